# Three peers. docs/deployment.md says how to make the Secret `rookery` that they need.
apiVersion: v1
kind: Service
metadata:
  name: rookery
spec:
  selector: { app.kubernetes.io/name: rookery }
  ports: [{ name: http, port: 8761, targetPort: http }]
---
apiVersion: v1
kind: Service
metadata:
  name: rookery-peers
spec:
  clusterIP: None
  # A node is not ready until it has asked its peers, so nodes that start together must find each other before that.
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: rookery }
  ports: [{ name: http, port: 8761, targetPort: http }]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rookery
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: rookery }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: rookery
spec:
  serviceName: rookery-peers
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: rookery }
  template:
    metadata:
      labels: { app.kubernetes.io/name: rookery }
    spec:
      # Service links would add variables such as ROOKERY_SERVICE_HOST, among the settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: rookery }
      containers:
        - name: rookery
          image: registry.example.com/rookery:0.1.0 # Build the Dockerfile, push it, and name it here.
          ports: [{ name: http, containerPort: 8761 }]
          env:
            - name: ROOKERY_AUTH_USERS_PEER_PASSWORD
              valueFrom: { secretKeyRef: { name: rookery, key: PEER_PASSWORD } }
            - name: ROOKERY_AUTH_USERS_PEER_ROLES
              value: peer
            - name: ROOKERY_AUTH_USERS_SERVICE_PASSWORD
              valueFrom: { secretKeyRef: { name: rookery, key: SERVICE_PASSWORD } }
            - name: ROOKERY_AUTH_USERS_SERVICE_ROLES
              value: register
            - name: ROOKERY_AUTH_USERS_OPERATOR_PASSWORD
              valueFrom: { secretKeyRef: { name: rookery, key: OPERATOR_PASSWORD } }
            - name: ROOKERY_AUTH_USERS_OPERATOR_ROLES
              value: operate
            - name: ROOKERY_PEERS_DNS_URL
              value: http://peer:$(ROOKERY_AUTH_USERS_PEER_PASSWORD)@rookery-peers:8761/eureka
          startupProbe:
            httpGet: { path: /actuator/health/liveness, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /actuator/health/liveness, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /actuator/health/readiness, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            # The Service sends requests here for a moment after the pod is told to stop.
            preStop:
              exec: { command: [sleep, '5'] }
          resources:
            requests: { cpu: 100m, memory: 256Mi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts: [{ name: data, mountPath: /data }]
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
