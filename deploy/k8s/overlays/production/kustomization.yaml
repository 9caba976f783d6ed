# PostgreSQL, two copies of every service, and TLS. docs/guides/go-live-on-kubernetes.md lists the Secrets to make first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: dealdesk
resources: [namespace.yaml, processes.yaml, jobs]
components:
  - ../../base
  - ../../components/spreading
  - ../../components/priority
  # - ../../components/prometheus  # needs the Prometheus Operator
  # - ../../components/dashboards
  # - ../../components/ingress     # and take `web` out of the target of load-balancer.yaml below
images:
  - {name: dealdesk, newName: registry.example.com/dealdesk, newTag: 0.2.0}
configMapGenerator:
  - {name: settings, files: [desk.toml]}
  # A fixed name, so that new terms reach the running pods and restart none.
  - {name: terms, files: [terms.toml], options: {disableNameSuffixHash: true}}
patches:
  - {path: patches/database.yaml, target: {kind: StatefulSet, name: audit-log.*|.*-gateway|hedger|back-office|swap-scheduler}}
  - {path: patches/volume.yaml, target: {kind: StatefulSet, name: fix-gateway|quote-gateway|hedger|back-office}}
  - {path: patches/no-volume.yaml, target: {kind: StatefulSet, name: audit-log.*|execution.*|order-router.*|risk-margin.*|swap-scheduler}}
  - {path: patches/load-balancer.yaml, target: {kind: Service, name: fix|web}}
  - {path: patches/fix-gateway.yaml}
  - {path: patches/back-office.yaml}
