# When machines are short, other pods make way for the desk's. A PriorityClass belongs to the whole cluster.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [class.yaml]
patches:
  - target: {kind: StatefulSet, labelSelector: dealdesk/service}
    patch: |
      - {op: add, path: /spec/template/spec/priorityClassName, value: dealdesk}
