"""Writes the audit log entry of a console action, which is also what makes a form act only once.

The entry that holds a form's digest speaks for that form. If its process dies, its lease lapses, and the entry of the
next try takes the digest over.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from sqlalchemy import event, select, update
from sqlalchemy.orm import Session

from billing_site.core import clock
from billing_site.core.errors import InvalidState
from billing_site.models import OperatorAction, session, transaction
from billing_site.models.database import in_transaction, upsert
from billing_site.models.enums import ActionStatus
from billing_site.outbox.work import LEASE


class Attempt(NamedTuple):
    """One try at a form: its entry's id, the form's digest, and the id of an earlier try that was interrupted."""

    entry_id: int
    digest: str | None
    interrupted_id: int | None


def begin(digest: str | None, **columns: Any) -> Attempt | OperatorAction:
    """Write a running entry for a form, or return the earlier entry if that one still speaks for the form."""
    interrupted_id = None
    with transaction():
        entry = upsert(OperatorAction).values(
            status=ActionStatus.RUNNING,
            outcome="Begun.",
            form_digest=digest,
            lease_until=clock.now() + LEASE,
            **columns,
        )
        while True:
            if entry_id := session.scalar(entry.on_conflict_do_nothing().returning(OperatorAction.id)):
                return Attempt(entry_id, digest, interrupted_id)
            earlier = session.scalar(select(OperatorAction).filter_by(form_digest=digest).with_for_update())
            # It failed, or was taken over, in between.
            if earlier is None:
                continue
            # An entry from before there were leases may have had its effect, so it is never taken over.
            if not earlier.is_interrupted or earlier.lease_until is None:
                return earlier
            interrupted_id = earlier.id
            earlier.form_digest = None
            session.flush()


@contextmanager
def done_with_first_commit(attempt: Attempt, outcome: str) -> Iterator[None]:
    """Mark the entry as done inside the block's first transaction, so that both commit or neither does.

    A process that stalled until its form was taken over has its transaction rolled back.
    """
    is_marked = False

    def mark(committing: Session) -> None:
        nonlocal is_marked
        if is_marked or not in_transaction():
            return
        done = update(OperatorAction).values(status=ActionStatus.DONE, outcome=outcome)
        still_ours = done.filter_by(id=attempt.entry_id, form_digest=attempt.digest)
        if committing.scalar(still_ours.returning(OperatorAction.id)) is None:
            raise InvalidState("This took so long that a later try took over. The audit log shows how that ended.")
        is_marked = True

    this_session = session()
    event.listen(this_session, "before_commit", mark)
    try:
        yield
    finally:
        event.remove(this_session, "before_commit", mark)


def record_success(attempt: Attempt, outcome: str) -> None:
    with transaction():
        done = update(OperatorAction).values(status=ActionStatus.DONE, outcome=outcome)
        session.execute(done.filter_by(id=attempt.entry_id))


def record_failure(attempt: Attempt, outcome: str) -> OperatorAction:
    """Mark the entry as failed, unless its effect was committed, and return it. A failed form may be sent again."""
    session.rollback()
    with transaction():
        entry = session.get_one(OperatorAction, attempt.entry_id, with_for_update=True)
        if entry.status == ActionStatus.RUNNING:
            digest = entry.form_digest
            entry.status = ActionStatus.FAILED
            entry.outcome = outcome
            entry.form_digest = None
            # The next try must still learn of the interrupted one.
            if attempt.interrupted_id:
                session.flush()
                session.get_one(OperatorAction, attempt.interrupted_id).form_digest = digest
    return entry
