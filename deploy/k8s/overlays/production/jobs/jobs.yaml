# A suspended CronJob is a template for `kubectl create job NAME --from cronjob/NAME`. Unlike a Job, it can be applied
# again with a new image.
apiVersion: batch/v1
kind: CronJob
metadata: {name: migrate}
spec:
  schedule: "@yearly"
  suspend: true
  jobTemplate:
    spec:
      backoffLimit: 0
      template: {spec: {containers: [{name: dealdesk, args: [migrate]}]}}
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
        spec:
          containers:
            - name: dealdesk
              command: [sh, -ec]
              args:  # old ones go only after a new one has been verified
                - |
                  dealdesk backup "/backups/desk-`date -u +%Y%m%dT%H%M%SZ`"
                  find /backups -mindepth 1 -maxdepth 1 '(' -name 'desk-*' -o -name '.partial-*' ')' \
                    -mtime "+$KEEP_DAYS" -exec rm -r {} +
              env: [{name: KEEP_DAYS, value: "7"}]
---
apiVersion: batch/v1
kind: CronJob
metadata: {name: restore}
spec:
  schedule: "@yearly"
  suspend: true
  jobTemplate:
    spec:
      backoffLimit: 0
      template:
        spec:
          containers:
            - name: dealdesk
              command: [sh, -ec]
              args:  # the newest, unless the variable BACKUP names another
                - |
                  backup=${BACKUP:-`ls /backups | grep '^desk-' | tail -n 1`}
                  echo "Restoring ${backup:?there is no backup}"
                  dealdesk restore "/backups/$backup"
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: backups}
spec:
  accessModes: [ReadWriteOnce]
  resources: {requests: {storage: 100Gi}}
