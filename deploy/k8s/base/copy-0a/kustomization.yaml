apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../copy]
nameSuffix: "-0a"
labels:
  - pairs: {dealdesk/shard: "0", dealdesk/copy: a}
    includeSelectors: true
