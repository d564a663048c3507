"""One whole reconciliation, on demand."""

from datetime import timedelta

from billing_site.billing.ingestion import orphans, reconciliation
from billing_site.billing.ingestion.results import Findings
from billing_site.core import clock
from billing_site.worker import chores
from billing_site.worker.loop import drain


def reconcile_now(findings: Findings, days: int | None = None) -> None:
    """Stored events, everything open, then Razorpay's lists since the last complete pass or `days` ago."""
    began_at = clock.now()
    since = min(chores.resume_point("reconcile_thoroughly"), began_at - timedelta(days=days or 0))
    drain("events", "fetch")
    reconciliation.check_everything_open(findings)
    reconciliation.check_lists(findings, since, thorough=True)
    if days:
        findings.attempt("orders and subscriptions", lambda: orphans.review_orphans(since))
    drain("razorpay", "time")
    if not findings.failed:
        chores.mark_done("reconcile_thoroughly", began_at)
        chores.mark_done("reconcile", began_at)
