apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../../base/shard]
nameSuffix: "-1"
labels:
  - pairs: {dealdesk/shard: "1"}
    includeSelectors: true
