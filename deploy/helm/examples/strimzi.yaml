# The Strimzi cluster and users of deploy/strimzi, in the release's namespace. Strimzi makes both Secrets.
kafka:
  brokers: [mcx-kafka-bootstrap:9093]
  ca: {secret: mcx-cluster-ca-cert}
  user: tocsin-{service}
  password: {secret: "tocsin-{service}"}

# Redis behind Sentinels, with the users of deploy/redis/users.acl.
redis:
  addresses: [sentinel-0.sentinel:26379, sentinel-1.sentinel:26379, sentinel-2.sentinel:26379]
  ca: {secret: redis-ca}
  user: tocsin-{service}
  password: {secret: "redis-tocsin-{service}"}
  sentinel:
    master: mcx
    password: {secret: redis-sentinel}

oidc:
  issuer: https://id.mcx.example/realms/mcx
  clientID: tocsin-console

tls:
  cert: {secret: tocsin-tls}
  key: {secret: tocsin-tls}

lmrSIP:
  enabled: true

pcf:
  url: https://pcf.core:443
  ca: {secret: pcf-ca}

probe:
  enabled: true
  server: https://alerts.mcx.example
  ca: {secret: tocsin-tls}
  group: sip:probe@mcx.example
  token: {secret: probe-sender}
  receiverToken: {secret: probe-receiver}

tracing:
  endpoint: http://otel-collector.monitoring:4318

monitoring:
  serviceMonitor: {enabled: true}
  rules: {enabled: true}
  dashboard: {enabled: true}
