{{/*
What a process connects to, as {values: {FLAG: value}, files: {FLAG: {secret, key}}},
less what is unset. Takes root and service.
*/}}
{{- define "tocsin.connections" -}}
{{- $v := .root.Values -}}
{{- $values := dict
  "kafka" (join "," $v.kafka.brokers | required "kafka.brokers is not set")
  "express-kafka" (join "," $v.kafka.expressBrokers)
  "kafka-tls" $v.kafka.tls "kafka-sasl" $v.kafka.sasl "kafka-user" $v.kafka.user -}}
{{- $files := dict "kafka-ca" $v.kafka.ca "kafka-cert" $v.kafka.cert "kafka-key" $v.kafka.key "kafka-password-file" $v.kafka.password -}}
{{- with $v.kafka.oauth -}}
{{- $values = merge $values (dict "kafka-oauth-token-url" .tokenURL "kafka-oauth-scope" (join "," .scopes) "kafka-oauth-extension" (join "," .extensions)) -}}
{{- $files = merge $files (dict "kafka-oauth-ca" .ca "kafka-oauth-token-file" .token) -}}
{{- end -}}

{{- if has .service (list "affiliation" "gateway" "iwf") -}}
{{- $r := $v.redis -}}
{{- $values = merge $values (dict
  "redis" (join "," $r.addresses | required "redis.addresses is not set")
  "redis-cluster" $r.cluster "redis-tls" $r.tls "redis-user" $r.user
  "redis-sentinel-master" $r.sentinel.master "redis-sentinel-user" $r.sentinel.user) -}}
{{- $files = merge $files (dict "redis-ca" $r.ca "redis-cert" $r.cert "redis-key" $r.key
  "redis-password-file" $r.password "redis-sentinel-password-file" $r.sentinel.password) -}}
{{- end -}}

{{- if has .service (list "gateway" "iwf") -}}
{{- $values = merge $values (dict
  "oidc-issuer" (required "oidc.issuer is not set: Tocsin does not run without an identity provider" $v.oidc.issuer)
  "oidc-audience" $v.oidc.audience "oidc-client-id" $v.oidc.clientID "oidc-jwks-url" $v.oidc.jwksURL
  "oidc-scopes" (join "," $v.oidc.scopes) "oidc-id-claims" (join "," $v.oidc.idClaims) "oidc-minimal-tokens" $v.oidc.minimalTokens
  "expired-token-grace" $v.oidc.expiredTokenGrace) -}}
{{- /* `helm upgrade --reuse-values` from a chart without this section leaves it out. */ -}}
{{- $desks := $v.desks | default dict -}}
{{- $values = merge $values (dict "unheard-after" $desks.unheardAfter "take-lapse-after" $desks.takeLapseAfter) -}}
{{- $files = merge $files (dict "oidc-ca" $v.oidc.ca "tls-cert" $v.tls.cert "tls-key" $v.tls.key) -}}
{{- end -}}

{{- if eq .service "gateway" -}}
{{- $values = merge $values (dict "sip-advertise" ($v.sip.advertise | default "$(POD_IP)")
  "sip-trusted-core" (join "," $v.sip.trustedCores) "sip-outbound-proxy" $v.sip.outboundProxy "trace-url" $v.tracing.viewerURL) -}}
{{- $values = merge $values (dict "sip-location-interval" $v.sip.location.interval "sip-location-alert-interval" $v.sip.location.alertInterval
  "sip-location-distance" (int $v.sip.location.distance)) -}}
{{- $values = merge $values (dict "sip-require-protection" $v.sip.requireProtection) -}}
{{- $files = merge $files (dict "sip-keys" ($v.sip.keys | default dict)) -}}
{{- else if and (eq .service "iwf") $v.lmrSIP.enabled -}}
{{- $files = merge $files (dict "lmr-sip-spk" ($v.lmrSIP.spk | default dict)) -}}
{{- $values = merge $values (dict "lmr-sip-advertise" ($v.lmrSIP.advertise | default "$(POD_IP)") "lmr-sip-trust" (join "," $v.lmrSIP.trust)) -}}
{{- else if eq .service "groupstate" -}}
{{- $values = merge $values (dict "pcf" (prepend ($v.pcf.urls | default list) $v.pcf.url | compact | join ",")) -}}
{{- $files = merge $files (dict "pcf-ca" $v.pcf.ca "pcf-cert" $v.pcf.cert "pcf-key" $v.pcf.key) -}}
{{- end -}}

{{- $set := dict "values" dict "files" dict -}}
{{- range $flag, $value := $values -}}
{{- if $value }}{{ $_ := set $set.values $flag (toString $value | replace "{service}" $.service) }}{{ end -}}
{{- end -}}
{{- range $flag, $ref := $files -}}
{{- if $ref.secret }}{{ $_ := set $set.files $flag (dict "secret" (replace "{service}" $.service $ref.secret) "key" $ref.key) }}{{ end -}}
{{- end -}}
{{- toYaml $set -}}
{{- end }}

{{/*
The variables of a container. They are not arguments, so that `kubectl exec POD --
tocsin doctor` checks what the pod uses. Takes root, connections and env, which wins.
*/}}
{{- define "tocsin.env" -}}
{{- $env := dict -}}
{{- range $flag, $value := .connections.values -}}
{{- $_ := set $env (printf "TOCSIN_%s" $flag | upper | replace "-" "_") $value -}}
{{- end -}}
{{- range $flag, $ref := .connections.files -}}
{{- $_ := set $env (printf "TOCSIN_%s" $flag | upper | replace "-" "_") (printf "/etc/tocsin/secrets/%s" $flag) -}}
{{- end -}}
{{- $_ := set $env "TOCSIN_PARTITIONS" .root.Values.kafka.partitions -}}
{{- $_ := set $env "TOCSIN_LOG_FORMAT" "json" -}}
{{- with .root.Values.tracing.endpoint -}}
{{- $_ := set $env "OTEL_EXPORTER_OTLP_ENDPOINT" . -}}
{{- $_ := set $env "OTEL_EXPORTER_OTLP_PROTOCOL" $.root.Values.tracing.protocol -}}
{{- end -}}
{{- range $name, $value := .env }}{{ $_ := set $env $name $value }}{{ end -}}
{{- range $name, $value := $env }}
- name: {{ $name }}
  {{- /* Helm reads a number as a float, and would print a million as 1e+06. */}}
  value: {{ ternary $value (toJson $value) (kindIs "string" $value) | quote }}
{{- end }}
{{- end }}
