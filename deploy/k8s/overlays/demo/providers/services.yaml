apiVersion: apps/v1
kind: StatefulSet
metadata: {name: provider-alpha, labels: &labels {dealdesk/service: provider, dealdesk/provider: alpha}}
spec:
  serviceName: provider-alpha
  selector: {matchLabels: *labels}
  template:
    metadata: {labels: *labels}
    spec:
      containers:
        - name: dealdesk
          env: [{name: NODE, value: provider-alpha}]
          resources: {requests: {cpu: 30m, memory: 128Mi}, limits: {memory: 512Mi}}
---
apiVersion: v1
kind: Service
metadata: {name: provider-alpha, labels: &labels {dealdesk/service: provider, dealdesk/provider: alpha}}
spec: {selector: *labels, ports: [{name: prices, port: 9810}, {name: orders, port: 9811}]}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: provider-beta, labels: &labels {dealdesk/service: provider, dealdesk/provider: beta}}
spec:
  serviceName: provider-beta
  selector: {matchLabels: *labels}
  template:
    metadata: {labels: *labels}
    spec:
      containers:
        - name: dealdesk
          env: [{name: NODE, value: provider-beta}]
          resources: {requests: {cpu: 30m, memory: 128Mi}, limits: {memory: 512Mi}}
---
apiVersion: v1
kind: Service
metadata: {name: provider-beta, labels: &labels {dealdesk/service: provider, dealdesk/provider: beta}}
spec: {selector: *labels, ports: [{name: prices, port: 9810}, {name: orders, port: 9811}]}
