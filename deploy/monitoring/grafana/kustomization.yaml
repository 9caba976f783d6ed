# For deploy/k8s/components/dashboards, since Kustomize reads no file outside a kustomization's own folder.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
generatorOptions: {disableNameSuffixHash: true, labels: {grafana_dashboard: "1"}}
configMapGenerator:
  - {name: dashboard-operations, files: [dealdesk-operations.json=dashboards/operations.json]}
  - {name: dashboard-dealing, files: [dealdesk-dealing.json=dashboards/dealing.json]}
