# All that these know is in the database.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: any}
spec:
  template:
    spec:
      volumes:
        - {name: data, emptyDir: {sizeLimit: 64Mi}}
