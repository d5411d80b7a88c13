{{/*
The ports of a service, as {LISTENER: [{name, port, protocol, flag}]}. LISTENER is a
key of expose and of networkPolicy.from. Takes root and service.
*/}}
{{- define "tocsin.listeners" -}}
{{- $v := .root.Values -}}
ops: [{name: ops, port: 9090, protocol: TCP, flag: ops}]
{{- if eq .service "gateway" }}
http: [{name: http, port: 8080, protocol: TCP, flag: http}]
{{ include "tocsin.sipListener" (dict "name" "sip" "plain" $v.sip.plain "tls" $v.tls.cert.secret) }}
{{- else if eq .service "iwf" }}
lmr: [{name: lmr, port: 8081, protocol: TCP, flag: lmr}]
{{- if $v.lmrSIP.enabled }}
{{ include "tocsin.sipListener" (dict "name" "lmr-sip" "plain" $v.lmrSIP.plain "tls" $v.tls.cert.secret) }}
{{- end }}
{{- end }}
{{- end }}

{{- define "tocsin.sipListener" -}}
{{- if or .plain .tls -}}
{{ .name }}:
  {{- if .plain }}
  - {name: {{ .name }}-udp, port: 5060, protocol: UDP, flag: {{ .name }}}
  - {name: {{ .name }}-tcp, port: 5060, protocol: TCP}
  {{- end }}
  {{- if .tls }}
  - {name: {{ .name }}-tls, port: 5061, protocol: TCP, flag: {{ .name }}-tls}
  {{- end }}
{{- end }}
{{- end }}
