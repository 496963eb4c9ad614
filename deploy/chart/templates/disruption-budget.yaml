apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "rookery.name" . }}
  labels:
    {{- include "rookery.label" . | nindent 4 }}
spec:
  maxUnavailable: {{ .Values.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "rookery.label" . | nindent 6 }}
