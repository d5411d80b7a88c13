{{/* The metadata of a pod. Takes selector and settings. */}}
{{- define "tocsin.podMetadata" -}}
metadata:
  labels:
    {{- merge (deepCopy .selector) .settings.podLabels | toYaml | nindent 4 }}
  {{- with .settings.podAnnotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{/* What every pod's spec has. Takes root and settings. */}}
{{- define "tocsin.pod" -}}
serviceAccountName: {{ include "tocsin.name" .root }}
automountServiceAccountToken: false
# A Service named tocsin-http would otherwise set TOCSIN_HTTP_PORT and its like.
enableServiceLinks: false
securityContext:
  {{- toYaml .settings.podSecurityContext | nindent 2 }}
{{- with .root.Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- range $field, $value := pick .settings "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
{{- if $value }}
{{ dict $field $value | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{/* What every container has. Takes root. */}}
{{- define "tocsin.container" -}}
{{- with .Values.image -}}
image: "{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}"
imagePullPolicy: {{ .pullPolicy }}
{{- end }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{/* One volume with a file for each flag that names a Secret. Takes the connections. */}}
{{- define "tocsin.secretsVolume" -}}
- name: secrets
  {{- if .files }}
  projected:
    defaultMode: 288 # 0440
    sources:
      {{- range $flag, $ref := .files }}
      - secret:
          name: {{ quote $ref.secret }}
          items: [{key: {{ quote $ref.key }}, path: {{ $flag }}}]
      {{- end }}
  {{- else }}
  emptyDir: {}
  {{- end }}
{{- end }}
