"""/health and /metrics. Neither calls Razorpay."""

import hmac
from typing import Any

from flask import Blueprint, Response, abort, current_app, request
from sqlalchemy import text
from sqlalchemy.exc import SQLAlchemyError

from billing_site.core.errors import SetupError, Unauthenticated
from billing_site.core.settings import settings
from billing_site.gateway import razorpay
from billing_site.models import schema, session
from billing_site.models.database import connections
from billing_site.outbox import mail_status
from billing_site.web import rate_limits
from billing_site.worker.vital_signs import (
    WORKER_IS_SILENT_AFTER_SECONDS,
    oldest_waiting_event_seconds,
    seconds_since_heartbeat,
)

blueprint = Blueprint("health", __name__)

EVENT_IS_LATE_AFTER_SECONDS = 300


@blueprint.get("/health")
def health() -> tuple[dict[str, Any], int]:
    """Report on the database, the worker, the circuit breaker, mail and the rate limits' storage.

    The status is 200 for as long as a webhook can be stored, so that a load balancer does not turn Razorpay away.
    """
    try:
        is_migrated = schema.current_revision() == schema.newest_revision()
        if not connections().is_sqlite and session.scalar(text("SHOW transaction_read_only")) == "on":
            return {"status": "down", "database": "read-only"}, 503
        silence = seconds_since_heartbeat()
        waiting = oldest_waiting_event_seconds()
        mail_outage = mail_status.current_outage()
    except (SQLAlchemyError, SetupError):
        return {"status": "down", "database": "unreachable"}, 503
    breaker = razorpay().transport.breaker.current_state
    has_worker = silence is not None and silence < WORKER_IS_SILENT_AFTER_SECONDS
    is_keeping_up = has_worker and waiting < EVENT_IS_LATE_AFTER_SECONDS
    has_limit_storage = rate_limits.limiter().is_storage_working()
    is_well = is_migrated and is_keeping_up and breaker == "closed" and has_limit_storage and not mail_outage
    report = {
        "status": "ok" if is_well else "degraded",
        "database": "ok",
        "migrations": "ok" if is_migrated else "pending",
        "worker": "ok" if has_worker else "silent",
        "worker_heartbeat_seconds": None if silence is None else round(silence),
        "breaker": breaker,
        "oldest_waiting_event_seconds": waiting,
        "mail": "failing" if mail_outage else "ok",
        "rate_limits": "ok" if has_limit_storage else "fallback",
    }
    # A mail server's words can name accounts and hosts, and this page is public.
    if mail_outage and _has_metrics_token():
        report["mail_error"] = mail_outage.reason
    return report, 200


def _has_metrics_token() -> bool:
    token = settings().metrics_token
    given = request.headers.get("Authorization", "")
    return bool(token) and hmac.compare_digest(given.encode(), f"Bearer {token}".encode())


@blueprint.get("/metrics")
def metrics() -> Response:
    if not settings().metrics_token:
        abort(404)
    if not _has_metrics_token():
        raise Unauthenticated("Send METRICS_TOKEN as `Authorization: Bearer <token>`.")
    return Response(current_app.extensions["metrics"].render(), content_type="text/plain; version=0.0.4; charset=utf-8")
