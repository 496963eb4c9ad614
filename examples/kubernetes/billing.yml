apiVersion: v1
kind: ServiceAccount
metadata:
  name: billing # The one name that the pod may register.
automountServiceAccountToken: false
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: billing
spec:
  replicas: 2
  selector:
    matchLabels: { app: billing }
  template:
    metadata:
      labels: { app: billing }
    spec:
      serviceAccountName: billing
      terminationGracePeriodSeconds: 30 # At least drainMs + shutdownGraceMs + 6 s.
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: app
          image: billing:1 # Your own image.
          command: [node, dist/main.js]
          env:
            - name: HOST
              value: 0.0.0.0
            - name: SPRING_APPLICATION_NAME
              valueFrom: { fieldRef: { fieldPath: spec.serviceAccountName } }
            - name: EUREKA_INSTANCE_IPADDRESS
              valueFrom: { fieldRef: { fieldPath: status.podIP } }
            - name: EUREKA_INSTANCE_INSTANCEID
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
            - name: EUREKA_CLIENT_SERVICEURL_DEFAULTZONE
              value: http://rookery:8761/eureka
            - name: ROOKERY_CLIENT_TOKENFILE
              value: /var/run/secrets/rookery/token
          readinessProbe:
            httpGet: { path: /health, port: 3000 }
          livenessProbe:
            httpGet: { path: /health, port: 3000 }
            initialDelaySeconds: 15
          volumeMounts:
            - { name: rookery-token, mountPath: /var/run/secrets/rookery, readOnly: true }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
      volumes:
        - name: rookery-token
          projected:
            sources:
              - serviceAccountToken: { audience: rookery, path: token, expirationSeconds: 3600 }
