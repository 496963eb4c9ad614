# The nodes' own account. It needs no Role, as every account may read the cluster's public keys.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "rookery.name" . }}
  labels:
    {{- include "rookery.label" . | nindent 4 }}
---
# No pod runs as this account. Its tokens let people operate the registry.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "rookery.name" . }}-operator
  labels:
    {{- include "rookery.label" . | nindent 4 }}
