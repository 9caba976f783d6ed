apiVersion: batch/v1
kind: CronJob
metadata: {name: any}
spec:
  jobTemplate:
    spec:
      template:
        spec:
          containers:
            - {name: dealdesk, volumeMounts: [{name: backups, mountPath: /backups}]}
          volumes:
            - {name: backups, persistentVolumeClaim: {claimName: backups}}
