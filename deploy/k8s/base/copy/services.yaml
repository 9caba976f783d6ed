# When all pods stop at once, the pauses let the requests already accepted be executed and written.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: execution, labels: &labels {dealdesk/service: execution}}
spec:
  serviceName: execution
  selector: {matchLabels: *labels}
  template:
    metadata: {labels: *labels}
    spec:
      containers:
        - name: dealdesk
          env: [{name: NODE, value: execution-$(SHARD)$(COPY)}]
          resources: {requests: {cpu: 250m, memory: 192Mi}, limits: {memory: 2Gi}}
          lifecycle: {preStop: {exec: {command: [sleep, "5"]}}}
---
apiVersion: v1
kind: Service
metadata: {name: execution, labels: &labels {dealdesk/service: execution}}
spec: {selector: *labels}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: audit-log, labels: &labels {dealdesk/service: audit-log}}
spec:
  serviceName: audit-log
  selector: {matchLabels: *labels}
  template:
    metadata: {labels: *labels}
    spec:
      containers:
        - name: dealdesk
          env: [{name: NODE, value: audit-log-$(SHARD)$(COPY)}]
          resources: {requests: {cpu: 250m, memory: 256Mi}, limits: {memory: 2Gi}}
          lifecycle: {preStop: {exec: {command: [sleep, "10"]}}}
---
apiVersion: v1
kind: Service
metadata: {name: audit-log, labels: &labels {dealdesk/service: audit-log}}
spec: {selector: *labels}
