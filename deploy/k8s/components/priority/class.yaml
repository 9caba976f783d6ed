apiVersion: scheduling.k8s.io/v1
kind: PriorityClass
metadata: {name: dealdesk}
value: 1000000
description: The services of a trade server.
