apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [jobs.yaml]
patches:
  - {path: pod.yaml, target: {kind: CronJob}}
  - {path: backups.yaml, target: {kind: CronJob, name: backup|restore}}
