# A Kafka cluster for Tocsin, in three zones. When a broker dies, every partition
# stands still until the controller has noticed, so this is set up to notice soon.
apiVersion: kafka.strimzi.io/v1
kind: Kafka
metadata: {name: mcx}
spec:
  kafka:
    rack: {topologyKey: topology.kubernetes.io/zone}
    listeners:
      - {name: tls, port: 9093, type: internal, tls: true, authentication: {type: scram-sha-512}}
    authorization: {type: simple}
    config:
      # The defaults are 9 s and 2 s. A broker that pauses for longer than
      # its session, to collect garbage say, loses its partitions for a while.
      broker.session.timeout.ms: 2500
      broker.heartbeat.interval.ms: 500
      # How soon the controllers replace a dead leader. The defaults are 2 s and 1 s.
      controller.quorum.fetch.timeout.ms: 1000
      controller.quorum.election.timeout.ms: 500
      auto.create.topics.enable: false
      default.replication.factor: 3
      min.insync.replicas: 2
      offsets.topic.replication.factor: 3
  entityOperator:
    userOperator: {}
---
# Controllers on nodes of their own: a broker's death then needs no election first.
apiVersion: kafka.strimzi.io/v1
kind: KafkaNodePool
metadata: {name: controller, labels: {strimzi.io/cluster: mcx}}
spec:
  replicas: 3
  roles: [controller]
  storage: {type: persistent-claim, size: 10Gi}
  template:
    pod:
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector: {matchLabels: {strimzi.io/cluster: mcx, strimzi.io/kind: Kafka, strimzi.io/component-type: kafka}}
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: DoNotSchedule
          labelSelector: {matchLabels: {strimzi.io/cluster: mcx, strimzi.io/pool-name: controller}}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaNodePool
metadata: {name: broker, labels: {strimzi.io/cluster: mcx}}
spec:
  replicas: 3
  roles: [broker]
  storage: {type: persistent-claim, size: 200Gi}
  template:
    pod:
      topologySpreadConstraints:
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: DoNotSchedule
          labelSelector: {matchLabels: {strimzi.io/cluster: mcx, strimzi.io/pool-name: broker}}
