# Keeps the two copies of a service on different machines, and in different zones where there are any.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: {kind: StatefulSet, labelSelector: dealdesk/service}
    patch: |
      apiVersion: apps/v1
      kind: StatefulSet
      metadata: {name: any}
      spec:
        template:
          spec:
            topologySpreadConstraints:
              # A copy waits for another machine rather than join its twin, unless the cluster has only one.
              - topologyKey: kubernetes.io/hostname
                maxSkew: 1
                whenUnsatisfiable: DoNotSchedule
                labelSelector: {matchLabels: {app.kubernetes.io/part-of: dealdesk}}
                matchLabelKeys: [dealdesk/service, dealdesk/shard]
              - topologyKey: topology.kubernetes.io/zone
                maxSkew: 1
                whenUnsatisfiable: ScheduleAnyway
                labelSelector: {matchLabels: {app.kubernetes.io/part-of: dealdesk}}
                matchLabelKeys: [dealdesk/service, dealdesk/shard]
