# These have no standby, so an eviction is a short outage. A drain takes them one at a time.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: singles}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchExpressions:
      - {key: dealdesk/service, operator: Exists}
      - {key: dealdesk/copy, operator: DoesNotExist}
