# The pods share one volume, and so one machine. The first to start makes the bus's keys.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: any}
spec:
  template:
    spec:
      affinity:
        podAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector: {matchLabels: {app.kubernetes.io/part-of: dealdesk}}
      initContainers:
        - name: keys
          image: dealdesk
          command: [flock, /data/keys.lock, dealdesk, make-keys, --config, /etc/dealdesk/settings/desk.toml]
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/dealdesk/settings, readOnly: true}
            - {name: data, mountPath: /data}
      containers:
        - name: dealdesk
          resources: {requests: {cpu: 30m, memory: 128Mi}}
      volumes:
        - {name: data, persistentVolumeClaim: {claimName: data}}
