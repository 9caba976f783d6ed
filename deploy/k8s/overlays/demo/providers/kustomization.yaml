# Two simulated providers, which the desk reaches over FIX as it would real ones.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [services.yaml, network.yaml]
components: [../../../base/node]
