"""A desk on Kubernetes: the objects that follow from its settings, and rolling them out with kubectl."""
