"""Recurring work. Whichever worker leases a chore does it."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import delete, func, select, update

from billing_site.billing.ingestion import reconciliation
from billing_site.billing.ingestion.results import UnattendedResult
from billing_site.core import clock
from billing_site.core.alerts import report_error
from billing_site.core.logs import log
from billing_site.core.settings import settings
from billing_site.gateway import NO_ANSWER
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


def _first_purchase_or_now() -> datetime:
    firsts = (session.scalar(select(func.min(model.created_at))) for model in (Order, Subscription))
    return min(filter(None, firsts), default=clock.now())


def resume_point(task_id: str) -> datetime:
    """Where the last complete pass began, however long ago that is."""
    return session.scalar(select(PeriodicTask.done_until).where(PeriodicTask.id == task_id)) or _first_purchase_or_now()


def _reconcile(task_id: str, thorough: bool) -> None:
    result = UnattendedResult()
    reconciliation.check_lists(result, resume_point(task_id), thorough)
    if result.repaired:
        log.info("reconciled", repaired=result.repaired[:50])


def _prune() -> None:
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


def _schedule() -> dict[str, tuple[timedelta, Callable[[], None]]]:
    return {
        "reconcile": (timedelta(seconds=settings().reconcile_seconds), lambda: _reconcile("reconcile", False)),
        "reconcile_thoroughly": (clock.DAY, lambda: _reconcile("reconcile_thoroughly", True)),
        "prune": (timedelta(hours=1), _prune),
    }


def mark_done(task_id: str, began_at: datetime) -> None:
    with transaction():
        done = {"done_until": began_at, "due_at": clock.now() + _schedule()[task_id][0]}
        session.execute(
            upsert(PeriodicTask).values(id=task_id, **done).on_conflict_do_update(index_elements=["id"], set_=done)
        )


def run_due_task() -> bool:
    schedule = _schedule()
    if missing := schedule.keys() - set(session.scalars(select(PeriodicTask.id))):
        with transaction():
            rows = [{"id": task_id, "due_at": clock.now()} for task_id in sorted(missing)]
            session.execute(upsert(PeriodicTask).values(rows).on_conflict_do_nothing())
    if (task_id := work.claim(PeriodicTask.due_at, PeriodicTask.id.in_(schedule))) is None:
        return False
    began_at = clock.now()
    every, do = schedule[task_id]
    try:
        with work.keeping_lease(PeriodicTask.due_at, task_id):
            do()
        mark_done(task_id, began_at)
        return True
    except NO_ANSWER as error:
        log.warning("a chore will be retried", chore=task_id, error=str(error))
    except Exception as error:
        session.rollback()
        report_error("a chore failed", error, chore=task_id)
    with transaction():
        due_at = clock.now() + min(every, PAUSE_AFTER_FAILURE)
        session.execute(update(PeriodicTask).where(PeriodicTask.id == task_id).values(due_at=due_at))
    return True
