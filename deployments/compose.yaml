# Postgres, Headroom on http://127.0.0.1:8080, and a replica that only trains.
# It needs two secrets in the file .env beside it: see docs/install.md.

x-headroom: &headroom
  build:
    context: ..
    dockerfile: deployments/Dockerfile
  environment:
    HEADROOM_DATABASE_URL: postgres://headroom@postgres/headroom
    PGPASSWORD: ${POSTGRES_PASSWORD:?put a random secret in deployments/.env}
    HEADROOM_FIRST_TOKEN: ${HEADROOM_FIRST_TOKEN:?put a random secret of 32 characters or more in deployments/.env}
  volumes:
    - ./headroom.yaml:/etc/headroom/headroom.yaml:ro
  depends_on:
    postgres: {condition: service_healthy}
  healthcheck:
    test: [CMD, curl, -fsS, "http://127.0.0.1:8080/readyz"]
    interval: 10s
    start_period: 1m
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 40s

services:
  headroom:
    <<: *headroom
    command: [serve, "--listen=:8080", --config=/etc/headroom/headroom.yaml, "--work=control,collection"]
    ports: ["127.0.0.1:8080:8080"]

  training:
    <<: *headroom
    command: [serve, "--listen=:8080", --config=/etc/headroom/headroom.yaml, --work=training]

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: headroom
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put a random secret in deployments/.env}
    volumes:
      - data:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that creates the database answers on the socket too.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=headroom]
      interval: 5s
      start_period: 1m
    shm_size: 256mb
    restart: unless-stopped

volumes:
  data:
