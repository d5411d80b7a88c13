{{- with .Values.monitoring }}
{{- if .serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "tocsin.metadata" (dict "root" $ "labels" .serviceMonitor.labels) }}
spec:
  # The rules and the dashboard expect job="tocsin", and service="alert" and so on.
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      {{- include "tocsin.selector" $ | nindent 6 }}
      tocsin/listener: ops
  endpoints:
    - port: ops
      interval: {{ .serviceMonitor.interval }}
      honorLabels: true
      relabelings:
        - {action: replace, sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component], targetLabel: service}
{{- end }}
{{- if .rules.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "tocsin.metadata" (dict "root" $ "labels" .rules.labels) }}
spec:
  {{- $.Files.Get "files/rules.yaml" | replace `job="tocsin"` (printf `job="tocsin",namespace="%s"` $.Release.Namespace) | fromYaml | toYaml | nindent 2 }}
{{- end }}
{{- if .dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
{{ include "tocsin.metadata" (dict "root" $ "suffix" "dashboard" "labels" .dashboard.labels) }}
data:
  tocsin.json: {{ $.Files.Get "files/dashboard.json" | toJson }}
{{- end }}
{{- end }}
