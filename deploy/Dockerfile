# From the repository's root:
#   docker build -f deploy/Dockerfile -t billing-site .
#   docker run --stop-timeout 60 -p 8000:8000 -v /srv/billing:/srv/billing billing-site
# The mounted folder holds .env and catalog.toml, and must be writable by user 1000.
FROM python:3.11-slim

WORKDIR /source
COPY pyproject.toml setup.cfg requirements.txt README.md LICENSE ./
COPY billing_site billing_site
COPY templates templates
COPY static static
COPY migrations migrations
RUN pip install --no-cache-dir . && useradd --uid 1000 billing && install -d -o billing /srv/billing

USER billing
WORKDIR /srv/billing
EXPOSE 8000
ENTRYPOINT ["billing-site"]
CMD ["serve", "--host", "0.0.0.0"]
