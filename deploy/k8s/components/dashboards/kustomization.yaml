# The dashboards, as ConfigMaps with the label that Grafana's sidecar looks for.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [../../../monitoring/grafana]
