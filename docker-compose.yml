# Set POSTGRES_PASSWORD and FEEDERCAST_API_KEY (in .env, say), then: docker compose up --build --wait
name: feedercast

x-role: &role
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    FEEDERCAST_DATABASE_URL: postgresql://feedercast@postgres:5432/feedercast
    FEEDERCAST_REDIS_URL: redis://redis:6379/0
    FEEDERCAST_API_KEY: ${FEEDERCAST_API_KEY:?set it to a long random key, such as the output of openssl rand -hex 32}
    # Outside the URL, the password needs no escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a password for the database}
    # Passed on from the shell or .env. What is unset there stays unset.
    FEEDERCAST_JOB_LEASE_S:
    FEEDERCAST_JOB_TIME_LIMIT_S:
    FEEDERCAST_JOB_MAX_ATTEMPTS:
    FEEDERCAST_SWEEP_EVERY_S:
    FEEDERCAST_FOLD_EVERY_S:
    FEEDERCAST_SCORE_EVERY_S:
    FEEDERCAST_MAX_QUEUED_JOBS:
    FEEDERCAST_KEEP_JOBS_DAYS:
    FEEDERCAST_KEEP_FORECASTS_DAYS:
    FEEDERCAST_KEEP_EVENTS_DAYS:
    FEEDERCAST_KEEP_AUDIT_DAYS:
    FEEDERCAST_KEEP_READINGS_DAYS:
    FEEDERCAST_KEEP_WEATHER_VERSIONS_DAYS:
    FEEDERCAST_WEBHOOK_HOSTS:
    FEEDERCAST_WEBHOOK_TIMEOUT_S:
    FEEDERCAST_WEATHER_PROVIDERS:
    FEEDERCAST_WEATHER_TIMEOUT_S:
    FEEDERCAST_OPEN_METEO_URL:
    FEEDERCAST_OPEN_METEO_KEY:
    FEEDERCAST_OPEN_METEO_CALLS_PER_DAY:
    FEEDERCAST_CORS_ORIGINS:
    FEEDERCAST_LOG_LEVEL:
    FEEDERCAST_LOG_FORMAT:
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-role-health: &role-health
  interval: 15s
  timeout: 15s
  retries: 4
  start_period: 3m

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    command: [postgres, -c, shared_buffers=512MB, -c, max_wal_size=4GB, -c, max_connections=300, -c, timezone=UTC]
    shm_size: 256mb
    stop_grace_period: 1m
    environment:
      POSTGRES_USER: feedercast
      POSTGRES_DB: feedercast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to a password for the database}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, because the image's first-run server listens on the socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, feedercast]
      interval: 5s
      timeout: 5s
      retries: 12
      start_period: 1m

  redis:
    image: redis:7
    restart: unless-stopped
    # Postgres holds the truth; an old snapshot could only bring back outdated forecasts.
    command: [redis-server, --save, "", --appendonly, "no"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
      timeout: 5s
      retries: 12

  migrate:
    <<: *role
    command: [migrate]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  api:
    <<: *role
    command: [api, --host, 0.0.0.0, --port, "8000"]
    ports:
      - "${FEEDERCAST_PUBLISH:-127.0.0.1:8000}:8000"
    healthcheck:
      <<: *role-health
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get("http://127.0.0.1:8000/health/ready", trust_env=False).raise_for_status()

  worker:
    <<: *role
    command: [worker, --concurrency, "${FEEDERCAST_WORKERS:-2}"]
    stop_grace_period: 30s
    volumes:
      - kernels:/var/cache/feedercast
    healthcheck:
      <<: *role-health
      test: [CMD, feedercast, worker, --check]

  scheduler:
    <<: *role
    command: [scheduler]
    healthcheck:
      <<: *role-health
      test: [CMD, feedercast, scheduler, --check]

volumes:
  postgres:
  kernels:
