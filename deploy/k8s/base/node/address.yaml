# A cluster IP, not a headless name: it outlives the pod, and ZeroMQ never waits on a name that does not resolve.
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
