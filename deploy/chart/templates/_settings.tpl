{{- /* The server's settings. It fills in each ${NAME} from its environment, so they hold no namespace or secret. */}}
{{- define "rookery.settings" -}}
{{- $name := include "rookery.name" . -}}
{{- if or .Values.auth.users.peer .Values.auth.users.metrics .Values.auth.issuers.cluster -}}
{{- fail "The users peer and metrics, and the issuer cluster, are the chart's own. Give yours another name." -}}
{{- else if and .Values.redis.url .Values.peers.password -}}
{{- fail "Set redis.url or peers.password, not both: nodes that share a Redis are not peers." -}}
{{- end -}}
server.port: 8761
rookery.auth.issuers:
  cluster:
    in-cluster: true
    audience: {{ quote .Values.auth.audience }}
    grants:
      {{- if not (or .Values.redis.url .Values.peers.password) }}
      - subject: system:serviceaccount:${POD_NAMESPACE}:{{ $name }}
        roles: [peer]
      {{- end }}
      - subject: system:serviceaccount:${POD_NAMESPACE}:{{ $name }}-operator
        roles: [operate]
      {{- range .Values.auth.appNamespaces }}
      - subject: system:serviceaccount:{{ . }}:{app}
        roles: [register]
      {{- end }}
      {{- with .Values.auth.grants }}
      {{- toYaml . | nindent 6 }}
      {{- end }}
  {{- with .Values.auth.issuers }}
  {{- toYaml . | nindent 2 }}
  {{- end }}

{{- range $user, $entry := include "rookery.users" . | fromYaml }}
rookery.auth.users.{{ $user }}:
  {{ if $entry.token }}token{{ else }}password{{ end }}-file: /etc/rookery/users/{{ $user }}
  {{- pick $entry "roles" "apps" "username" | toYaml | nindent 2 }}
{{- end }}

{{- if .Values.redis.url }}
rookery.redis.url: ${REDIS_URL}
{{- else if .Values.peers.password }}
rookery.auth.users.peer:
  password: ${PEER_PASSWORD}
  roles: [peer]
rookery.peers.dns-url: {{ include "rookery.scheme" . }}://peer:${PEER_PASSWORD}@{{ $name }}-peers:8761/eureka
{{- else }}
rookery.peers.dns-url: {{ include "rookery.scheme" . }}://{{ $name }}-peers:8761/eureka
rookery.peers.token-file: /etc/rookery/identity/token
{{- end }}

{{- if .Values.tls.secret }}
server.ssl:
  certificate: /etc/rookery/tls/tls.crt
  certificate-private-key: /etc/rookery/tls/tls.key
  trust-certificate: /etc/rookery/tls/ca.crt
{{- end }}

{{- with .Values.settings }}
---
{{ toYaml . }}
{{- end }}
{{- end }}
