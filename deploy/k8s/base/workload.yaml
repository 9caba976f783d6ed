# What the StatefulSets of all services have in common.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: any}
spec:
  podManagementPolicy: Parallel
  minReadySeconds: 5  # for its peers to connect to a new pod, before its twin stops
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # A name server on a dead node must not take the whole of a lease's length.
      dnsConfig: {options: [{name: timeout, value: "1"}, {name: attempts, value: "4"}]}
      # Draining takes 5 s at most, and logging FIX clients out 4.5 s.
      terminationGracePeriodSeconds: 30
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
            - {name: COPY, valueFrom: {fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}}}
            - {name: DEALDESK_CONFIG, value: /etc/dealdesk/settings/desk.toml}
          ports:
            - {name: inbox, containerPort: 9830}
            - {name: publisher, containerPort: 9831}
            - {name: metrics, containerPort: 9832}
          # Healthy: the loop has turned in the last 30 s. Ready: caught up with the log, and able to work.
          startupProbe: {httpGet: {path: /healthz, port: metrics}, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 90}
          livenessProbe: {httpGet: {path: /healthz, port: metrics}, periodSeconds: 10, timeoutSeconds: 5}
          readinessProbe: {httpGet: {path: /readyz, port: metrics}, periodSeconds: 3, timeoutSeconds: 3}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/dealdesk/settings, readOnly: true}
            - {name: terms, mountPath: /etc/dealdesk/terms, readOnly: true}
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: settings, configMap: {name: settings}}
        - {name: terms, configMap: {name: terms}}
        - {name: tmp, emptyDir: {sizeLimit: 1Gi}}
