# What every desk has. An overlay adds its processes.yaml, the ConfigMaps `settings` and `terms`, and the volume `data`.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [listeners.yaml, network.yaml]
patches:
  - {path: workload.yaml, target: {kind: StatefulSet, labelSelector: dealdesk/service}}
  - {path: address.yaml, target: {kind: Service, labelSelector: dealdesk/service}}
  - target: {kind: StatefulSet, labelSelector: dealdesk/service=audit-log}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/resources
        value: {requests: {cpu: 250m, memory: 256Mi}, limits: {memory: 2Gi}}
  - target: {kind: StatefulSet, labelSelector: dealdesk/service=execution}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/resources
        value: {requests: {cpu: 250m, memory: 192Mi}, limits: {memory: 2Gi}}
  - target: {kind: StatefulSet, labelSelector: dealdesk/service=order-router}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/resources
        value: {requests: {cpu: 150m, memory: 96Mi}, limits: {memory: 512Mi}}
  - target: {kind: StatefulSet, labelSelector: dealdesk/service=risk-margin}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/resources
        value: {requests: {cpu: 100m, memory: 192Mi}, limits: {memory: 2Gi}}
  - target: {kind: StatefulSet, labelSelector: dealdesk/service=quote-gateway}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/resources
        value: {requests: {cpu: 250m, memory: 160Mi}, limits: {memory: 1Gi}}
  - target: {kind: StatefulSet, labelSelector: dealdesk/service=fix-gateway}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/resources
        value: {requests: {cpu: 250m, memory: 256Mi}, limits: {memory: 2Gi}}
  - target: {kind: StatefulSet, labelSelector: dealdesk/service=hedger}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/resources
        value: {requests: {cpu: 100m, memory: 128Mi}, limits: {memory: 1Gi}}
  - target: {kind: StatefulSet, labelSelector: dealdesk/service=back-office}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/resources
        value: {requests: {cpu: 100m, memory: 384Mi}, limits: {memory: 2Gi}}
  - target: {kind: StatefulSet, labelSelector: dealdesk/service=swap-scheduler}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/resources
        value: {requests: {cpu: 50m, memory: 96Mi}, limits: {memory: 512Mi}}
  - target: {kind: StatefulSet, labelSelector: dealdesk/service=provider}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/resources
        value: {requests: {cpu: 30m, memory: 128Mi}, limits: {memory: 512Mi}}
  # These go on serving until every node has stopped sending them new clients, who would otherwise be refused.
  - target: {kind: StatefulSet, labelSelector: "dealdesk/service in (fix-gateway, back-office)"}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/lifecycle
        value: {preStop: {sleep: {seconds: 5}}}
