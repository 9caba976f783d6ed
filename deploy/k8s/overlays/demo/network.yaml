apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: providers}
spec:
  podSelector: {matchLabels: {dealdesk/service: provider}}
  policyTypes: [Ingress]
  ingress:
    - from: [{podSelector: {matchLabels: {dealdesk/service: quote-gateway}}}]
      ports: [{port: 9810}]
    - from: [{podSelector: {matchLabels: {dealdesk/service: hedger}}}]
      ports: [{port: 9811}]
