# Three peers. Put your image's name below. docs/reference/deployment.md says how to make the Secret `rookery` that they need.
# Written from the chart by `npm run manifest`.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rookery
  labels:
    app.kubernetes.io/name: rookery
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: rookery
---
# The nodes' own account. It needs no Role, as every account may read the cluster's public keys.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: rookery
  labels:
    app.kubernetes.io/name: rookery
---
# No pod runs as this account. Its tokens let people operate the registry.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: rookery-operator
  labels:
    app.kubernetes.io/name: rookery
---
apiVersion: v1
kind: Service
metadata:
  name: rookery
  labels:
    app.kubernetes.io/name: rookery
spec:
  selector:
    app.kubernetes.io/name: rookery
  ports: [{ name: http, port: 8761, targetPort: http }]
---
apiVersion: v1
kind: Service
metadata:
  name: rookery-peers
  labels:
    app.kubernetes.io/name: rookery
spec:
  clusterIP: None
  # A node is not ready until it has asked its peers, so nodes that start together must find each other before that.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: rookery
  ports: [{ name: http, port: 8761, targetPort: http }]
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: rookery
  labels:
    app.kubernetes.io/name: rookery
spec:
  serviceName: rookery-peers
  replicas: 3
  podManagementPolicy: Parallel
  # Cluster DNS may cache the peers' addresses for 30 s. A faster update could leave a new node only dead ones to ask.
  minReadySeconds: 40
  selector:
    matchLabels:
      app.kubernetes.io/name: rookery
  template:
    metadata:
      labels:
        app.kubernetes.io/name: rookery
      annotations:
        # Each pod carries its own settings. A ConfigMap would give those of a failed update to any container that restarts.
        rookery/settings: |-
          server.port: 8761
          rookery.auth.issuers:
            cluster:
              in-cluster: true
              audience: "rookery"
              grants:
                - subject: system:serviceaccount:${POD_NAMESPACE}:rookery-operator
                  roles: [operate]
                - subject: system:serviceaccount:${POD_NAMESPACE}:{app}
                  roles: [register]
          rookery.auth.users.operator:
            password-file: /etc/rookery/users/operator
            roles:
            - operate
          rookery.auth.users.service:
            password-file: /etc/rookery/users/service
            roles:
            - register
          rookery.auth.users.peer:
            password: ${PEER_PASSWORD}
            roles: [peer]
          rookery.peers.dns-url: http://peer:${PEER_PASSWORD}@rookery-peers:8761/eureka
    spec:
      serviceAccountName: rookery
      # A node fetches the cluster's public keys with this token.
      automountServiceAccountToken: true
      # Service links would add variables such as ROOKERY_SERVICE_HOST, among the settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        fsGroup: 1000
        runAsGroup: 1000
        runAsNonRoot: true
        runAsUser: 1000
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: rookery
      containers:
        - name: rookery
          image: 'registry.example.com/rookery:0.1.0'
          imagePullPolicy: IfNotPresent
          ports: [{ name: http, containerPort: 8761 }]
          env:
            - name: SPRING_CONFIG_LOCATION
              value: /etc/rookery/settings/application.yml
            - name: NODE_OPTIONS
              value: '--max-old-space-size-percentage=70'
            - name: POD_NAMESPACE
              valueFrom: { fieldRef: { fieldPath: metadata.namespace } }
            - name: PEER_PASSWORD
              valueFrom: { secretKeyRef: { name: 'rookery', key: 'PEER_PASSWORD' } }
          startupProbe:
            httpGet: { path: /actuator/health/liveness, port: http, scheme: HTTP }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /actuator/health/liveness, port: http, scheme: HTTP }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /actuator/health/readiness, port: http, scheme: HTTP }
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            # The Service sends requests here for a moment after the pod is told to stop.
            preStop:
              exec: { command: [sleep, '5'] }
          resources:
            limits:
              memory: 1Gi
            requests:
              cpu: 100m
              memory: 256Mi
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          # None of these has a subPath, with which a renewed file would not reach the container.
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: settings, mountPath: /etc/rookery/settings, readOnly: true }
            - { name: users, mountPath: /etc/rookery/users, readOnly: true }
      volumes:
        - name: settings
          downwardAPI:
            items:
              - path: application.yml
                fieldRef: { fieldPath: "metadata.annotations['rookery/settings']" }
        - name: users
          projected:
            sources:
              - secret: { name: 'rookery', items: [{ key: 'OPERATOR_PASSWORD', path: 'operator' }] }
              - secret: { name: 'rookery', items: [{ key: 'SERVICE_PASSWORD', path: 'service' }] }
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
