apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../../../base/copy]
nameSuffix: "-1b"
labels:
  - pairs: {dealdesk/shard: "1", dealdesk/copy: b}
    includeSelectors: true
