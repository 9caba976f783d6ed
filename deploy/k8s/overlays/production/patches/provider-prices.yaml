apiVersion: apps/v1
kind: StatefulSet
metadata: {name: quote-gateway}
spec:
  template:
    spec:
      containers:
        - name: dealdesk
          env:
            - {name: DEALDESK_PROVIDERS__ACME__PRICES__PASSWORD_FILE, value: /etc/dealdesk/provider/password}
          volumeMounts:
            - {name: provider, mountPath: /etc/dealdesk/provider, readOnly: true}
      volumes:
        - {name: provider, secret: {secretName: acme-prices, defaultMode: 288}}
