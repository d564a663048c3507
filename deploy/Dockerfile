# From the repository's root:
#   docker build -f deploy/Dockerfile -t billing-site .
#   docker run --stop-timeout 60 -p 127.0.0.1:8000:8000 -v /srv/billing:/srv/billing billing-site
# The volume holds the data, and .env and catalog.toml if you use them. It must be writable by user 1000.
FROM python:3.11-slim

WORKDIR /source
COPY pyproject.toml setup.cfg requirements.txt README.md LICENSE ./
COPY billing_site billing_site
COPY templates templates
COPY static static
COPY migrations migrations
RUN pip install --no-cache-dir .
RUN useradd --uid 1000 billing && install -d -o billing /srv/billing

USER billing
WORKDIR /srv/billing
VOLUME /srv/billing
ENV PORT=8000
EXPOSE 8000
HEALTHCHECK --start-period=60s CMD python -c "import http.client as h; c = h.HTTPConnection('127.0.0.1', $PORT); c.request('GET', '/health'); exit(c.getresponse().status != 200)"
ENTRYPOINT ["billing-site"]
CMD ["serve", "--host", "0.0.0.0"]
