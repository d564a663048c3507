"""Measures whether the worker is alive and keeping up, for `check`, `/health` and the metrics."""

import time

from sqlalchemy import func, select

from billing_site.core import clock
from billing_site.models import InboundEvent, session, transaction
from billing_site.models.enums import Queue
from billing_site.models.operations import read_fact, write_fact

WORKER_IS_SILENT_AFTER_SECONDS = 60


def seconds_since_heartbeat() -> float | None:
    """Return how long ago any worker last recorded a heartbeat, or None if none ever has."""
    beat = read_fact("heartbeat")
    return max(0, time.time() - beat["at"]) if beat else None


def record_heartbeat() -> None:
    with transaction():
        write_fact("heartbeat", {"at": time.time()})


def oldest_waiting_event_seconds() -> int:
    """Return the age of the oldest inbound event that is still waiting, or 0 if none is."""
    waiting = (InboundEvent.queue.in_((Queue.EVENTS, Queue.FETCH)), InboundEvent.due_at.is_not(None))
    # The expression keeps the planner on the small index of waiting events.
    oldest = session.scalar(
        select(func.min(func.coalesce(InboundEvent.created_at, InboundEvent.due_at))).where(*waiting)
    )
    return int((clock.now() - oldest).total_seconds()) if oldest else 0
