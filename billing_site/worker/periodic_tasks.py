"""Runs the periodic tasks: reconciliation, pruning and the overview. Whichever worker leases a task runs it."""

from collections.abc import Callable
from datetime import datetime, timedelta
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import delete, func, select, update

from billing_site.billing import privacy
from billing_site.billing.ingestion import reconciliation
from billing_site.billing.ingestion.results import UnattendedResult
from billing_site.billing.reports import dashboard
from billing_site.billing.transfers import proformas, renewals
from billing_site.billing.usage import history as usage_history
from billing_site.core import clock
from billing_site.core.alerts import report_error
from billing_site.core.logs import log
from billing_site.core.settings import settings
from billing_site.gateway import CALL_FAILURES
from billing_site.models import (
    Delivery,
    InboundEvent,
    Order,
    PeriodicTask,
    RateCounter,
    Subscription,
    Token,
    session,
    transaction,
)
from billing_site.models.database import upsert
from billing_site.outbox import work

DELIVERIES_KEPT_FOR = timedelta(days=30)
PAUSE_AFTER_FAILURE = timedelta(minutes=2)
PRUNED_AT_ONCE = 500


class Task(StrEnum):
    """The periodic tasks. Each value is the id of a stored `PeriodicTask`."""

    RECONCILE = "reconcile"
    RECONCILE_THOROUGHLY = "reconcile_thoroughly"
    PRUNE = "prune"
    SEND_RENEWAL_PROFORMAS = "send_renewal_proformas"
    DASHBOARD = "dashboard"


class _Recurrence(NamedTuple):
    every: timedelta
    run: Callable[[], None]


def _first_purchase_or_now() -> datetime:
    firsts = (session.scalar(select(func.min(model.created_at))) for model in (Order, Subscription))
    return min(filter(None, firsts), default=clock.now())


def resume_point(task_id: str) -> datetime:
    """Return when the task's last complete run began, however long ago that is.

    A task that has never completed starts from the first purchase.
    """
    return session.scalar(select(PeriodicTask.done_until).where(PeriodicTask.id == task_id)) or _first_purchase_or_now()


def _reconcile(task_id: str, thorough: bool) -> None:
    result = UnattendedResult()
    reconciliation.check_lists(result, resume_point(task_id), thorough)
    if result.repaired:
        log.info("reconciled", repaired=result.repaired[:50])


def _prune() -> None:
    """Delete expired tokens and rate counters, and old events, deliveries, usage and guests, a batch at a time."""
    now = clock.now()
    stale: list[tuple[Any, Any]] = [
        (Token.digest, Token.expires_at < now),
        (RateCounter.key, RateCounter.expires_at < now),
        (InboundEvent.id, (InboundEvent.prune_at < now) & InboundEvent.due_at.is_(None)),
        (Delivery.id, Delivery.delivered_at < now - DELIVERIES_KEPT_FOR),
    ]
    for key, condition in stale:
        while keys := session.scalars(select(key).where(condition).limit(PRUNED_AT_ONCE)).all():
            with transaction():
                session.execute(delete(key.class_).where(key.in_(keys), condition))
    usage_history.clear_old()
    privacy.clear_guests()


def _schedule() -> dict[str, _Recurrence]:
    reconcile = partial(_reconcile, Task.RECONCILE, thorough=False)
    reconcile_thoroughly = partial(_reconcile, Task.RECONCILE_THOROUGHLY, thorough=True)
    schedule: dict[str, _Recurrence] = {
        Task.RECONCILE: _Recurrence(timedelta(seconds=settings().reconcile_seconds), reconcile),
        Task.RECONCILE_THOROUGHLY: _Recurrence(clock.DAY, reconcile_thoroughly),
        Task.PRUNE: _Recurrence(timedelta(hours=1), _prune),
        Task.DASHBOARD: _Recurrence(dashboard.REFRESH_EVERY, dashboard.refresh_dashboard),
    }
    if proformas.is_offered():
        schedule[Task.SEND_RENEWAL_PROFORMAS] = _Recurrence(timedelta(hours=1), renewals.send_renewals)
    return schedule


def mark_done(task_id: str, began_at: datetime) -> None:
    """Record that a run which began at `began_at` has completed, and schedule the next."""
    with transaction():
        done = {"done_until": began_at, "due_at": clock.now() + _schedule()[task_id].every}
        session.execute(
            upsert(PeriodicTask).values(id=task_id, **done).on_conflict_do_update(index_elements=["id"], set_=done)
        )


def run_due_task() -> bool:
    """Run one periodic task that is due, and return whether there was one. A task that fails is retried soon."""
    schedule = _schedule()
    if missing := schedule.keys() - set(session.scalars(select(PeriodicTask.id))):
        with transaction():
            rows = [{"id": task_id, "due_at": clock.now()} for task_id in sorted(missing)]
            session.execute(upsert(PeriodicTask).values(rows).on_conflict_do_nothing())
    if (task_id := work.claim(PeriodicTask.due_at, PeriodicTask.id.in_(schedule))) is None:
        return False
    began_at = clock.now()
    every, run = schedule[task_id]
    try:
        with work.keeping_lease(PeriodicTask.due_at, task_id):
            run()
        mark_done(task_id, began_at)
        return True
    except CALL_FAILURES as error:
        log.warning("a chore will be retried", chore=task_id, error=str(error))
    except Exception as error:
        session.rollback()
        report_error("a chore failed", error, chore=task_id)
    with transaction():
        due_at = clock.now() + min(every, PAUSE_AFTER_FAILURE)
        session.execute(update(PeriodicTask).where(PeriodicTask.id == task_id).values(due_at=due_at))
    return True
