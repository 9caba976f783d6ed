apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../../base/copy]
nameSuffix: "-0b"
labels:
  - pairs: {dealdesk/shard: "0", dealdesk/copy: b}
    includeSelectors: true
