# Kafka, Redis and the identity provider are yours. kafka.brokers, redis.addresses
# and oidc.issuer have no default.
#
# The chart holds no secret. Each {secret, key} names a key of an existing Secret,
# which is mounted as a file; an empty `secret` leaves it out. In a `secret` or a
# `user`, "{service}" stands for alert, affiliation, groupstate, adhoc, iwf, gateway
# or setup, so that each can have credentials, and rights, of its own.

# Replaces RELEASE-tocsin at the start of every name.
fullnameOverride: ""

image:
  repository: tocsin
  tag: "" # the chart's appVersion
  digest: "" # wins over the tag
  pullPolicy: IfNotPresent
  pullSecrets: []

kafka:
  brokers: []
  # The express lane is on the cluster above, unless these name another. That takes the same TLS settings and credentials.
  expressBrokers: []
  # Fixed when the topics are created. A later change stops every service from starting.
  partitions: 12
  tls: false # implied by ca and cert
  ca: {secret: "", key: ca.crt}
  cert: {secret: "", key: tls.crt}
  key: {secret: "", key: tls.key}
  sasl: "" # scram-sha-512 (the default with a user), scram-sha-256, plain, oauthbearer or aws-msk-iam
  user: ""
  password: {secret: "", key: password}
  # For oauthbearer, give tokenURL, with the client's id and secret as user and password, or a token.
  oauth:
    tokenURL: ""
    scopes: []
    ca: {secret: "", key: ca.crt}
    token: {secret: "", key: token}
    extensions: [] # KEY=VALUE

# For a cloud's workload identity, such as eks.amazonaws.com/role-arn for aws-msk-iam.
serviceAccount:
  annotations: {}

redis:
  addresses: [] # the server, the Sentinels or the Cluster's seeds
  cluster: false
  tls: false # implied by ca and cert
  ca: {secret: "", key: ca.crt}
  cert: {secret: "", key: tls.crt}
  key: {secret: "", key: tls.key}
  user: ""
  password: {secret: "", key: password}
  sentinel:
    master: ""
    user: ""
    password: {secret: "", key: password}

oidc:
  issuer: ""
  audience: tocsin
  clientID: "" # the console's public client
  jwksURL: "" # where the keys are, if not where discovery says
  scopes: [] # a token needs one, and the console asks for all. Empty means the PTT, video and data scopes
  idClaims: [] # the claims that may hold the user's id. Empty means mcptt_id, mcvideo_id and mcdata_id
  minimalTokens: false # accept tokens with only TS 33.180's claims, and so no iss or aud
  ca: {secret: "", key: ca.crt}
  # How long a press, an acknowledgement, and an open stream or link outlast their token, such
  # as 4h. It carries users through an outage of the provider. Empty means not at all.
  expiredTokenGrace: ""

# When the sender's desks, the dispatchers who answer for them, are called in. Empty is the default.
desks:
  unheardAfter: "" # nobody has acknowledged an alert in this time: 5s
  takeLapseAfter: "" # the dispatcher who took an alert has lost their console for this long: 30s

# The certificate of the HTTP, SIP and LMR listeners. A renewal needs no restart.
tls:
  cert: {secret: "", key: tls.crt}
  key: {secret: "", key: tls.key}

# Handsets and the IMS core.
sip:
  plain: true # UDP and TCP. With tls.cert there is TLS too
  advertise: "" # the host in Via and Contact; by default the pod's address
  trustedCores: [] # CIDRs whose P-Asserted-Identity is believed
  outboundProxy: "" # such as sip:scscf.example;transport=tcp
  keys: {secret: "", key: keys.xml} # a KMS's init and keyprov responses, for XML protection. A change needs no restart
  requireProtection: false # of every client, whatever its agency
  location: # when clients are told to report their positions
    interval: "" # such as 60s. Without one, no client is configured
    alertInterval: "" # while the user has an active alert; by default 5s
    distance: 0 # metres of travel that also cause a report

# Outside IWFs: LMR systems that have `link: sip` in the directory.
lmrSIP:
  enabled: false
  plain: true
  advertise: ""
  trust: [] # SYSTEM=CIDR. Without one, an IWF sends a token
  spk: {secret: "", key: spk} # each system's key for XML protection

# Bearer priority, over N5.
pcf:
  url: ""
  urls: [] # further PCFs, which may hold a session or be redirected to
  ca: {secret: "", key: ca.crt}
  cert: {secret: "", key: tls.crt}
  key: {secret: "", key: tls.key}

# `tocsin probe`: a test alert through the whole path. The directory needs its group
# and two users, and something of yours must keep their tokens fresh in the Secrets.
probe:
  enabled: false
  server: "" # the HTTP Service by default. The public URL tests more
  ca: {secret: "", key: ca.crt}
  group: ""
  every: 30s
  token: {secret: "", key: token}
  receiverToken: {secret: "", key: token}
  resources:
    requests: {cpu: 10m, memory: 32Mi}

# A Job that creates the topics and applies the directory, at each install and upgrade.
# A file that has not changed since it was last applied leaves provisioning alone.
setup:
  enabled: true
  replication: 3
  minInSync: 2
  # Give one of these, or neither if you run `tocsin directory apply` yourself.
  directory:
    content: "" # --set-file setup.directory.content=directory.yaml
    configMap: ""
    key: directory.yaml
  resources:
    requests: {cpu: 100m, memory: 128Mi}

# For every service. Any of these can be set again under services.NAME.
defaults:
  # Primaries decide at once. Keep at least two: an update stops one primary and
  # one standby together.
  replicas: 2
  # No CPU limit: throttling would delay an alert. GOMEMLIMIT is 90% of the memory limit, unless env has it.
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 2Gi}
  # Snapshots shorten a restart. Without a claim they last only as long as the pod.
  snapshots:
    persistent: true
    size: 2Gi
    storageClass: ""
  # DoNotSchedule insists on the spread over zones, but leaves pods pending while a zone is down.
  zoneSpread: ScheduleAnyway
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  podAnnotations: {}
  podLabels: {}
  # Set runAsUser, runAsGroup and fsGroup to null where the platform assigns them.
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    fsGroup: 65532
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: {type: RuntimeDefault}
  # Any other flag of `tocsin serve`, as its variable, and OTEL_*. For example
  # TOCSIN_RATE_LIMIT, TOCSIN_SIP_URI, TOCSIN_ADHOC_DISABLED, TOCSIN_CONSOLE_TILE_URL.
  env: {}
  envFrom: []
  volumes: []
  volumeMounts: []

# A standby decides what its primary has left for 250 ms.
services:
  alert: {standbys: 1}
  affiliation: {standbys: 1}
  groupstate: {standbys: 1}
  adhoc: {standbys: 1}
  iwf: {}
  gateway: {replicas: 3}

# The Services. externalTrafficPolicy applies to NodePort and LoadBalancer only.
expose:
  http: {type: ClusterIP, port: 8080, annotations: {}, externalTrafficPolicy: Cluster}
  # Local keeps the source address, by which a SIP core or an IWF is trusted.
  # separateUDP moves UDP to a Service of its own, NAME-udp, for a load balancer that takes only one protocol.
  sip: {type: ClusterIP, port: 5060, tlsPort: 5061, annotations: {}, externalTrafficPolicy: Local, separateUDP: false}
  lmr: {type: ClusterIP, port: 8081, annotations: {}, externalTrafficPolicy: Cluster}
  lmr-sip: {type: ClusterIP, port: 5060, tlsPort: 5061, annotations: {}, externalTrafficPolicy: Local, separateUDP: false}

# One host for the API, the console and, under /v1/lmr/, the adapter link. The
# controller must not buffer responses, or time out an idle stream.
ingress:
  enabled: false
  className: ""
  host: ""
  tlsSecret: ""
  annotations: {}

networkPolicy:
  enabled: true
  # Who may connect, as NetworkPolicy peers. An empty list means anyone.
  from:
    http: []
    sip: []
    lmr: []
    lmr-sip: []
    ops: [{namespaceSelector: {}}]
  # Egress rules. With any, all else but DNS is refused: remember Kafka, Redis, the
  # identity provider, the collector, the PCF, and the SIP peers that Tocsin dials.
  egress: []

tracing:
  endpoint: "" # OTLP, such as http://otel-collector.monitoring:4318
  protocol: http/protobuf # or grpc
  viewerURL: "" # for links from an alert's timeline, such as https://jaeger.example/trace/{trace_id}

# The first two need the Prometheus Operator. The labels are those that your
# Prometheus and Grafana select by.
monitoring:
  serviceMonitor: {enabled: false, interval: 15s, labels: {}}
  rules: {enabled: false, labels: {}}
  dashboard: {enabled: false, labels: {grafana_dashboard: "1"}}
