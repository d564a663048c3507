"""Runs a full reconciliation on demand."""

from datetime import timedelta

from billing_site.billing.ingestion import orphans, reconciliation, restores
from billing_site.billing.ingestion.results import ReconciliationResult
from billing_site.core import clock
from billing_site.models.enums import Queue
from billing_site.worker import periodic_tasks
from billing_site.worker.loop import Schedule, drain
from billing_site.worker.periodic_tasks import Task


def reconcile_now(result: ReconciliationResult, days: int | None = None) -> None:
    """Process stored events, check every open purchase, and then compare Razorpay's lists with our records.

    The lists are read from the last complete run, or from `days` ago if that is earlier.
    """
    began_at = clock.now()
    since = min(periodic_tasks.resume_point(Task.RECONCILE_THOROUGHLY), began_at - timedelta(days=days or 0))
    drain(Queue.EVENTS, Queue.FETCH)
    reconciliation.check_everything_open(result)
    reconciliation.check_lists(result, since, thorough=True)
    if days:
        result.attempt("orders and subscriptions", lambda: orphans.review_orphans(since))
    drain(Queue.RAZORPAY, Schedule.TIME)
    result.attempt("document numbers", restores.follow_up)
    if not result.failed:
        periodic_tasks.mark_done(Task.RECONCILE_THOROUGHLY, began_at)
        periodic_tasks.mark_done(Task.RECONCILE, began_at)
