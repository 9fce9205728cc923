# PostgreSQL and the service. It needs POSTGRES_PASSWORD and CARTOPT_ADMIN_TOKEN in .env: see docs/server.md.
name: cartopt

services:
  database:
    image: postgres:17
    volumes:
      - database:/var/lib/postgresql/data
    environment:
      POSTGRES_USER: cartopt
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    restart: unless-stopped
    healthcheck:
      # Over TCP, because the temporary server of the first start listens on a socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, cartopt]
      interval: 5s
      start_period: 60s

  server:
    build: .
    depends_on:
      database:
        condition: service_healthy
    environment:
      CARTOPT_DATABASE: postgresql://cartopt@database/cartopt
      # Not in the URL, where some characters would need escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
      CARTOPT_ADMIN_TOKEN: ${CARTOPT_ADMIN_TOKEN:?set CARTOPT_ADMIN_TOKEN in .env}
      CARTOPT_PROCESSES: ${CARTOPT_PROCESSES:-1}
    ports:
      - '127.0.0.1:8000:8000'
    restart: unless-stopped
    init: true
    stop_grace_period: 30s

  # docker compose --profile example up
  worker:
    build: .
    depends_on:
      server:
        condition: service_healthy
    volumes:
      - worker:/data
    environment:
      CARTOPT_SERVER: http://server:8000
      CARTOPT_TOKEN: ${CARTOPT_TOKEN:-${CARTOPT_ADMIN_TOKEN}}
    # A worker keeps undelivered results beside its study file, so that goes on the volume.
    entrypoint: [sh, -c, 'cp /opt/example/*.* . && exec cartopt worker study.toml --workers 4']
    healthcheck:
      disable: true
    init: true
    profiles: [example]

volumes:
  database:
  worker:
