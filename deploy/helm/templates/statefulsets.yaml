{{- range $service, $own := .Values.services }}
{{- $settings := mergeOverwrite (deepCopy $.Values.defaults) $own }}
{{- $of := dict "root" $ "service" $service }}
{{- $connections := include "tocsin.connections" $of | fromYaml }}
{{- $listeners := include "tocsin.listeners" $of | fromYaml }}
{{- $component := dict "app.kubernetes.io/component" $service }}
{{- $peers := merge (include "tocsin.selector" $ | fromYaml) $component }}
{{- range $role, $replicas := dict "primary" $settings.replicas "standby" $settings.standbys }}
{{- if $replicas }}
{{- $selector := merge (dict "tocsin/role" $role) $peers }}
---
apiVersion: apps/v1
kind: StatefulSet
{{ include "tocsin.metadata" (dict "root" $ "labels" $component "suffix" (ternary $service (printf "%s-standby" $service) (eq $role "primary"))) }}
spec:
  serviceName: {{ include "tocsin.name" $ }}-ops
  replicas: {{ $replicas }}
  # Replicas do not wait for each other to start. An update still takes one at a time.
  podManagementPolicy: Parallel
  updateStrategy: {type: RollingUpdate}
  # Longer than the consumer group's timeout, so that a new pod has its share before the next one stops.
  minReadySeconds: 10
  selector:
    matchLabels:
      {{- toYaml $selector | nindent 6 }}
  template:
    {{- include "tocsin.podMetadata" (dict "selector" $selector "settings" $settings) | nindent 4 }}
    spec:
      {{- include "tocsin.pod" (dict "root" $ "settings" $settings) | nindent 6 }}
      terminationGracePeriodSeconds: 60
      # Over both roles, so that a standby does not share its primary's fate.
      topologySpreadConstraints:
        {{- range $key, $otherwise := dict "topology.kubernetes.io/zone" $settings.zoneSpread "kubernetes.io/hostname" "ScheduleAnyway" }}
        - topologyKey: {{ $key }}
          maxSkew: 1
          whenUnsatisfiable: {{ $otherwise }}
          labelSelector:
            matchLabels:
              {{- toYaml $peers | nindent 14 }}
        {{- end }}
      containers:
        - name: tocsin
          {{- include "tocsin.container" $ | nindent 10 }}
          args:
            - serve
            - {{ $service }}
            - --role={{ $role }}
            - --snapshots=/var/lib/tocsin
            {{- range $listeners }}
            {{- range . }}
            {{- if .flag }}
            - --{{ .flag }}=:{{ .port }}
            {{- end }}
            {{- end }}
            {{- end }}
            {{- if and (eq $service "gateway") (not $.Values.sip.plain) }}
            - --sip=
            {{- end }}
            {{- if has $service (list "gateway" "iwf") }}
            - --drain=5s # until the load balancers have dropped this pod
            {{- end }}
          env:
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            {{- include "tocsin.env" (dict "root" $ "connections" $connections "env" $settings.env) | trim | nindent 12 }}
            {{- if and (($settings.resources).limits).memory (not (hasKey $settings.env "GOMEMLIMIT")) }}
            - name: GOMEMLIMIT
              value: {{ include "tocsin.goMemoryLimit" $settings.resources.limits.memory | quote }}
            {{- end }}
          {{- with $settings.envFrom }}
          envFrom:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            {{- range $listeners }}
            {{- range . }}
            - {name: {{ .name }}, containerPort: {{ .port }}, protocol: {{ .protocol }}}
            {{- end }}
            {{- end }}
          # Started and live mean only that the process answers. A restart cannot mend
          # Kafka, and would lose the progress of a long replay.
          startupProbe:
            httpGet: {path: /healthz, port: ops}
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: ops}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          # Ready means caught up with the log.
          readinessProbe:
            httpGet: {path: /readyz, port: ops}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          resources:
            {{- toYaml $settings.resources | nindent 12 }}
          volumeMounts:
            - {name: snapshots, mountPath: /var/lib/tocsin}
            - {name: secrets, mountPath: /etc/tocsin/secrets, readOnly: true}
            {{- with $settings.volumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        {{- include "tocsin.secretsVolume" $connections | nindent 8 }}
        {{- with $settings.volumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
        {{- if not $settings.snapshots.persistent }}
        - {name: snapshots, emptyDir: {sizeLimit: {{ quote $settings.snapshots.size }}}}
        {{- end }}
  {{- if $settings.snapshots.persistent }}
  volumeClaimTemplates:
    - metadata: {name: snapshots}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $settings.snapshots.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources: {requests: {storage: {{ quote $settings.snapshots.size }}}}
  {{- end }}
{{- end }}
{{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "tocsin.metadata" (dict "root" $ "suffix" $service "labels" $component) }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- toYaml $peers | nindent 6 }}
{{- end }}
