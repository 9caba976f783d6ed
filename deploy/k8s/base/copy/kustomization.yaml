# What a shard has twice if it has a standby. See ../copy-0a for how it is used.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [services.yaml]
components: [../node]
patches:
  - target: {kind: StatefulSet}
    patch: |
      apiVersion: apps/v1
      kind: StatefulSet
      metadata: {name: any}
      spec:
        template:
          spec:
            topologySpreadConstraints:  # a standby is no use on its twin's machine
              - topologyKey: kubernetes.io/hostname
                maxSkew: 1
                whenUnsatisfiable: ScheduleAnyway
                labelSelector: {matchExpressions: [{key: dealdesk/copy, operator: Exists}]}
                matchLabelKeys: [dealdesk/service, dealdesk/shard]
