# The two ways in. Unlike the services' own addresses, they lead only to a pod that is ready.
apiVersion: v1
kind: Service
metadata: {name: fix}
spec:
  selector: {dealdesk/service: fix-gateway}
  ports: [{name: fix, port: 9800, targetPort: fix}]
---
apiVersion: v1
kind: Service
metadata: {name: web}
spec:
  selector: {dealdesk/service: back-office}
  ports: [{name: web, port: 9801, targetPort: web}]
