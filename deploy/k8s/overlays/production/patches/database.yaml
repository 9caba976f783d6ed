apiVersion: apps/v1
kind: StatefulSet
metadata: {name: any}
spec:
  template:
    spec:
      containers:
        - name: dealdesk
          env:
            - {name: DEALDESK_DATABASE_FILE, value: /etc/dealdesk/database/url}
          volumeMounts:
            - {name: database, mountPath: /etc/dealdesk/database, readOnly: true}
      volumes:
        - {name: database, secret: {secretName: database, defaultMode: 288}}
