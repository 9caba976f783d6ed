# Nothing gets in but what is listed here. Connections going out are not limited.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: inside}
spec:
  podSelector: {matchLabels: {app.kubernetes.io/part-of: dealdesk}}
  policyTypes: [Ingress]
  ingress:
    - from: [{podSelector: {matchLabels: {app.kubernetes.io/part-of: dealdesk}}}]
      ports: [{port: 9830}, {port: 9831}, {port: 9832}, {port: 9833}]
    - from: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
      ports: [{port: 9832}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: fix}
spec:
  podSelector: {matchLabels: {dealdesk/service: fix-gateway}}
  policyTypes: [Ingress]
  ingress: [{ports: [{port: 9800}]}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: web}
spec:
  podSelector: {matchLabels: {dealdesk/service: back-office}}
  policyTypes: [Ingress]
  ingress: [{ports: [{port: 9801}]}]
