# The least that the chart needs. Nothing here is encrypted: see strimzi.yaml.
kafka:
  brokers: [kafka.data:9092]
redis:
  addresses: [redis.data:6379]
oidc:
  issuer: https://id.mcx.example/realms/mcx
