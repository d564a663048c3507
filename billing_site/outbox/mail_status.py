"""Remembers whether mail is failing, and sends what has waited once it works again."""

from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import func, select, update

from billing_site.core import clock
from billing_site.models import Job, session, transaction
from billing_site.models.enums import Queue
from billing_site.models.operations import read_fact, write_fact
from billing_site.outbox import work
from billing_site.outbox.mail_errors import MailFailure, MessageRefused, RecipientDeferred

# The oldest mail is tried this often, so that a cure is soon noticed without every mail knocking at the server.
PROBE_EVERY = timedelta(minutes=5)

_FACT = "mail"
_WAITING = (Job.queue == Queue.MAIL, Job.due_at.is_not(None))


class MailOutage(NamedTuple):
    """Why mail is failing, since when, and how many mails wait."""

    reason: str
    since: datetime
    waiting: int


def current_outage() -> MailOutage | None:
    """Return the outage if the last try to send failed and mail is still waiting, else None."""
    status = read_fact(_FACT)
    if "reason" not in status:
        return None
    waiting = session.scalars(select(func.count()).where(*_WAITING)).one()
    return MailOutage(status["reason"], datetime.fromisoformat(status["since"]), waiting) if waiting else None


def record_failure(job: Job, failure: MailFailure) -> None:
    """Schedule another try at a mail that failed, or park it, in the current transaction."""
    status = read_fact(_FACT)
    keep_trying = work.is_within_retry_window(job) or not _concerns_one_mail(job, failure, status.get("recovered_at"))
    work.record_failure(job, str(failure), keep_trying)
    if isinstance(failure, RecipientDeferred) or job.due_at is None:
        return
    write_fact(_FACT, {"since": clock.now().isoformat()} | status | {"reason": str(failure)})
    if job.id == session.scalar(select(func.min(Job.id)).where(*_WAITING)):
        job.due_at = min(job.due_at, clock.now() + PROBE_EVERY)


def _concerns_one_mail(job: Job, failure: MailFailure, recovered_at: str | None) -> bool:
    """Return whether a failure is this mail's own. One that stops all mail is waited out, however long it lasts."""
    if isinstance(failure, MessageRefused):
        return recovered_at is not None and datetime.fromisoformat(recovered_at) >= job.created_at
    return isinstance(failure, RecipientDeferred)


def record_success() -> None:
    """End the outage, if there is one, and bring forward the mail that it put off."""
    if "reason" not in read_fact(_FACT):
        return
    with transaction():
        write_fact(_FACT, {"recovered_at": clock.now().isoformat()})
        bring_forward()


def bring_forward() -> None:
    """Make the mail that waits for another try due now, in the current transaction."""
    # Mail that is due sooner than this may be leased to a worker, and would go twice.
    not_leased = Job.due_at > clock.now() + 2 * work.LEASE
    session.execute(update(Job).where(*_WAITING, Job.attempts > 0, not_leased).values(due_at=clock.now()))
