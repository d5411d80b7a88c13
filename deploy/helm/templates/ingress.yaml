{{- with .Values.ingress }}
{{- if .enabled }}
apiVersion: networking.k8s.io/v1
kind: Ingress
{{ include "tocsin.metadata" (dict "root" $ "annotations" .annotations) }}
spec:
  {{- with .className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- if .tlsSecret }}
  tls:
    - {hosts: [{{ quote .host }}], secretName: {{ quote .tlsSecret }}}
  {{- end }}
  rules:
    - host: {{ required "ingress.host is not set" .host | quote }}
      http:
        paths:
          {{- range $listener, $path := dict "http" "/" "lmr" "/v1/lmr" }}
          - path: {{ $path }}
            pathType: Prefix
            backend:
              service: {name: {{ include "tocsin.name" $ }}-{{ $listener }}, port: {name: {{ $listener }}}}
          {{- end }}
{{- end }}
{{- end }}
