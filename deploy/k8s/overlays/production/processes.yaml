# Written from desk.toml by `dealdesk kubernetes write`. Change that file, or patch these objects.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: audit-log-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log, dealdesk/shard: '0'}
spec:
  replicas: 2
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
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: audit-log-0a.key_secret, path: '0'}
          - {key: audit-log-0b.key_secret, path: '1'}
---
apiVersion: v1
kind: Service
metadata:
  name: audit-log-0a
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log, dealdesk/shard: '0'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: audit-log-0-0}
---
apiVersion: v1
kind: Service
metadata:
  name: audit-log-0b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log, dealdesk/shard: '0'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: audit-log-0-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: audit-log-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log, dealdesk/shard: '0'}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log,
      dealdesk/shard: '0'}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: execution-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution, dealdesk/shard: '0'}
spec:
  replicas: 2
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
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: execution-0a.key_secret, path: '0'}
          - {key: execution-0b.key_secret, path: '1'}
---
apiVersion: v1
kind: Service
metadata:
  name: execution-0a
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution, dealdesk/shard: '0'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: execution-0-0}
---
apiVersion: v1
kind: Service
metadata:
  name: execution-0b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution, dealdesk/shard: '0'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: execution-0-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: execution-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution, dealdesk/shard: '0'}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution,
      dealdesk/shard: '0'}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: order-router-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router, dealdesk/shard: '0'}
spec:
  replicas: 2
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
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: order-router-0.key_secret, path: '0'}
          - {key: order-router-0b.key_secret, path: '1'}
---
apiVersion: v1
kind: Service
metadata:
  name: order-router-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router, dealdesk/shard: '0'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: order-router-0-0}
---
apiVersion: v1
kind: Service
metadata:
  name: order-router-0b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router, dealdesk/shard: '0'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: order-router-0-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: order-router-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router, dealdesk/shard: '0'}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router,
      dealdesk/shard: '0'}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: risk-margin-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin, dealdesk/shard: '0'}
spec:
  replicas: 2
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
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: risk-margin-0.key_secret, path: '0'}
          - {key: risk-margin-0b.key_secret, path: '1'}
---
apiVersion: v1
kind: Service
metadata:
  name: risk-margin-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin, dealdesk/shard: '0'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: risk-margin-0-0}
---
apiVersion: v1
kind: Service
metadata:
  name: risk-margin-0b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin, dealdesk/shard: '0'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: risk-margin-0-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: risk-margin-0
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin, dealdesk/shard: '0'}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin,
      dealdesk/shard: '0'}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: audit-log-1
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log, dealdesk/shard: '1'}
spec:
  replicas: 2
  serviceName: audit-log-1
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log,
      dealdesk/shard: '1'}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log, dealdesk/shard: '1'}
    spec:
      containers:
      - name: dealdesk
        args: [run, audit-log-1a, --copy, $(COPY)]
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: audit-log-1a.key_secret, path: '0'}
          - {key: audit-log-1b.key_secret, path: '1'}
---
apiVersion: v1
kind: Service
metadata:
  name: audit-log-1a
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log, dealdesk/shard: '1'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: audit-log-1-0}
---
apiVersion: v1
kind: Service
metadata:
  name: audit-log-1b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log, dealdesk/shard: '1'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: audit-log-1-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: audit-log-1
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log, dealdesk/shard: '1'}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: audit-log,
      dealdesk/shard: '1'}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: execution-1
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution, dealdesk/shard: '1'}
spec:
  replicas: 2
  serviceName: execution-1
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution,
      dealdesk/shard: '1'}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution, dealdesk/shard: '1'}
    spec:
      containers:
      - name: dealdesk
        args: [run, execution-1a, --copy, $(COPY)]
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: execution-1a.key_secret, path: '0'}
          - {key: execution-1b.key_secret, path: '1'}
---
apiVersion: v1
kind: Service
metadata:
  name: execution-1a
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution, dealdesk/shard: '1'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: execution-1-0}
---
apiVersion: v1
kind: Service
metadata:
  name: execution-1b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution, dealdesk/shard: '1'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: execution-1-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: execution-1
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution, dealdesk/shard: '1'}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: execution,
      dealdesk/shard: '1'}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: order-router-1
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router, dealdesk/shard: '1'}
spec:
  replicas: 2
  serviceName: order-router-1
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router,
      dealdesk/shard: '1'}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router,
        dealdesk/shard: '1'}
    spec:
      containers:
      - name: dealdesk
        args: [run, order-router-1, --copy, $(COPY)]
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: order-router-1.key_secret, path: '0'}
          - {key: order-router-1b.key_secret, path: '1'}
---
apiVersion: v1
kind: Service
metadata:
  name: order-router-1
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router, dealdesk/shard: '1'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: order-router-1-0}
---
apiVersion: v1
kind: Service
metadata:
  name: order-router-1b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router, dealdesk/shard: '1'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: order-router-1-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: order-router-1
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router, dealdesk/shard: '1'}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: order-router,
      dealdesk/shard: '1'}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: risk-margin-1
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin, dealdesk/shard: '1'}
spec:
  replicas: 2
  serviceName: risk-margin-1
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin,
      dealdesk/shard: '1'}
  template:
    metadata:
      labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin,
        dealdesk/shard: '1'}
    spec:
      containers:
      - name: dealdesk
        args: [run, risk-margin-1, --copy, $(COPY)]
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: risk-margin-1.key_secret, path: '0'}
          - {key: risk-margin-1b.key_secret, path: '1'}
---
apiVersion: v1
kind: Service
metadata:
  name: risk-margin-1
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin, dealdesk/shard: '1'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: risk-margin-1-0}
---
apiVersion: v1
kind: Service
metadata:
  name: risk-margin-1b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin, dealdesk/shard: '1'}
spec:
  selector: {statefulset.kubernetes.io/pod-name: risk-margin-1-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: risk-margin-1
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin, dealdesk/shard: '1'}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: risk-margin,
      dealdesk/shard: '1'}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: quote-gateway
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: quote-gateway}
spec:
  replicas: 2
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
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
        - {name: acme-prices, mountPath: /etc/dealdesk/providers/acme/prices, readOnly: true}
        env:
        - {name: DEALDESK_PROVIDERS__ACME__PRICES__PASSWORD_FILE, value: /etc/dealdesk/providers/acme/prices/password}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: quote-gateway.key_secret, path: '0'}
          - {key: quote-gateway-b.key_secret, path: '1'}
      - name: acme-prices
        secret: {secretName: acme-prices, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata:
  name: quote-gateway
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: quote-gateway}
spec:
  selector: {statefulset.kubernetes.io/pod-name: quote-gateway-0}
---
apiVersion: v1
kind: Service
metadata:
  name: quote-gateway-b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: quote-gateway}
spec:
  selector: {statefulset.kubernetes.io/pod-name: quote-gateway-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: quote-gateway
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: quote-gateway}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: quote-gateway}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: fix-gateway
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: fix-gateway}
spec:
  replicas: 2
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
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
        ports:
        - {name: fix, containerPort: 9800}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: fix-gateway.key_secret, path: '0'}
          - {key: fix-gateway-b.key_secret, path: '1'}
---
apiVersion: v1
kind: Service
metadata:
  name: fix-gateway
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: fix-gateway}
spec:
  selector: {statefulset.kubernetes.io/pod-name: fix-gateway-0}
---
apiVersion: v1
kind: Service
metadata:
  name: fix-gateway-b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: fix-gateway}
spec:
  selector: {statefulset.kubernetes.io/pod-name: fix-gateway-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fix-gateway
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: fix-gateway}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: fix-gateway}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: hedger
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: hedger}
spec:
  replicas: 2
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
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
        - {name: acme-orders, mountPath: /etc/dealdesk/providers/acme/orders, readOnly: true}
        env:
        - {name: DEALDESK_PROVIDERS__ACME__ORDERS__PASSWORD_FILE, value: /etc/dealdesk/providers/acme/orders/password}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: hedger.key_secret, path: '0'}
          - {key: hedger-b.key_secret, path: '1'}
      - name: acme-orders
        secret: {secretName: acme-orders, defaultMode: 288}
---
apiVersion: v1
kind: Service
metadata:
  name: hedger
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: hedger}
spec:
  selector: {statefulset.kubernetes.io/pod-name: hedger-0}
---
apiVersion: v1
kind: Service
metadata:
  name: hedger-b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: hedger}
spec:
  selector: {statefulset.kubernetes.io/pod-name: hedger-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hedger
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: hedger}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: hedger}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: back-office
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: back-office}
spec:
  replicas: 2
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
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
        ports:
        - {name: web, containerPort: 9801}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: back-office.key_secret, path: '0'}
          - {key: back-office-b.key_secret, path: '1'}
---
apiVersion: v1
kind: Service
metadata:
  name: back-office
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: back-office}
spec:
  selector: {statefulset.kubernetes.io/pod-name: back-office-0}
---
apiVersion: v1
kind: Service
metadata:
  name: back-office-b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: back-office}
spec:
  selector: {statefulset.kubernetes.io/pod-name: back-office-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: back-office
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: back-office}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: back-office}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: swap-scheduler
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: swap-scheduler}
spec:
  replicas: 2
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
        volumeMounts:
        - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
        - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, readOnly: true,
          subPathExpr: $(COPY)}
      volumes:
      - name: bus-public
        configMap: {name: bus-public-keys}
      - name: bus-secret
        secret:
          secretName: bus-keys
          defaultMode: 288
          items:
          - {key: swap-scheduler.key_secret, path: '0'}
          - {key: swap-scheduler-b.key_secret, path: '1'}
---
apiVersion: v1
kind: Service
metadata:
  name: swap-scheduler
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: swap-scheduler}
spec:
  selector: {statefulset.kubernetes.io/pod-name: swap-scheduler-0}
---
apiVersion: v1
kind: Service
metadata:
  name: swap-scheduler-b
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: swap-scheduler}
spec:
  selector: {statefulset.kubernetes.io/pod-name: swap-scheduler-1}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: swap-scheduler
  labels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: swap-scheduler}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/part-of: dealdesk, dealdesk/service: swap-scheduler}
