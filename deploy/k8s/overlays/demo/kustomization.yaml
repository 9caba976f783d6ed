# Needs only the image: simulated providers, SQLite, no TLS, and keys that it makes itself.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: dealdesk-demo
resources: [namespace.yaml, processes.yaml, network.yaml, volume.yaml]
components: [../../base]
images:
  - {name: dealdesk, newName: localhost/dealdesk, newTag: 0.2.0}
configMapGenerator:
  - {name: settings, files: [desk.toml]}
  # A fixed name, so that new terms reach the running pods and restart none.
  - {name: terms, files: [terms.toml], options: {disableNameSuffixHash: true}}
patches:
  - {path: one-machine.yaml, target: {kind: StatefulSet}}
