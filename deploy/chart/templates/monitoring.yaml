{{- with .Values.metrics.token }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "rookery.name" $ }}
  labels:
    {{- merge (include "rookery.label" $ | fromYaml) ($.Values.metrics.labels | default dict) | toYaml | nindent 4 }}
spec:
  selector:
    matchLabels:
      {{- include "rookery.label" $ | nindent 6 }}
  podMetricsEndpoints:
    - port: http
      path: /metrics
      scheme: {{ include "rookery.scheme" $ }}
      authorization:
        credentials: { name: {{ quote .secret }}, key: {{ quote .key }} }
      {{- with $.Values.tls.secret }}
      tlsConfig:
        serverName: {{ include "rookery.name" $ }}-peers
        ca:
          secret: { name: {{ quote . }}, key: ca.crt }
      {{- end }}
{{- end }}
{{- if .Values.metrics.alerts }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "rookery.name" . }}
  labels:
    {{- merge (include "rookery.label" . | fromYaml) (.Values.metrics.labels | default dict) | toYaml | nindent 4 }}
spec:
  {{- .Files.Get "alerts.yml" | nindent 2 }}
{{- end }}
