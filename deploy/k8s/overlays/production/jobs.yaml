apiVersion: batch/v1
kind: Job
metadata: {name: migrate}
spec:
  backoffLimit: 3
  ttlSecondsAfterFinished: 300  # a Job cannot be changed, so it makes way for the next release's
  template:
    metadata: {labels: {app.kubernetes.io/part-of: dealdesk}}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        {runAsNonRoot: true, runAsUser: 10001, runAsGroup: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: dealdesk
          image: dealdesk
          args: [migrate]
          env:
            - {name: DEALDESK_CONFIG, value: /etc/dealdesk/settings/desk.toml}
            - {name: DEALDESK_DATABASE_FILE, value: /etc/dealdesk/database/url}
          resources: {requests: {cpu: 100m, memory: 128Mi}, limits: {memory: 1Gi}}
          securityContext: {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: settings, mountPath: /etc/dealdesk/settings, readOnly: true}
            - {name: database, mountPath: /etc/dealdesk/database, readOnly: true}
      volumes:
        - {name: settings, configMap: {name: settings}}
        - {name: database, secret: {secretName: database, defaultMode: 288}}
---
apiVersion: batch/v1
kind: CronJob
metadata: {name: backup}
spec:
  schedule: "30 1 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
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
              command: [sh, -ec]
              args:  # old ones go only after a new one has been verified
                - |
                  dealdesk backup "/backups/desk-`date -u +%Y%m%dT%H%M%SZ`"
                  find /backups -mindepth 1 -maxdepth 1 '(' -name 'desk-*' -o -name '.partial-*' ')' \
                    -mtime "+$KEEP_DAYS" -exec rm -r {} +
              env:
                - {name: KEEP_DAYS, value: "7"}
                - {name: DEALDESK_CONFIG, value: /etc/dealdesk/settings/desk.toml}
                - {name: DEALDESK_DATABASE_FILE, value: /etc/dealdesk/database/url}
              resources: {requests: {cpu: 250m, memory: 256Mi}, limits: {memory: 2Gi}}
              securityContext:
                {readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
              volumeMounts:
                - {name: settings, mountPath: /etc/dealdesk/settings, readOnly: true}
                - {name: database, mountPath: /etc/dealdesk/database, readOnly: true}
                - {name: backups, mountPath: /backups}
                - {name: data, mountPath: /data}  # for a restore, which is this job with other arguments
                - {name: tmp, mountPath: /tmp}
          volumes:
            - {name: settings, configMap: {name: settings}}
            - {name: database, secret: {secretName: database, defaultMode: 288}}
            - {name: backups, persistentVolumeClaim: {claimName: backups}}
            - {name: data, emptyDir: {}}
            - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: backups}
spec:
  accessModes: [ReadWriteOnce]
  resources: {requests: {storage: 100Gi}}
