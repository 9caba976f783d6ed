# Each copy has its own, and no failover needs it. The back office's holds the outbox and the key that signs the log's
# head. The others' may hold the FIX sequence numbers of release 0.1.0, which move to the database.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: any}
spec:
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 10Gi}}
