# From this folder: docker compose up --build, then open http://127.0.0.1:9464/
x-sidetable: &sidetable
  build: { context: ../.., dockerfile: docker/Dockerfile }
  volumes: ['.:/sql:ro']

services:
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
    healthcheck:
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:9092 --create --if-not-exists --topic orders
      interval: 10s
      retries: 12

  mysql:
    image: mysql:8.4
    environment:
      MYSQL_RANDOM_ROOT_PASSWORD: 'yes'
      MYSQL_DATABASE: shop
      MYSQL_USER: demo
      MYSQL_PASSWORD: demo
    volumes: ['./customers.mysql:/docker-entrypoint-initdb.d/customers.sql:ro']
    healthcheck:
      test: mysqladmin ping --host 127.0.0.1
      interval: 5s
      retries: 24

  server:
    <<: *sidetable
    # The Compose network is private, and the ports are published on loopback alone.
    command: serve /sql/job.sql --listen 0.0.0.0:50051 --http 0.0.0.0:9464 --insecure
    environment: { DB_PASSWORD: demo }
    ports: ['127.0.0.1:50051:50051', '127.0.0.1:9464:9464']
    depends_on: { mysql: { condition: service_healthy } }

  orders:
    <<: *sidetable
    command: run /sql/make-orders.sql
    depends_on: { kafka: { condition: service_healthy } }

  ingest:
    <<: *sidetable
    command: ingest /sql/job.sql --server server:50051
    restart: on-failure
    depends_on: { kafka: { condition: service_healthy }, server: { condition: service_started } }
