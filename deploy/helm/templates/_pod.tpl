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

{{/*
90% of a Kubernetes quantity, in bytes. GOMEMLIMIT is a soft limit, and covers only what Go's
runtime manages: at the container's own limit, the kernel would kill before the collector acts.
*/}}
{{- define "tocsin.goMemoryLimit" -}}
{{- $units := dict "" 1 "m" 0.001 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
{{- $unit := regexFind "[A-Za-z]*$" (toString .) -}}
{{- $bytes := mulf (trimSuffix $unit (toString .) | float64) (get $units $unit | default 0) 0.9 | int64 -}}
{{- if lt $bytes 1 }}{{ fail (printf "resources.limits.memory is %v: write it as 2Gi or 2000M" .) }}{{ end -}}
{{- $bytes -}}
{{- end }}
