# The two ways in. Unlike the services' own addresses, they lead only to pods that are ready. A standby passes
# each connection to the leader. Set no sessionAffinity, which would keep sending a client to a dead machine.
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
