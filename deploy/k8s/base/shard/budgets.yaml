# Of a shard's two copies, one stays.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: execution}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector: {matchLabels: {dealdesk/service: execution}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: audit-log}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector: {matchLabels: {dealdesk/service: audit-log}}
