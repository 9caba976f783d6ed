apiVersion: apps/v1
kind: StatefulSet
metadata: {name: order-router, labels: &labels {dealdesk/service: order-router}}
spec:
  serviceName: order-router
  selector: {matchLabels: *labels}
  template:
    metadata: {labels: *labels}
    spec:
      containers:
        - name: dealdesk
          env: [{name: NODE, value: order-router-$(SHARD)}]
          resources: {requests: {cpu: 150m, memory: 96Mi}, limits: {memory: 512Mi}}
          lifecycle: {preStop: {exec: {command: [sleep, "5"]}}}
---
apiVersion: v1
kind: Service
metadata: {name: order-router, labels: &labels {dealdesk/service: order-router}}
spec: {selector: *labels}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: risk-margin, labels: &labels {dealdesk/service: risk-margin}}
spec:
  serviceName: risk-margin
  selector: {matchLabels: *labels}
  template:
    metadata: {labels: *labels}
    spec:
      containers:
        - name: dealdesk
          env: [{name: NODE, value: risk-margin-$(SHARD)}]
          resources: {requests: {cpu: 100m, memory: 192Mi}, limits: {memory: 2Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: risk-margin, labels: &labels {dealdesk/service: risk-margin}}
spec: {selector: *labels}
