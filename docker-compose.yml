# There are no default secrets: put POSTGRES_PASSWORD and SWAPDISPATCH_ADMIN_KEY in .env (docs/deployment.md).
# Any other SWAPDISPATCH_ setting in that file reaches every process.

x-environment: &environment
  SWAPDISPATCH_DATABASE_URL: postgresql://swapdispatch@database/swapdispatch
  # Apart from the URL, where some characters would have to be escaped.
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
  SWAPDISPATCH_OSRM_URLS: ${SWAPDISPATCH_OSRM_URLS:-}
  SWAPDISPATCH_WEBHOOK_ALLOWED_RANGES: ${SWAPDISPATCH_WEBHOOK_ALLOWED_RANGES:-}

x-service: &service
  build: .
  env_file:
    - path: .env
      required: false
  environment: *environment
  restart: unless-stopped
  stop_grace_period: 20s
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  database:
    image: postgres:17
    shm_size: 1gb # parallel queries fail in Docker's 64 MB
    restart: unless-stopped
    environment:
      POSTGRES_USER: swapdispatch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that sets up a new volume listens on its socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=swapdispatch]
      interval: 2s
      retries: 30

  migrate:
    <<: *service
    command: [migrate]
    restart: "no"
    healthcheck:
      disable: true
    depends_on:
      database:
        condition: service_healthy

  api:
    <<: *service
    command: [serve, --host, 0.0.0.0, --no-worker]
    environment:
      <<: *environment
      SWAPDISPATCH_ADMIN_KEY: ${SWAPDISPATCH_ADMIN_KEY:?set SWAPDISPATCH_ADMIN_KEY in .env}
    ports:
      # For several replicas, give a range such as 8000-8003.
      - 127.0.0.1:${API_PORTS:-8000}:8000

  worker:
    <<: *service
    command: [worker]
    healthcheck:
      disable: true

  # Optional: real roads, from a map prepared in ./maps (docs/roads.md).
  osrm:
    image: ghcr.io/project-osrm/osrm-backend:v6.0.0
    profiles: [roads]
    command: [osrm-routed, --verbosity, WARNING, /maps/map.osrm] # its usual log has every vehicle's position
    restart: unless-stopped
    volumes:
      - ./maps:/maps

volumes:
  database:
