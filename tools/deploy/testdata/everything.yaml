# Every value that the examples leave alone.
fullnameOverride: an-emergency-alert-server-with-a-very-long-name-indeed
image: {digest: "sha256:0000000000000000000000000000000000000000000000000000000000000000", pullSecrets: ["007"]}
kafka:
  tls: true
  sasl: oauthbearer
  oauth: {tokenURL: "https://id.example/token", scopes: [kafka, read], ca: {secret: id-ca}, token: {secret: t}, extensions: [logicalCluster=lkc-1]}
serviceAccount: {annotations: {example.com/role: tocsin}}
oidc: {jwksURL: "https://id.internal/keys", ca: {secret: id-ca}, expiredTokenGrace: 1h30m, scopes: ["3gpp:mc:ptt_service"], idClaims: [mcptt_id, sub], minimalTokens: true}
desks: {unheardAfter: 2.5s, takeLapseAfter: 1m}
sip: {plain: false, advertise: sip.mcx.example, trustedCores: [192.0.2.0/25, 192.0.2.128/25], outboundProxy: "sips:scscf.example",
  keys: {secret: kms}, requireProtection: true, location: {interval: 60s, alertInterval: 3s, distance: 250}}
lmrSIP: {spk: {secret: spk}, trust: [county=192.0.2.1/32]}
pcf: {url: "https://pcf.example", urls: ["https://pcf-2.example"], ca: {secret: pcf}, cert: {secret: pcf}, key: {secret: pcf}}
probe: {server: ""}
setup:
  directory: {configMap: mine}
defaults:
  zoneSpread: DoNotSchedule
  priorityClassName: life-safety
  nodeSelector: {pool: core}
  tolerations: [{key: core, operator: Exists}]
  affinity:
    nodeAffinity:
      preferredDuringSchedulingIgnoredDuringExecution:
        - {weight: 1, preference: {matchExpressions: [{key: fast, operator: Exists}]}}
  podAnnotations: {example.com/scrape: "true"}
  podLabels: {team: mcx, app.kubernetes.io/component: not-this}
  podSecurityContext: {runAsUser: null, runAsGroup: null, fsGroup: null}
  env: {TOCSIN_LOG_FORMAT: text, OTEL_BSP_MAX_QUEUE_SIZE: 1000000}
  envFrom: [{secretRef: {name: more}}]
  volumes: [{name: more, configMap: {name: more}}]
  volumeMounts: [{name: more, mountPath: /etc/more}]
  snapshots: {storageClass: fast}
services:
  adhoc: {standbys: 0, snapshots: {persistent: false}}
  gateway: {replicas: 9, env: {TOCSIN_LOG_LEVEL: debug}}
expose:
  sip: {type: LoadBalancer, annotations: {example.com/internal: "true"}}
  lmr-sip: {separateUDP: true}
ingress: {enabled: true, className: edge, host: alerts.mcx.example, tlsSecret: edge}
networkPolicy:
  from:
    http: [{namespaceSelector: {matchLabels: {name: edge}}}]
    sip: [{ipBlock: {cidr: 192.0.2.0/24}}]
  egress:
    - to: [{namespaceSelector: {matchLabels: {name: data}}}]
monitoring:
  serviceMonitor: {labels: {release: prometheus}}
tracing: {viewerURL: "https://traces.example/{trace_id}"}
