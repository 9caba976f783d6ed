apiVersion: apps/v1
kind: StatefulSet
metadata: {name: quote-gateway, labels: &labels {dealdesk/service: quote-gateway}}
spec:
  serviceName: quote-gateway
  selector: {matchLabels: *labels}
  template:
    metadata: {labels: *labels}
    spec:
      containers:
        - name: dealdesk
          env: [{name: NODE, value: quote-gateway}]
          resources: {requests: {cpu: 250m, memory: 160Mi}, limits: {memory: 1Gi}}
          lifecycle: {preStop: {exec: {command: [sleep, "5"]}}}
---
apiVersion: v1
kind: Service
metadata: {name: quote-gateway, labels: &labels {dealdesk/service: quote-gateway}}
spec: {selector: *labels}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: fix-gateway, labels: &labels {dealdesk/service: fix-gateway}}
spec:
  serviceName: fix-gateway
  selector: {matchLabels: *labels}
  template:
    metadata: {labels: *labels}
    spec:
      containers:
        - name: dealdesk
          env: [{name: NODE, value: fix-gateway}]
          resources: {requests: {cpu: 250m, memory: 256Mi}, limits: {memory: 2Gi}}
          ports: [{name: fix, containerPort: 9800}]
---
apiVersion: v1
kind: Service
metadata: {name: fix-gateway, labels: &labels {dealdesk/service: fix-gateway}}
spec: {selector: *labels}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: hedger, labels: &labels {dealdesk/service: hedger}}
spec:
  serviceName: hedger
  selector: {matchLabels: *labels}
  template:
    metadata: {labels: *labels}
    spec:
      containers:
        - name: dealdesk
          env: [{name: NODE, value: hedger}]
          resources: {requests: {cpu: 100m, memory: 128Mi}, limits: {memory: 1Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: hedger, labels: &labels {dealdesk/service: hedger}}
spec: {selector: *labels}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: back-office, labels: &labels {dealdesk/service: back-office}}
spec:
  serviceName: back-office
  selector: {matchLabels: *labels}
  template:
    metadata: {labels: *labels}
    spec:
      containers:
        - name: dealdesk
          env: [{name: NODE, value: back-office}]
          resources: {requests: {cpu: 100m, memory: 256Mi}, limits: {memory: 2Gi}}
          ports: [{name: web, containerPort: 9801}]
---
apiVersion: v1
kind: Service
metadata: {name: back-office, labels: &labels {dealdesk/service: back-office}}
spec: {selector: *labels}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: swap-scheduler, labels: &labels {dealdesk/service: swap-scheduler}}
spec:
  serviceName: swap-scheduler
  selector: {matchLabels: *labels}
  template:
    metadata: {labels: *labels}
    spec:
      containers:
        - name: dealdesk
          env: [{name: NODE, value: swap-scheduler}]
          resources: {requests: {cpu: 50m, memory: 96Mi}, limits: {memory: 512Mi}}
---
apiVersion: v1
kind: Service
metadata: {name: swap-scheduler, labels: &labels {dealdesk/service: swap-scheduler}}
spec: {selector: *labels}
