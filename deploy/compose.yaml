# The twin, Mosquitto and InfluxDB on one computer on site. docs/deployment.md says how to fill SMCN_DIR.
# The twin and Mosquitto run as SMCN_USER, who owns that folder, so that its secrets can stay private.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  twin:
    <<: *service
    image: smcn-twin
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    user: ${SMCN_USER:?give the uid:gid that owns SMCN_DIR}
    init: true
    read_only: true
    cap_drop: [ALL]
    tmpfs: [/tmp]
    stop_grace_period: 1m
    # It waits for neither to be healthy: it finds the broker later, and its history catches up.
    depends_on: [mosquitto, influxdb]
    ports: ["8080:8080"]
    volumes:
      # The folder and not the file, which an editor replaces.
      - ${SMCN_DIR:?give the full path of the site's folder}/plant:/srv/plant:ro
      - state:/var/lib/smcn-twin
      - solvers:/var/cache/smcn-twin
    # Its health check is the image's.

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    command: [mosquitto, -c, /etc/mosquitto/smcn/mosquitto.conf]
    user: ${SMCN_USER}
    read_only: true
    cap_drop: [ALL]
    ports: ["8883:8883"]
    networks:
      default:
        # The twin knows the broker by the name in its certificate, as the gateways do.
        aliases: ["${SMCN_HOST:?give the first --host of smcn secure}"]
    volumes:
      - ${SMCN_DIR}/secure/broker:/etc/mosquitto/smcn:ro
    healthcheck:
      # Is port 8883 listening? To connect would need a password, or log a refusal each time.
      test: [CMD, grep, -Eq, ":22B3 0+:0000 0A", /proc/net/tcp]
      interval: 15s

  influxdb:
    <<: *service
    image: influxdb:2.7
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD_FILE: /run/secrets/influx_password
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN_FILE: /run/secrets/influx_token
      DOCKER_INFLUXDB_INIT_ORG: smcn
      DOCKER_INFLUXDB_INIT_BUCKET: smcn
      INFLUXD_REPORTING_DISABLED: "true"
    secrets: [influx_password, influx_token]
    # It has no TLS, so only this computer reaches it.
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - influx-data:/var/lib/influxdb2
      - influx-settings:/etc/influxdb2
    healthcheck:
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 15s
      start_period: 1m

volumes:
  state:
  solvers:
  influx-data:
  influx-settings:

secrets:
  influx_password:
    file: ${SMCN_DIR}/influx-password
  influx_token:
    file: ${SMCN_DIR}/plant/secrets/influx-token
