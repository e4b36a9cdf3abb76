# Replicated servers, and a job that uses them. They need:
#   kubectl create configmap sidetable-sql --from-file job.sql
#   kubectl create secret generic sidetable-server --from-file tls.crt --from-file tls.key --from-file token --from-file admin-token
#   kubectl create secret generic sidetable-client --from-file ca.crt --from-file token
#   kubectl create secret generic sidetable-stores --from-literal DB_PASSWORD=…
# The certificate names the host `sidetable`. After renewing it or a token: kubectl rollout restart deployment/sidetable-server
apiVersion: v1
kind: Service
metadata: { name: sidetable }
spec:
  # Headless, so that the name gives every replica's address and clients can spread or route their keys.
  clusterIP: None
  selector: { app: sidetable-server }
  ports:
    - { name: grpc, port: 50051 }
    - { name: https, port: 9464 }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: sidetable-server }
spec:
  replicas: 2
  strategy: { rollingUpdate: { maxUnavailable: 0 } }
  selector: { matchLabels: { app: sidetable-server } }
  template:
    metadata: { labels: { app: sidetable-server } }
    spec:
      terminationGracePeriodSeconds: 45
      containers:
        - name: server
          image: sidetable
          args:
            - serve
            - /sql/job.sql
            - --listen=0.0.0.0:50051
            - --http=0.0.0.0:9464
            - --tls-cert=/secrets/tls.crt
            - --tls-key=/secrets/tls.key
            - --token-file=/secrets/token
            - --admin-token-file=/secrets/admin-token
          envFrom: [{ secretRef: { name: sidetable-stores } }]
          livenessProbe: { httpGet: { scheme: HTTPS, port: 9464, path: /healthz }, timeoutSeconds: 5 }
          readinessProbe: { httpGet: { scheme: HTTPS, port: 9464, path: /readyz }, timeoutSeconds: 5 }
          # Clients resolve the name every five seconds. They should have dropped this address before it closes.
          lifecycle: { preStop: { exec: { command: [sleep, '15'] } } }
          resources: { requests: { cpu: '1', memory: 1Gi }, limits: { memory: 1Gi } }
          securityContext:
            { runAsNonRoot: true, readOnlyRootFilesystem: true, allowPrivilegeEscalation: false }
          volumeMounts:
            - { name: sql, mountPath: /sql }
            - { name: secrets, mountPath: /secrets }
      volumes:
        - { name: sql, configMap: { name: sidetable-sql } }
        - { name: secrets, secret: { secretName: sidetable-server } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: sidetable-server }
spec:
  maxUnavailable: 1
  selector: { matchLabels: { app: sidetable-server } }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: sidetable-ingest }
spec:
  # Up to the number of the source's partitions.
  replicas: 2
  selector: { matchLabels: { app: sidetable-ingest } }
  template:
    metadata: { labels: { app: sidetable-ingest } }
    spec:
      # Time to deliver and commit what has been read. Being killed costs only duplicates.
      terminationGracePeriodSeconds: 60
      containers:
        - name: ingest
          image: sidetable
          args:
            - ingest
            - /sql/job.sql
            - --server=sidetable:50051
            - --tls-ca=/secrets/ca.crt
            - --token-file=/secrets/token
            - --dead-letter=kafka:dead-letters
            # A job's port has only its metrics and probes.
            - --http=0.0.0.0:9464
            - --insecure
          livenessProbe: { httpGet: { port: 9464, path: /healthz }, timeoutSeconds: 5 }
          readinessProbe: { httpGet: { port: 9464, path: /readyz }, timeoutSeconds: 5 }
          resources: { requests: { cpu: '1', memory: 512Mi }, limits: { memory: 512Mi } }
          securityContext:
            { runAsNonRoot: true, readOnlyRootFilesystem: true, allowPrivilegeEscalation: false }
          volumeMounts:
            - { name: sql, mountPath: /sql }
            - { name: secrets, mountPath: /secrets }
      volumes:
        - { name: sql, configMap: { name: sidetable-sql } }
        - { name: secrets, secret: { secretName: sidetable-client } }
