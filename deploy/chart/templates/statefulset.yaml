{{- $name := include "rookery.name" . }}
{{- $users := include "rookery.users" . | fromYaml }}
{{- $scheme := include "rookery.scheme" . | upper }}
{{- $sendsToken := not (or .Values.redis.url .Values.peers.password) }}
{{- $repository := required "Set image.repository to where you pushed the image, such as registry.example.com/rookery." .Values.image.repository -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}
  labels:
    {{- include "rookery.label" . | nindent 4 }}
spec:
  serviceName: {{ $name }}-peers
  replicas: {{ .Values.replicas }}
  podManagementPolicy: Parallel
  {{- if not .Values.redis.url }}
  # Cluster DNS may cache the peers' addresses for 30 s. A faster update could leave a new node only dead ones to ask.
  minReadySeconds: 40
  {{- end }}
  selector:
    matchLabels:
      {{- include "rookery.label" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "rookery.label" . | fromYaml) (.Values.podLabels | default dict) | toYaml | nindent 8 }}
      annotations:
        # Each pod carries its own settings. A ConfigMap would give those of a failed update to any container that restarts.
        {{- merge (dict "rookery/settings" (include "rookery.settings" .)) (.Values.podAnnotations | default dict) | toYaml | nindent 8 }}
    spec:
      serviceAccountName: {{ $name }}
      # A node fetches the cluster's public keys with this token.
      automountServiceAccountToken: true
      # Service links would add variables such as ROOKERY_SERVICE_HOST, among the settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "rookery.label" . | nindent 14 }}
      {{- range $field, $value := pick .Values "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- if $value }}
      {{- dict $field $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      containers:
        - name: rookery
          image: {{ printf "%s:%s" $repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          ports: [{ name: http, containerPort: 8761 }]
          env:
            - name: SPRING_CONFIG_LOCATION
              value: /etc/rookery/settings/application.yml
            - name: NODE_OPTIONS
              value: {{ quote .Values.nodeOptions }}
            - name: POD_NAMESPACE
              valueFrom: { fieldRef: { fieldPath: metadata.namespace } }
            {{- range $variable, $source := dict "PEER_PASSWORD" .Values.peers.password "REDIS_URL" .Values.redis.url }}
            {{- with $source }}
            - name: {{ $variable }}
              valueFrom: { secretKeyRef: { name: {{ quote .secret }}, key: {{ quote .key }} } }
            {{- end }}
            {{- end }}
            {{- with .Values.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          startupProbe:
            httpGet: { path: /actuator/health/liveness, port: http, scheme: {{ $scheme }} }
            periodSeconds: 2
            failureThreshold: {{ div (add1 .Values.startupSeconds) 2 }}
          livenessProbe:
            httpGet: { path: /actuator/health/liveness, port: http, scheme: {{ $scheme }} }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /actuator/health/readiness, port: http, scheme: {{ $scheme }} }
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            # The Service sends requests here for a moment after the pod is told to stop.
            preStop:
              exec: { command: [sleep, '5'] }
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          # None of these has a subPath, with which a renewed file would not reach the container.
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: settings, mountPath: /etc/rookery/settings, readOnly: true }
            {{- range $volume, $isUsed := dict "identity" $sendsToken "users" $users "tls" .Values.tls.secret }}
            {{- if $isUsed }}
            - { name: {{ $volume }}, mountPath: /etc/rookery/{{ $volume }}, readOnly: true }
            {{- end }}
            {{- end }}
            {{- with .Values.volumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: settings
          downwardAPI:
            items:
              - path: application.yml
                fieldRef: { fieldPath: "metadata.annotations['rookery/settings']" }
        {{- if $sendsToken }}
        - name: identity
          projected:
            sources:
              - serviceAccountToken: { audience: {{ quote .Values.auth.audience }}, path: token }
        {{- end }}
        {{- with $users }}
        - name: users
          projected:
            sources:
              {{- range $user, $entry := . }}
              {{- with $entry.token | default $entry.password }}
              - secret: { name: {{ quote .secret }}, items: [{ key: {{ quote .key }}, path: {{ quote $user }} }] }
              {{- end }}
              {{- end }}
        {{- end }}
        {{- with .Values.tls.secret }}
        - name: tls
          secret: { secretName: {{ quote . }} }
        {{- end }}
        {{- if not .Values.storage.enabled }}
        - name: data
          emptyDir: {}
        {{- end }}
        {{- with .Values.volumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
  {{- if .Values.storage.enabled }}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ .Values.storage.size }} }
  {{- end }}
