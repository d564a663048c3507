"""Queueing, leasing, retrying and parking work. The database is the only coordinator."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

from flask import current_app
from sqlalchemy import select, update
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import InstrumentedAttribute

from billing_site.core import clock
from billing_site.models import Job, Work, session, transaction
from billing_site.models.enums import JobKind, Queue

LEASE = timedelta(seconds=20)
RENEW_EVERY_SECONDS = 6
LONGEST_PAUSE = timedelta(hours=1)
RETRY_FOR = timedelta(days=3)

Due = InstrumentedAttribute[Any]


class GiveUp(Exception):
    """A failure that retrying cannot mend, so the work is parked at once."""


def enqueue(
    queue: Queue,
    kind: JobKind,
    payload: dict[str, Any],
    customer_id: int | None,
    key: str | None = None,
    due_at: datetime | None = None,
) -> None:
    """Add a job to the current transaction, due now or at `due_at`.

    If a job with this `key` exists, none is added, and that one is made due if it was parked.
    """
    if key and (job := session.scalar(select(Job).where(Job.key == key))):
        if job.parked_at:
            retry_now(job)
        return
    due_at = due_at or clock.now()
    session.add(Job(queue=queue, kind=kind, payload=payload, customer_id=customer_id, key=key, due_at=due_at))


def claim(due: Due, *conditions: Any) -> Any:
    """Lease the row that has been due longest and return its id, or None if no row is due."""
    model: Any = due.class_
    oldest = select(model.id).where(due <= clock.now(), *conditions).order_by(due).limit(1)
    # Look first: an idle worker should not take SQLite's write lock.
    if session.scalar(oldest) is None:
        return None
    with transaction():
        row_id = session.scalar(oldest.with_for_update(skip_locked=True, key_share=True))
        session.execute(update(model).where(model.id == row_id).values({due: clock.now() + LEASE}))
    return row_id


@contextmanager
def keeping_lease(due: Due, row_id: Any) -> Iterator[None]:
    """Renew the lease while the block runs. It is short, so that a killed process's work is soon picked up."""
    model: Any = due.class_
    context = current_app.app_context()
    finished = threading.Event()

    def renew() -> None:
        with context:
            while not finished.wait(RENEW_EVERY_SECONDS):
                until = clock.now() + LEASE
                try:
                    with transaction():
                        session.execute(update(model).where(model.id == row_id, due < until).values({due: until}))
                except (SQLAlchemyError, TimeoutError):
                    continue

    threading.Thread(target=renew, name="lease", daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def record_failure(work: Work, error: str, keep_trying: bool) -> None:
    """Count a failed attempt, and schedule a retry or park the work for an operator.

    Retries wait 5 s, 10 s, 20 s and so on, up to an hour.
    """
    work.attempts += 1
    work.last_error = error[:300]
    if keep_trying:
        work.due_at = clock.now() + min(timedelta(seconds=5 * 2 ** min(work.attempts - 1, 12)), LONGEST_PAUSE)
    else:
        work.due_at = None
        work.parked_at = clock.now()


def is_within_retry_window(work: Work) -> bool:
    return clock.now() - work.created_at < RETRY_FOR


def retry_now(work: Work) -> None:
    """Make work due at once, even if it was parked."""
    work.due_at = clock.now()
    work.parked_at = None
