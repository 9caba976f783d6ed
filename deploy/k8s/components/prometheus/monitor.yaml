apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {name: dealdesk}
spec:
  selector: {matchExpressions: [{key: dealdesk/service, operator: Exists}]}
  podMetricsEndpoints:
    - port: metrics
      interval: 5s
      honorLabels: true  # A service that follows several shards says which one a series is about.
      relabelings:  # the labels that the alerts and dashboards use
        - {targetLabel: job, replacement: dealdesk}
        - {targetLabel: instance, sourceLabels: [__meta_kubernetes_pod_name]}
        - {targetLabel: service, sourceLabels: [__meta_kubernetes_pod_label_dealdesk_service]}
        - {targetLabel: shard, sourceLabels: [__meta_kubernetes_pod_label_dealdesk_shard]}
