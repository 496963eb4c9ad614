apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "rookery.name" . }}
  labels:
    {{- include "rookery.label" . | nindent 4 }}
data:
  application.yml: |
    {{- include "rookery.settings" . | nindent 4 }}
