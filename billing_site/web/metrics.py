"""Prometheus metrics. Request figures are summed across processes; the rest are read from the database.

prometheus_client is imported late, because it picks its multi-process mode when first imported.
"""

import os
from collections.abc import Iterator
from typing import Any

from sqlalchemy import func, select

from billing_site.models import Delivery, DocumentCounter, InboundEvent, Job, Review, session
from billing_site.outbox import mail_status
from billing_site.web import rate_limits
from billing_site.worker.vital_signs import oldest_waiting_event_seconds, seconds_since_heartbeat

BUCKETS = (0.005, 0.025, 0.1, 0.25, 1, 5, 20)


class _FromDatabase:
    """A Prometheus collector that reads its figures from the database at each scrape."""

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        for state, column in (("waiting", "due_at"), ("parked", "parked_at")):
            gauge = GaugeMetricFamily(f"billing_work_{state}", f"Work that is {state}", labels=["queue"])
            for model in (InboundEvent, Job, Delivery):
                count = session.scalars(select(func.count()).where(getattr(model, column).is_not(None))).one()
                gauge.add_metric([model.__tablename__], count)
            yield gauge
        reviews = session.scalars(select(func.count()).where(Review.resolved_at.is_(None))).one()
        yield GaugeMetricFamily("billing_reviews_open", "Things that need an operator", reviews)
        yield GaugeMetricFamily("billing_oldest_waiting_event_seconds", "Its age", oldest_waiting_event_seconds())
        if (silence := seconds_since_heartbeat()) is not None:
            yield GaugeMetricFamily("billing_worker_heartbeat_seconds", "Since any worker was last alive", silence)
        issued = CounterMetricFamily("billing_documents_issued", "Invoices and credit notes", labels=["series"])
        for counter in session.scalars(select(DocumentCounter)):
            issued.add_metric([counter.series], counter.last_serial)
        yield issued


class _FromServices:
    """A Prometheus collector that says whether mail and the rate limits' storage are working."""

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import GaugeMetricFamily, InfoMetricFamily

        outage = mail_status.current_outage()
        yield GaugeMetricFamily("billing_mail_failing", "1 while mail cannot be sent", int(outage is not None))
        if outage:
            yield InfoMetricFamily("billing_mail_failure", "Why mail cannot be sent", {"reason": outage.reason})
        is_failing = not rate_limits.limiter().is_storage_working()
        yield GaugeMetricFamily("billing_rate_limit_storage_failing", "1 while the database stands in", int(is_failing))


class RequestMetrics:
    """Counts and times requests, and renders every metric for /metrics."""

    def __init__(self) -> None:
        from prometheus_client import CollectorRegistry, Counter, Histogram, multiprocess

        own = CollectorRegistry()
        self._requests = Counter("billing_http_requests", "Requests", ["method", "route", "status"], registry=own)
        self._seconds = Histogram(
            "billing_http_request_seconds", "Time to answer", ["route"], buckets=BUCKETS, registry=own
        )
        self._shown = own
        if os.environ.get("PROMETHEUS_MULTIPROC_DIR"):
            self._shown = CollectorRegistry()
            multiprocess.MultiProcessCollector(self._shown)
        self._shown.register(_FromDatabase())
        self._shown.register(_FromServices())

    def observe(self, method: str, route: str, status: str, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def render(self) -> bytes:
        from prometheus_client import generate_latest

        return generate_latest(self._shown)
