# One shard with no standby. An overlay adds the ConfigMaps `settings` and `terms`, the volume `data`, and the bus's keys.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [desk, shard-0, copy-0a, listeners.yaml, network.yaml, budget.yaml]
