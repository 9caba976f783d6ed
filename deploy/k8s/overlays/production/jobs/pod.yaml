# What the jobs have in common.
apiVersion: batch/v1
kind: CronJob
metadata: {name: any}
spec:
  jobTemplate:
    spec:
      template:
        metadata: {labels: {app.kubernetes.io/part-of: dealdesk}}
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: dealdesk
              image: dealdesk
              env:
                - {name: DEALDESK_CONFIG, value: /etc/dealdesk/settings/desk.toml}
                - {name: DEALDESK_DATABASE_FILE, value: /etc/dealdesk/database/url}
              resources: {requests: {cpu: 100m, memory: 256Mi}, limits: {memory: 2Gi}}
              securityContext:
                {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
              volumeMounts:
                - {name: settings, mountPath: /etc/dealdesk/settings, readOnly: true}
                - {name: database, mountPath: /etc/dealdesk/database, readOnly: true}
                - {name: data, mountPath: /data}
                - {name: tmp, mountPath: /tmp}
          volumes:
            - {name: settings, configMap: {name: settings}}
            - {name: database, secret: {secretName: database, defaultMode: 288}}
            - {name: data, emptyDir: {}}
            - {name: tmp, emptyDir: {}}
