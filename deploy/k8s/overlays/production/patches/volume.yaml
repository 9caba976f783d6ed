# For FIX sessions' sequence numbers; and in the back office for the outbox and the key that signs the log's head.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: any}
spec:
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 10Gi}}
