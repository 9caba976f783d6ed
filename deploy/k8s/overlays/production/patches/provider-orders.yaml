apiVersion: apps/v1
kind: StatefulSet
metadata: {name: hedger}
spec:
  template:
    spec:
      containers:
        - name: dealdesk
          env:
            - {name: DEALDESK_PROVIDERS__ACME__ORDERS__PASSWORD_FILE, value: /etc/dealdesk/provider/password}
          volumeMounts:
            - {name: provider, mountPath: /etc/dealdesk/provider, readOnly: true}
      volumes:
        - {name: provider, secret: {secretName: acme-orders, defaultMode: 288}}
