# The site, PostgreSQL and Caddy on one machine. The steps are in docs/deploying.md.
services:
  site:
    build:
      context: .
      dockerfile: deploy/Dockerfile
    image: billing-site
    env_file: .env
    environment:
      DATABASE_URL: postgresql://billing:${POSTGRES_PASSWORD:?add it to .env}@database/billing
      CATALOG_FILE: /catalog/catalog.toml
      TRUSTED_PROXIES: "1"
      PORT: "8000"
    volumes:
      - site:/srv/billing
      # A folder, because a mounted file would not follow an editor that saves by replacing it.
      - ./catalog:/catalog:ro
    depends_on:
      database:
        condition: service_healthy
    stop_grace_period: 60s
    restart: unless-stopped

  database:
    image: postgres:15
    environment:
      POSTGRES_USER: billing
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?add it to .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that first sets up the data listens on its socket alone.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "billing"]
      interval: 5s
      retries: 12
    restart: unless-stopped

  caddy:
    image: caddy:2
    environment:
      BILLING_ADDRESS: ${SITE_URL:?add it to .env}
      BILLING_UPSTREAM: site:8000
    ports:
      - "80:80"
      - "443:443"
    volumes:
      - ./deploy/Caddyfile:/etc/caddy/Caddyfile:ro
      - certificates:/data
    restart: unless-stopped

volumes:
  site:
  database:
  certificates:
