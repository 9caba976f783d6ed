apiVersion: v1
kind: Namespace
metadata:
  name: dealdesk-demo
  labels: {pod-security.kubernetes.io/enforce: restricted}
