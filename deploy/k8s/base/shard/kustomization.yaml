# What a shard has one of. See ../shard-0 for how it is used.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [services.yaml, budgets.yaml]
components: [../node]
