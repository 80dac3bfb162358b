# Needs Docker Compose 2.24 or later.
name: beamfocus

x-beamfocus: &beamfocus
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  # No `environment`: it would override these files, even with an empty value.
  env_file:
    - path: .env
      required: false
    - path: compose.env
  depends_on:
    redis:
      condition: service_healthy

services:
  gateway:
    <<: *beamfocus
    command: [beamfocus, serve, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${BEAMFOCUS_PUBLISH:-127.0.0.1:8000}:8000

  # docker compose up --scale worker=4
  worker:
    <<: *beamfocus
    command: [beamfocus, worker, --concurrency, "1"]
    healthcheck:
      disable: true  # the image's check is the gateway's; /readyz covers the workers

  redis:
    image: redis:7-alpine
    restart: unless-stopped
    # As it ships, Redis forgets recent writes when it is killed.
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction, --save, ""]
    volumes:
      - jobs:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

volumes:
  jobs:
