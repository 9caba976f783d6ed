# Written from desk.toml by `dealdesk kubernetes write`. Change that file, or patch these objects.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: audit-log-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log, dealdesk/shard: '0'}
spec:
  replicas: 1
  serviceName: audit-log-0
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log,
      dealdesk/shard: '0'}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log, dealdesk/shard: '0'}
    spec:
      containers:
      - name: dealdesk
        args: [run, audit-log-0a, --copy, $(COPY)]
---
apiVersion: v1
kind: Service
metadata:
  name: audit-log-0a
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log, dealdesk/shard: '0'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: audit-log-0-0}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: execution-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution, dealdesk/shard: '0'}
spec:
  replicas: 1
  serviceName: execution-0
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution,
      dealdesk/shard: '0'}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution, dealdesk/shard: '0'}
    spec:
      containers:
      - name: dealdesk
        args: [run, execution-0a, --copy, $(COPY)]
---
apiVersion: v1
kind: Service
metadata:
  name: execution-0a
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution, dealdesk/shard: '0'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: execution-0-0}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: order-router-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router, dealdesk/shard: '0'}
spec:
  replicas: 1
  serviceName: order-router-0
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router,
      dealdesk/shard: '0'}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router,
        dealdesk/shard: '0'}
    spec:
      containers:
      - name: dealdesk
        args: [run, order-router-0, --copy, $(COPY)]
---
apiVersion: v1
kind: Service
metadata:
  name: order-router-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router, dealdesk/shard: '0'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: order-router-0-0}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: risk-margin-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin, dealdesk/shard: '0'}
spec:
  replicas: 1
  serviceName: risk-margin-0
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin,
      dealdesk/shard: '0'}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin,
        dealdesk/shard: '0'}
    spec:
      containers:
      - name: dealdesk
        args: [run, risk-margin-0, --copy, $(COPY)]
---
apiVersion: v1
kind: Service
metadata:
  name: risk-margin-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin, dealdesk/shard: '0'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: risk-margin-0-0}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: quote-gateway
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: quote-gateway}
spec:
  replicas: 1
  serviceName: quote-gateway
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: quote-gateway}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: quote-gateway}
    spec:
      containers:
      - name: dealdesk
        args: [run, quote-gateway, --copy, $(COPY)]
---
apiVersion: v1
kind: Service
metadata:
  name: quote-gateway
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: quote-gateway}
spec:
  selector: {statefulset.kubernetes.io/pod-name: quote-gateway-0}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: fix-gateway
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: fix-gateway}
spec:
  replicas: 1
  serviceName: fix-gateway
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: fix-gateway}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: fix-gateway}
    spec:
      containers:
      - name: dealdesk
        args: [run, fix-gateway, --copy, $(COPY)]
        ports:
        - {name: fix, containerPort: 9800}
---
apiVersion: v1
kind: Service
metadata:
  name: fix-gateway
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: fix-gateway}
spec:
  selector: {statefulset.kubernetes.io/pod-name: fix-gateway-0}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: hedger
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: hedger}
spec:
  replicas: 1
  serviceName: hedger
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: hedger}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: hedger}
    spec:
      containers:
      - name: dealdesk
        args: [run, hedger, --copy, $(COPY)]
---
apiVersion: v1
kind: Service
metadata:
  name: hedger
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: hedger}
spec:
  selector: {statefulset.kubernetes.io/pod-name: hedger-0}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: back-office
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: back-office}
spec:
  replicas: 1
  serviceName: back-office
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: back-office}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: back-office}
    spec:
      containers:
      - name: dealdesk
        args: [run, back-office, --copy, $(COPY)]
        ports:
        - {name: web, containerPort: 9801}
---
apiVersion: v1
kind: Service
metadata:
  name: back-office
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: back-office}
spec:
  selector: {statefulset.kubernetes.io/pod-name: back-office-0}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: swap-scheduler
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: swap-scheduler}
spec:
  replicas: 1
  serviceName: swap-scheduler
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: swap-scheduler}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: swap-scheduler}
    spec:
      containers:
      - name: dealdesk
        args: [run, swap-scheduler, --copy, $(COPY)]
---
apiVersion: v1
kind: Service
metadata:
  name: swap-scheduler
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: swap-scheduler}
spec:
  selector: {statefulset.kubernetes.io/pod-name: swap-scheduler-0}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: provider-alpha
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: provider, dealdesk/provider: alpha}
spec:
  replicas: 1
  serviceName: provider-alpha
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: provider,
      dealdesk/provider: alpha}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: provider, dealdesk/provider: alpha}
    spec:
      containers:
      - name: dealdesk
        args: [run, provider-alpha, --copy, $(COPY)]
---
apiVersion: v1
kind: Service
metadata:
  name: provider-alpha
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: provider, dealdesk/provider: alpha}
spec:
  selector: {statefulset.kubernetes.io/pod-name: provider-alpha-0}
  ports:
  - {name: prices, port: 9810}
  - {name: orders, port: 9811}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: provider-beta
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: provider, dealdesk/provider: beta}
spec:
  replicas: 1
  serviceName: provider-beta
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: provider,
      dealdesk/provider: beta}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: provider, dealdesk/provider: beta}
    spec:
      containers:
      - name: dealdesk
        args: [run, provider-beta, --copy, $(COPY)]
---
apiVersion: v1
kind: Service
metadata:
  name: provider-beta
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: provider, dealdesk/provider: beta}
spec:
  selector: {statefulset.kubernetes.io/pod-name: provider-beta-0}
  ports:
  - {name: prices, port: 9810}
  - {name: orders, port: 9811}
