# All of Tocsin on one machine, on Apache Kafka and Redis: docker compose up --build
#
#   http://localhost:8080    the console and the API. Sign in as dispatch, password tocsin
#   http://localhost:16686   traces
#   http://localhost:8180    the identity provider; its administrator is admin, password admin
#
# For trials: nothing is encrypted, the passwords are public, and there is one
# broker. That is why every port is published on loopback only.
name: tocsin

x-environment: &environment
  TOCSIN_KAFKA: kafka:9092
  TOCSIN_REDIS: redis:6379
  TOCSIN_SNAPSHOTS: /var/lib/tocsin
  TOCSIN_OPS: ":9090"
  # The issuer is the browser's address for Keycloak. The keys come by the container's.
  TOCSIN_OIDC_ISSUER: http://localhost:8180/realms/tocsin
  TOCSIN_OIDC_JWKS_URL: http://keycloak:8080/realms/tocsin/protocol/openid-connect/certs
  TOCSIN_OIDC_AUDIENCE: tocsin
  TOCSIN_OIDC_CLIENT_ID: tocsin-console
  OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318

x-tocsin: &tocsin
  build: .
  environment: *environment
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges:true]

x-check: &check
  interval: 5s
  timeout: 10s
  retries: 5
  start_period: 2m

x-service: &service
  <<: *tocsin
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on: &log-is-ready
    directory: {condition: service_completed_successfully}
    redis: {condition: service_healthy}
  healthcheck:
    <<: *check
    test: [CMD, wget, -q, -O, /dev/null, http://127.0.0.1:9090/readyz]

x-edge: &edge
  <<: *service
  depends_on:
    <<: *log-is-ready
    keycloak: {condition: service_healthy}

services:
  gateway:
    <<: *edge
    command: [serve, gateway, --http=:8080, --sip=:5060, --sip-advertise=127.0.0.1, "--trace-url=http://localhost:16686/trace/{trace_id}"]
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:5060:5060/tcp", "127.0.0.1:5060:5060/udp"]
    volumes: [gateway:/var/lib/tocsin]
  iwf:
    <<: *edge
    command: [serve, iwf, --lmr=:8081]
    ports: ["127.0.0.1:8081:8081"]
    volumes: [iwf:/var/lib/tocsin]
  alert:
    <<: *service
    command: [serve, alert]
    volumes: [alert:/var/lib/tocsin]
  # To watch it take over: docker compose pause alert
  alert-standby:
    <<: *service
    command: [serve, alert, --role=standby]
    volumes: [alert-standby:/var/lib/tocsin]
  affiliation:
    <<: *service
    command: [serve, affiliation]
    volumes: [affiliation:/var/lib/tocsin]
  groupstate:
    <<: *service
    command: [serve, groupstate]
    volumes: [groupstate:/var/lib/tocsin]
  adhoc:
    <<: *service
    command: [serve, adhoc]
    volumes: [adhoc:/var/lib/tocsin]

  topics:
    <<: *tocsin
    command: [topics, create, --replication=1, --min-insync=1]
    depends_on:
      kafka: {condition: service_healthy}
  # After an edit of the file: docker compose run --rm directory
  directory:
    <<: *tocsin
    command: [directory, apply, /etc/tocsin/directory.yaml]
    volumes: [./services/internal/wire/dirfile/sample.yaml:/etc/tocsin/directory.yaml:ro]
    depends_on:
      topics: {condition: service_completed_successfully}

  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: CONTAINERS://:9092,CONTROLLER://:9093,HOST://:9094
      KAFKA_ADVERTISED_LISTENERS: CONTAINERS://kafka:9092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTAINERS:PLAINTEXT,CONTROLLER:PLAINTEXT,HOST:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    ports: ["127.0.0.1:9092:9094"]
    volumes: [kafka:/var/lib/kafka/data]
    healthcheck:
      <<: *check
      interval: 15s # each check starts a JVM
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, kafka:9092, --list]
  # Nothing is saved: the projection is rebuilt from Kafka.
  redis:
    image: redis:7.2-alpine
    restart: unless-stopped
    command: [redis-server, --save, ""]
    healthcheck:
      <<: *check
      test: [CMD, redis-cli, ping]
  keycloak:
    image: keycloak/keycloak:26.7.3
    restart: unless-stopped
    command: [start-dev, --import-realm]
    environment:
      KC_HOSTNAME: http://localhost:8180
      KC_BOOTSTRAP_ADMIN_USERNAME: admin
      KC_BOOTSTRAP_ADMIN_PASSWORD: admin
    ports: ["127.0.0.1:8180:8080"]
    volumes:
      - keycloak:/opt/keycloak/data
      - ./deploy/compose/tocsin-realm.json:/opt/keycloak/data/import/tocsin-realm.json:ro
    healthcheck:
      <<: *check
      # The image has no HTTP client.
      test:
        - CMD
        - bash
        - -c
        - exec 3<>/dev/tcp/127.0.0.1/8080 && printf 'GET /realms/tocsin HTTP/1.0\r\nHost:localhost\r\n\r\n' >&3 && read -r _ status _ <&3 && [ "$$status" = 200 ]
  jaeger:
    image: jaegertracing/jaeger:2.11.0
    restart: unless-stopped
    ports: ["127.0.0.1:16686:16686"]
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, -O, /dev/null, http://127.0.0.1:16686/]

volumes:
  adhoc:
  affiliation:
  alert:
  alert-standby:
  gateway:
  groupstate:
  iwf:
  kafka:
  keycloak:
