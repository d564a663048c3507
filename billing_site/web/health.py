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
from billing_site.worker.vital_signs import (
    WORKER_IS_SILENT_AFTER_SECONDS,
    oldest_waiting_event_seconds,
    seconds_since_heartbeat,
)

blueprint = Blueprint("health", __name__)

EVENT_IS_LATE_AFTER_SECONDS = 300


@blueprint.get("/health")
def health() -> tuple[dict[str, Any], int]:
    """Report on the database, the worker and the circuit breaker.

    The status is 200 for as long as a webhook can be stored, so that a load balancer does not turn Razorpay away.
    """
    try:
        is_migrated = schema.current_revision() == schema.newest_revision()
        if not connections().is_sqlite and session.scalar(text("SHOW transaction_read_only")) == "on":
            return {"status": "down", "database": "read-only"}, 503
        silence = seconds_since_heartbeat()
        waiting = oldest_waiting_event_seconds()
    except (SQLAlchemyError, SetupError):
        return {"status": "down", "database": "unreachable"}, 503
    breaker = razorpay().transport.breaker.current_state
    has_worker = silence is not None and silence < WORKER_IS_SILENT_AFTER_SECONDS
    is_well = is_migrated and has_worker and breaker == "closed" and waiting < EVENT_IS_LATE_AFTER_SECONDS
    return {
        "status": "ok" if is_well else "degraded",
        "database": "ok",
        "migrations": "ok" if is_migrated else "pending",
        "worker": "ok" if has_worker else "silent",
        "worker_heartbeat_seconds": None if silence is None else round(silence),
        "breaker": breaker,
        "oldest_waiting_event_seconds": waiting,
    }, 200


@blueprint.get("/metrics")
def metrics() -> Response:
    if not (token := settings().metrics_token):
        abort(404)
    if not hmac.compare_digest(request.headers.get("Authorization", "").encode(), f"Bearer {token}".encode()):
        raise Unauthenticated("Send METRICS_TOKEN as `Authorization: Bearer <token>`.")
    return Response(current_app.extensions["metrics"].render(), content_type="text/plain; version=0.0.4; charset=utf-8")
