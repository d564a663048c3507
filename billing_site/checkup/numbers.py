"""Checks that the database is not a restored backup whose document numbers have been issued already."""

from sqlalchemy import select

from billing_site.billing.ingestion import high_water, restores
from billing_site.checkup.verdicts import Verdict
from billing_site.core import clock
from billing_site.gateway import CALL_FAILURES
from billing_site.invoicing.numbering import current_prefixes, format_number
from billing_site.models import Review, session, whereabouts
from billing_site.models.enums import ReviewKind

WHAT_FOLLOWS = "When the site starts, it begins a new series if need be, and opens a review that says what to do."


def check_numbers() -> Verdict:
    is_recovering = Review.kind == ReviewKind.RESTORED, Review.resolved_at.is_(None)
    if advice := session.scalar(select(Review.detail).where(*is_recovering).order_by(Review.id.desc()).limit(1)):
        return Verdict("fault" if restores.repeated_numbers() else "warning", advice)
    try:
        lost = restores.lost_serials(high_water.fetch().serials)
    except CALL_FAILURES as error:
        return Verdict("warning", f"They could not be compared with Razorpay's record. {error}")
    if lost:
        numbers = ", ".join(format_number(series, serial) for series, serial in sorted(lost.items()))
        return Verdict("warning", f"This database is a restored backup, from before {numbers}. {WHAT_FOLLOWS}")
    if whereabouts.is_copy():
        return Verdict("warning", f"This database is a copy, such as a restored backup. {WHAT_FOLLOWS}")
    if failure := high_water.failure():
        since, reason = failure
        return Verdict(
            "warning",
            f"Razorpay has not stored the last numbers since {clock.format_time(since)}, so a restored backup could "
            f"repeat them. The site tries again every minute. Razorpay's answer: {reason}",
        )
    return Verdict("ok", f"They begin with {' and '.join(current_prefixes())}. Razorpay knows of none that is missing.")
