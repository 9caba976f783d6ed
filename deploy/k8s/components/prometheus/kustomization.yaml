# For the Prometheus Operator. Give these two the labels by which your Prometheus selects them.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [monitor.yaml, rule.yaml]
