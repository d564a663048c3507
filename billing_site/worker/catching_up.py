"""One whole reconciliation, on demand."""

from datetime import timedelta

from billing_site.billing.ingestion import orphans, reconciliation
from billing_site.billing.ingestion.results import ReconciliationResult
from billing_site.core import clock
from billing_site.worker import periodic_tasks
from billing_site.worker.loop import drain


def reconcile_now(result: ReconciliationResult, days: int | None = None) -> None:
    """Stored events, everything open, then Razorpay's lists since the last complete pass or `days` ago."""
    began_at = clock.now()
    since = min(periodic_tasks.resume_point("reconcile_thoroughly"), began_at - timedelta(days=days or 0))
    drain("events", "fetch")
    reconciliation.check_everything_open(result)
    reconciliation.check_lists(result, since, thorough=True)
    if days:
        result.attempt("orders and subscriptions", lambda: orphans.review_orphans(since))
    drain("razorpay", "time")
    if not result.failed:
        periodic_tasks.mark_done("reconcile_thoroughly", began_at)
        periodic_tasks.mark_done("reconcile", began_at)
