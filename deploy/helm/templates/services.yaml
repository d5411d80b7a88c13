# Every pod's metrics, ready or not.
apiVersion: v1
kind: Service
{{ include "tocsin.metadata" (dict "root" . "suffix" "ops" "labels" (dict "tocsin/listener" "ops")) }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "tocsin.selector" . | nindent 4 }}
  ports:
    - {name: ops, port: 9090, targetPort: ops}
{{- range $service, $_ := .Values.services }}
{{- range $listener, $ports := omit (include "tocsin.listeners" (dict "root" $ "service" $service) | fromYaml) "ops" }}
{{- $expose := get $.Values.expose $listener }}
{{- $byName := dict }}
{{- range $ports }}
{{- $name := ternary .name $listener (and (eq .protocol "UDP") (not (empty $expose.separateUDP))) }}
{{- $_ := set $byName $name (append (get $byName $name | default list) .) }}
{{- end }}
{{- range $name, $ports := $byName }}
---
apiVersion: v1
kind: Service
{{ include "tocsin.metadata" (dict "root" $ "suffix" $name "labels" (dict "tocsin/listener" $listener) "annotations" $expose.annotations) }}
spec:
  type: {{ $expose.type }}
  {{- if ne $expose.type "ClusterIP" }}
  externalTrafficPolicy: {{ $expose.externalTrafficPolicy }}
  {{- end }}
  selector:
    {{- include "tocsin.selector" $ | nindent 4 }}
    app.kubernetes.io/component: {{ $service }}
  ports:
    {{- range $ports }}
    - name: {{ .name }}
      port: {{ ternary $expose.tlsPort $expose.port (hasSuffix "-tls" .name) }}
      targetPort: {{ .name }}
      protocol: {{ .protocol }}
      {{- if has .name (list "http" "lmr") }}
      appProtocol: {{ ternary "http" "https" (empty $.Values.tls.cert.secret) }}
      {{- end }}
    {{- end }}
{{- end }}
{{- end }}
{{- end }}
