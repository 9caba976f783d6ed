apiVersion: v1
kind: Service
metadata: {name: any}
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local  # keeps the client's address, for allow lists and for throttling wrong passwords
