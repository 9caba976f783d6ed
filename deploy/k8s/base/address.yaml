# A cluster IP, not a headless name: it outlives the pod, so no peer waits for a cached name to expire.
apiVersion: v1
kind: Service
metadata: {name: any}
spec:
  # A service becomes ready by talking to its peers, so they must reach it before it is.
  publishNotReadyAddresses: true
  ports:
    - {name: inbox, port: 9830}
    - {name: publisher, port: 9831}
    - {name: metrics, port: 9832}
    - {name: relay, port: 9833}  # where a standby passes on its clients' connections
