{{- with .Values.networkPolicy }}
{{- if .enabled }}
# Refuses all that the policies below do not allow. No service connects to another.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "tocsin.metadata" (dict "root" $) }}
spec:
  podSelector:
    matchLabels:
      {{- include "tocsin.selector" $ | nindent 6 }}
  {{- if .egress }}
  policyTypes: [Ingress, Egress]
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    {{- toYaml .egress | nindent 4 }}
  {{- else }}
  policyTypes: [Ingress]
  {{- end }}
{{- range $service := keys $.Values.services | sortAlpha | concat (ternary (list "probe") list $.Values.probe.enabled) }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "tocsin.metadata" (dict "root" $ "suffix" $service) }}
spec:
  podSelector:
    matchLabels:
      {{- include "tocsin.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ $service }}
  policyTypes: [Ingress]
  ingress:
    {{- range $listener, $ports := include "tocsin.listeners" (dict "root" $ "service" $service) | fromYaml }}
    - ports:
        {{- range $ports }}
        - {port: {{ .port }}, protocol: {{ .protocol }}}
        {{- end }}
      {{- with get $.Values.networkPolicy.from $listener }}
      from:
        {{- toYaml . | nindent 8 }}
        {{- if and (eq $listener "http") $.Values.probe.enabled }}
        - podSelector:
            matchLabels:
              {{- include "tocsin.selector" $ | nindent 14 }}
              app.kubernetes.io/component: probe
        {{- end }}
      {{- end }}
    {{- end }}
{{- end }}
{{- end }}
{{- end }}
