{{- define "rookery.name" -}}
{{- $name := contains "rookery" .Release.Name | ternary .Release.Name (print .Release.Name "-rookery") -}}
{{- /* A pod's label controller-revision-hash is this name and 11 more characters, and a label has 63. */ -}}
{{- if not (regexMatch "^[a-z][a-z0-9-]{0,51}$" $name) -}}
{{- fail (printf "The release would be named %q. That must be at most 52 letters, digits and hyphens, and start with a letter." $name) -}}
{{- end -}}
{{- $name -}}
{{- end }}

{{- /* A StatefulSet's selector cannot change, so this stays the one label that the first manifest had. */}}
{{- define "rookery.label" -}}
app.kubernetes.io/name: {{ include "rookery.name" . }}
{{- end }}

{{- define "rookery.scheme" -}}
{{ if .Values.tls.secret }}https{{ else }}http{{ end }}
{{- end }}

{{- /* The users whose password or token is a file from a Secret. */}}
{{- define "rookery.users" -}}
{{- $users := deepCopy .Values.auth.users -}}
{{- with .Values.metrics.token }}{{ $_ := set $users "metrics" (dict "roles" (list "read") "token" .) }}{{ end -}}
{{- toYaml $users -}}
{{- end }}
