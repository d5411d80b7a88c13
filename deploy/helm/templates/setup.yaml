{{- define "tocsin.setupPod" -}}
{{- $connections := include "tocsin.connections" (dict "root" . "service" "setup") | fromYaml -}}
{{- $settings := .Values.defaults -}}
{{- $setup := .Values.setup -}}
{{- $configMap := ternary $setup.directory.configMap (printf "%s-directory" (include "tocsin.name" .)) (empty $setup.directory.content) -}}
{{- $topics := dict "name" "topics" "args" (list "topics" "create"
  (printf "--replication=%v" $setup.replication) (printf "--min-insync=%v" $setup.minInSync)) -}}
{{- $directory := dict "name" "directory" "args" (list "directory" "apply" (printf "/etc/tocsin/directory/%s" $setup.directory.key)) -}}
{{- $selector := merge (include "tocsin.selector" . | fromYaml) (dict "app.kubernetes.io/component" "setup") -}}
{{ include "tocsin.podMetadata" (dict "selector" $selector "settings" $settings) }}
spec:
  {{- include "tocsin.pod" (dict "root" . "settings" $settings) | nindent 2 }}
  restartPolicy: OnFailure
  {{- range $field, $step := ternary (dict "containers" $topics) (dict "initContainers" $topics "containers" $directory) (empty $configMap) }}
  {{ $field }}:
    - name: {{ $step.name }}
      {{- include "tocsin.container" $ | nindent 6 }}
      args: {{ toJson $step.args }}
      env:
        {{- include "tocsin.env" (dict "root" $ "connections" $connections "env" $settings.env) | trim | nindent 8 }}
      {{- with $settings.envFrom }}
      envFrom:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      resources:
        {{- toYaml $setup.resources | nindent 8 }}
      volumeMounts:
        - {name: secrets, mountPath: /etc/tocsin/secrets, readOnly: true}
        {{- if $configMap }}
        - {name: directory, mountPath: /etc/tocsin/directory, readOnly: true}
        {{- end }}
        {{- with $settings.volumeMounts }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
  {{- end }}
  volumes:
    {{- include "tocsin.secretsVolume" $connections | nindent 4 }}
    {{- with $configMap }}
    - {name: directory, configMap: {name: {{ quote . }}}}
    {{- end }}
    {{- with $settings.volumes }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}

{{- with .Values.setup }}
{{- if .enabled }}
{{- if and .directory.content .directory.configMap }}
{{- fail "give setup.directory.content or setup.directory.configMap, not both" }}
{{- end }}
{{- if gt (int .minInSync) (int .replication) }}
{{- fail "setup.minInSync is more than setup.replication: no write could succeed" }}
{{- end }}
{{- $pod := include "tocsin.setupPod" $ }}
# Not a hook: before the install its ConfigMap would be missing, and after it
# `helm --wait` would wait for pods that wait for topics. A Job cannot be changed,
# so its name changes instead.
apiVersion: batch/v1
kind: Job
{{ include "tocsin.metadata" (dict "root" $ "suffix" (printf "setup-%s" (list $.Release.Revision $pod .directory.content | toJson | sha256sum | trunc 8))) }}
spec:
  backoffLimit: 20
  template:
    {{- $pod | nindent 4 }}
{{- if .directory.content }}
---
apiVersion: v1
kind: ConfigMap
{{ include "tocsin.metadata" (dict "root" $ "suffix" "directory") }}
data:
  {{ quote .directory.key }}: {{ toJson .directory.content }}
{{- end }}
{{- end }}
{{- end }}
