# A container sees every public key, and no secret key but its own. Mode 288 is 0440.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: any}
spec:
  template:
    spec:
      containers:
        - name: dealdesk
          volumeMounts:
            - {name: bus-public, mountPath: /etc/dealdesk/bus-keys, readOnly: true}
            - {name: bus-secret, mountPath: /etc/dealdesk/bus.key_secret, subPathExpr: $(NODE).key_secret, readOnly: true}
      volumes:
        - {name: bus-public, configMap: {name: bus-public-keys}}
        - {name: bus-secret, secret: {secretName: bus-keys, defaultMode: 288}}
