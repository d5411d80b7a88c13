{{- with .Values.probe }}
{{- if .enabled }}
{{- $selector := merge (include "tocsin.selector" $ | fromYaml) (dict "app.kubernetes.io/component" "probe") }}
{{- $scheme := ternary "http" "https" (empty $.Values.tls.cert.secret) }}
{{- $server := .server | default (printf "%s://%s-http:%v" $scheme (include "tocsin.name" $) $.Values.expose.http.port) }}
{{- $_ := required "probe.token.secret and probe.receiverToken.secret are needed" (and .token.secret .receiverToken.secret) }}
{{- $files := dict "token-file" .token "receiver-token-file" .receiverToken }}
{{- if .ca.secret }}{{ $_ := set $files "server-ca" .ca }}{{ end }}
apiVersion: apps/v1
kind: Deployment
{{ include "tocsin.metadata" (dict "root" $ "suffix" "probe") }}
spec:
  # Two at once would press and cancel each other's alert.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels:
      {{- toYaml $selector | nindent 6 }}
  template:
    {{- include "tocsin.podMetadata" (dict "selector" $selector "settings" $.Values.defaults) | nindent 4 }}
    spec:
      {{- include "tocsin.pod" (dict "root" $ "settings" $.Values.defaults) | nindent 6 }}
      containers:
        - name: probe
          {{- include "tocsin.container" $ | nindent 10 }}
          args:
            - probe
            - {{ printf "--server=%s" $server | quote }}
            - {{ required "probe.group is not set" .group | printf "--group=%s" | quote }}
            - --every={{ .every }}
            - --ops=:9090
            - --json
            {{- range $flag, $_ := $files }}
            - --{{ $flag }}=/etc/tocsin/secrets/{{ $flag }}
            {{- end }}
          ports:
            - {name: ops, containerPort: 9090, protocol: TCP}
          readinessProbe:
            httpGet: {path: /healthz, port: ops}
          resources:
            {{- toYaml .resources | nindent 12 }}
          volumeMounts:
            - {name: secrets, mountPath: /etc/tocsin/secrets, readOnly: true}
      volumes:
        {{- include "tocsin.secretsVolume" (dict "files" $files) | nindent 8 }}
{{- end }}
{{- end }}
