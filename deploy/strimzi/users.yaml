# A user for each service, with the least ACLs that it needs. The tests give Apache
# Kafka exactly these, and fail if one is missing or is not used.
#
# Change strimzi.io/cluster to your cluster's name. For mutual TLS, change the
# authentication type to tls.
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata: {name: tocsin-alert, labels: {strimzi.io/cluster: mcx}}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: tocsin., patternType: prefix}, operations: [Describe]}
      - {resource: {type: topic, name: tocsin.emergency.v1}, operations: [Read, Write]}
      - {resource: {type: topic, name: tocsin.directory.v1}, operations: [Read]}
      - {resource: {type: topic, name: tocsin.heartbeat.v1}, operations: [Write]}
      - {resource: {type: topic, name: tocsin.express.v1}, operations: [Read, Write]}
      - {resource: {type: group, name: tocsin.alert., patternType: prefix}, operations: [Read]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata: {name: tocsin-affiliation, labels: {strimzi.io/cluster: mcx}}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: tocsin., patternType: prefix}, operations: [Describe]}
      - {resource: {type: topic, name: tocsin.emergency.v1}, operations: [Read]}
      - {resource: {type: topic, name: tocsin.affiliation.v1}, operations: [Read, Write]}
      - {resource: {type: topic, name: tocsin.location.v1}, operations: [Read]}
      - {resource: {type: topic, name: tocsin.directory.v1}, operations: [Read]}
      - {resource: {type: topic, name: tocsin.heartbeat.v1}, operations: [Write]}
      - {resource: {type: group, name: tocsin.affiliation., patternType: prefix}, operations: [Read]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata: {name: tocsin-groupstate, labels: {strimzi.io/cluster: mcx}}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: tocsin., patternType: prefix}, operations: [Describe]}
      - {resource: {type: topic, name: tocsin.emergency.v1}, operations: [Read, Write]}
      - {resource: {type: topic, name: tocsin.directory.v1}, operations: [Read]}
      - {resource: {type: topic, name: tocsin.heartbeat.v1}, operations: [Write]}
      - {resource: {type: group, name: tocsin.groupstate., patternType: prefix}, operations: [Read]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata: {name: tocsin-adhoc, labels: {strimzi.io/cluster: mcx}}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: tocsin., patternType: prefix}, operations: [Describe]}
      - {resource: {type: topic, name: tocsin.emergency.v1}, operations: [Read, Write]}
      - {resource: {type: topic, name: tocsin.affiliation.v1}, operations: [Read]}
      - {resource: {type: topic, name: tocsin.location.v1}, operations: [Read]}
      - {resource: {type: topic, name: tocsin.directory.v1}, operations: [Read]}
      - {resource: {type: topic, name: tocsin.heartbeat.v1}, operations: [Write]}
      - {resource: {type: topic, name: tocsin.express.v1}, operations: [Read, Write]}
      - {resource: {type: group, name: tocsin.adhoc., patternType: prefix}, operations: [Read]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata: {name: tocsin-iwf, labels: {strimzi.io/cluster: mcx}}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: tocsin., patternType: prefix}, operations: [Describe]}
      - {resource: {type: topic, name: tocsin.emergency.v1}, operations: [Read, Write]}
      - {resource: {type: topic, name: tocsin.affiliation.v1}, operations: [Read, Write]}
      - {resource: {type: topic, name: tocsin.delivery.v1}, operations: [Read, Write]}
      # Without this, radios' positions are refused, and all else works.
      - {resource: {type: topic, name: tocsin.location.v1}, operations: [Write]}
      - {resource: {type: topic, name: tocsin.directory.v1}, operations: [Read]}
      - {resource: {type: topic, name: tocsin.heartbeat.v1}, operations: [Read, Write]}
      - {resource: {type: topic, name: tocsin.express.v1}, operations: [Read, Write]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata: {name: tocsin-gateway, labels: {strimzi.io/cluster: mcx}}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: tocsin., patternType: prefix}, operations: [Describe, DescribeConfigs]}
      - {resource: {type: topic, name: tocsin.emergency.v1}, operations: [Read, Write]}
      - {resource: {type: topic, name: tocsin.affiliation.v1}, operations: [Read, Write]}
      - {resource: {type: topic, name: tocsin.delivery.v1}, operations: [Read, Write]}
      - {resource: {type: topic, name: tocsin.location.v1}, operations: [Write]}
      # Without Write, the directory routes change nothing, and all else works. With it, a gateway can grant any right.
      - {resource: {type: topic, name: tocsin.directory.v1}, operations: [Read, Write]}
      - {resource: {type: topic, name: tocsin.heartbeat.v1}, operations: [Read, Write]}
      - {resource: {type: topic, name: tocsin.express.v1}, operations: [Read, Write]}
      - {resource: {type: group, name: tocsin.gateway., patternType: prefix}, operations: [Read]}
      # This, and DescribeConfigs above, are for `tocsin doctor` in the gateway's pods.
      - {resource: {type: group, name: tocsin., patternType: prefix}, operations: [Describe]}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata: {name: tocsin-setup, labels: {strimzi.io/cluster: mcx}}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - {resource: {type: topic, name: tocsin., patternType: prefix}, operations: [Describe, Create]}
      - {resource: {type: topic, name: tocsin.directory.v1}, operations: [Read, Write]}
      # With these, `directory apply` names the active alerts that it touches, and sees whether every process understands agencies.
      - {resource: {type: topic, name: tocsin.emergency.v1}, operations: [Read]}
      - {resource: {type: topic, name: tocsin.heartbeat.v1}, operations: [Read]}
      # To give the express lane a partition on a new broker.
      - {resource: {type: topic, name: tocsin.express.v1}, operations: [Alter]}
