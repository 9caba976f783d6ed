# What the StatefulSet and the Service of every process have in common.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
labels:
  - pairs: {app.kubernetes.io/part-of: dealdesk}
    includeSelectors: true
patches:
  - {path: workload.yaml, target: {kind: StatefulSet}}
  - {path: address.yaml, target: {kind: Service}}
