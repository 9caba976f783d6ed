# The demo on PostgreSQL, with Prometheus and Grafana. Every port is published on loopback only.
name: dealdesk

services:
  desk:
    build: .
    image: localhost/dealdesk:0.2.0
    # Prometheus scrapes from another container, and a bus that listens beyond loopback needs keys.
    entrypoint: [sh, -ec]
    command:
      - |
        touch /tmp/empty.toml
        dealdesk make-keys --config /tmp/empty.toml
        exec dealdesk demo --data /data
    environment:
      DEALDESK_DATA: /data
      DEALDESK_DATABASE: postgresql://dealdesk:${POSTGRES_PASSWORD:-demo}@postgres/dealdesk
      DEALDESK_BUS__LISTEN: 0.0.0.0
      DEALDESK_BUS__KEYS: /data/bus-keys
      DEALDESK_FIX__LISTEN: 0.0.0.0
      DEALDESK_FIX__PLAIN_TEXT: "true"
      DEALDESK_WEB__LISTEN: 0.0.0.0
    ports: ["127.0.0.1:9800:9800", "127.0.0.1:9801:9801"]
    volumes: ["desk:/data"]
    tmpfs: ["/tmp:mode=1777"]
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges]
    healthcheck: {test: [CMD, dealdesk, status], interval: 30s, timeout: 20s, start_period: 2m}
    stop_grace_period: 1m
    restart: unless-stopped
    depends_on:
      postgres: {condition: service_healthy}

  postgres:
    image: docker.io/library/postgres:16
    environment:
      POSTGRES_USER: dealdesk
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-demo}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck: {test: [CMD, pg_isready, --host, 127.0.0.1, --username, dealdesk], interval: 2s, retries: 60}
    restart: unless-stopped

  prometheus:
    image: docker.io/prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/monitoring/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/monitoring/alerts.rules.yml:/etc/prometheus/alerts.rules.yml:ro
      - ./deploy/monitoring/compose-targets.json:/etc/prometheus/targets.json:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: docker.io/grafana/grafana:11.2.0
    environment:
      PROMETHEUS_URL: http://prometheus:9090
      GF_AUTH_ANONYMOUS_ENABLED: "true"  # as a viewer
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/monitoring/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/monitoring/grafana/dashboards:/etc/grafana/dashboards:ro
    restart: unless-stopped

volumes:
  desk:
  postgres:
  prometheus:
