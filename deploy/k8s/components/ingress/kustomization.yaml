# The pages and the API behind your ingress controller. FIX is not HTTP, and keeps its load balancer.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [ingress.yaml]
