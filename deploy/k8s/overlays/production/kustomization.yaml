# PostgreSQL, two shards with standbys, and TLS. docs/operations.md lists the Secrets to make first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: dealdesk
resources: [namespace.yaml, ../../base, copy-0b, shard-1, copy-1a, copy-1b, jobs.yaml]
images:
  - {name: dealdesk, newName: registry.example.com/dealdesk, newTag: 0.1.0}
configMapGenerator:
  - {name: settings, files: [desk.toml]}
  # A fixed name, so that new terms reach the running pods and restart none.
  - {name: terms, files: [terms.toml], options: {disableNameSuffixHash: true}}
patches:
  - {path: patches/bus-keys.yaml, target: {kind: StatefulSet}}
  - {path: patches/database.yaml, target: {kind: StatefulSet, name: audit-log.*|quote-gateway|back-office}}
  - {path: patches/volume.yaml, target: {kind: StatefulSet, name: fix-gateway|quote-gateway|hedger|back-office}}
  - {path: patches/no-volume.yaml, target: {kind: StatefulSet, name: audit-log.*|execution.*|order-router.*|risk-margin.*|swap-scheduler}}
  - {path: patches/load-balancer.yaml, target: {kind: Service, name: fix|web}}
  - {path: patches/fix-gateway.yaml}
  - {path: patches/back-office.yaml}
  - {path: patches/provider-prices.yaml}
  - {path: patches/provider-orders.yaml}
