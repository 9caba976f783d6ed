apiVersion: apps/v1
kind: StatefulSet
metadata: {name: fix-gateway}
spec:
  template:
    spec:
      containers:
        - name: dealdesk
          volumeMounts:
            - {name: tls, mountPath: /etc/dealdesk/tls, readOnly: true}
      volumes:
        - {name: tls, secret: {secretName: fix-tls, defaultMode: 288}}
