apiVersion: v1
kind: Namespace
metadata:
  name: dealdesk
  labels: {pod-security.kubernetes.io/enforce: restricted}
