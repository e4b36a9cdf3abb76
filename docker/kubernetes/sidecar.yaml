# A server beside your own program, which reaches it at 127.0.0.1:50051. It needs Kubernetes 1.29, and:
#   kubectl create configmap sidetable-sql --from-file job.sql
#   kubectl create secret generic sidetable-client --from-file token
#   kubectl create secret generic sidetable-stores --from-literal DB_PASSWORD=…
apiVersion: apps/v1
kind: Deployment
metadata: { name: app }
spec:
  selector: { matchLabels: { app: app } }
  template:
    metadata: { labels: { app: app } }
    spec:
      terminationGracePeriodSeconds: 45
      initContainers:
        - name: sidetable
          image: sidetable
          # This makes it a sidecar, which is ready before the program starts and stops after it.
          restartPolicy: Always
          args:
            - serve
            - /sql/job.sql
            - --token-file=/secrets/token
            # The probes must be reachable from outside the pod. The token guards the rest of that port.
            - --http=0.0.0.0:9464
            - --insecure
          envFrom: [{ secretRef: { name: sidetable-stores } }]
          startupProbe: { httpGet: { port: 9464, path: /readyz }, periodSeconds: 2, failureThreshold: 300 }
          livenessProbe: { httpGet: { port: 9464, path: /healthz }, timeoutSeconds: 5 }
          resources: { requests: { cpu: 250m, memory: 512Mi }, limits: { memory: 512Mi } }
          securityContext:
            { runAsNonRoot: true, readOnlyRootFilesystem: true, allowPrivilegeEscalation: false }
          volumeMounts:
            - { name: sql, mountPath: /sql }
            - { name: secrets, mountPath: /secrets }
      containers:
        - name: app
          image: your-program
          env:
            - { name: SIDETABLE_TOKEN, valueFrom: { secretKeyRef: { name: sidetable-client, key: token } } }
      volumes:
        - { name: sql, configMap: { name: sidetable-sql } }
        - { name: secrets, secret: { secretName: sidetable-client } }
