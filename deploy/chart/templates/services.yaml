apiVersion: v1
kind: Service
metadata:
  name: {{ include "rookery.name" . }}
  labels:
    {{- include "rookery.label" . | nindent 4 }}
spec:
  selector:
    {{- include "rookery.label" . | nindent 4 }}
  ports: [{ name: http, port: 8761, targetPort: http{{ if .Values.tls.secret }}, appProtocol: https{{ end }} }]
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "rookery.name" . }}-peers
  labels:
    {{- include "rookery.label" . | nindent 4 }}
spec:
  clusterIP: None
  # A node is not ready until it has asked its peers, so nodes that start together must find each other before that.
  publishNotReadyAddresses: true
  selector:
    {{- include "rookery.label" . | nindent 4 }}
  ports: [{ name: http, port: 8761, targetPort: http{{ if .Values.tls.secret }}, appProtocol: https{{ end }} }]
