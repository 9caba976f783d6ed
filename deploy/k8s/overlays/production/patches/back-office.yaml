apiVersion: apps/v1
kind: StatefulSet
metadata: {name: back-office}
spec:
  template:
    spec:
      containers:
        - name: dealdesk
          # env: [{name: DEALDESK_MAIL__PASSWORD_FILE, value: /etc/dealdesk/mail/password}]
          volumeMounts:
            - {name: tls, mountPath: /etc/dealdesk/tls, readOnly: true}
            - {name: mail, mountPath: /etc/dealdesk/mail, readOnly: true}
      volumes:
        - {name: tls, secret: {secretName: web-tls, defaultMode: 288}}
        - {name: mail, secret: {secretName: mail, defaultMode: 288, optional: true}}
