# PostgreSQL, the API and workers. docs/service.md has the steps.
name: discocyte

x-service: &service
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 40s
  environment:
    DISCOCYTE_DATABASE_URL: postgresql://discocyte@db:5432/discocyte
    # Apart from the URL, the password needs no escaping.
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
  depends_on:
    db:
      condition: service_healthy

services:
  db:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: discocyte
      POSTGRES_DB: discocyte
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: the server that sets up a new volume listens only on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, discocyte]
      interval: 2s
      retries: 60

  api:
    <<: *service
    command: [serve, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${API_ADDRESS:-127.0.0.1}:${API_PORT:-8000}:8000
    volumes:
      - libraries:/libraries:ro
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.build_opener(r.ProxyHandler({})).open("http://127.0.0.1:8000/healthz")
      interval: 15s
      start_period: 60s

  worker:
    <<: *service
    command: [worker]
    deploy:
      replicas: ${WORKERS:-2}

  library:
    build: .
    profiles: [library]
    init: true
    entrypoint: [mpiexec, -n, "${RANKS:-4}", discocyte]
    command: [library, build, /libraries/lab.sqlite, --size, "${LIBRARY_SIZE:-40000}"]
    shm_size: 1gb
    volumes:
      - libraries:/libraries

volumes:
  database:
  libraries:
