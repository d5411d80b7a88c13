# As strimzi.yaml, but the listener and the users have `authentication: {type: tls}`.
kafka:
  brokers: [mcx-kafka-bootstrap:9094]
  ca: {secret: mcx-cluster-ca-cert}
  cert: {secret: "tocsin-{service}", key: user.crt}
  key: {secret: "tocsin-{service}", key: user.key}

# A Redis Cluster that wants a client certificate as well as a password.
redis:
  addresses: [redis-0.redis:6379, redis-1.redis:6379, redis-2.redis:6379]
  cluster: true
  ca: {secret: redis-ca}
  cert: {secret: redis-client}
  key: {secret: redis-client}
  user: tocsin-{service}
  password: {secret: "redis-tocsin-{service}"}

oidc:
  issuer: https://id.mcx.example/realms/mcx
