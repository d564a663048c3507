"""Finds orphans: purchases that Razorpay has from this site and the database lacks, as after restoring a backup."""

from datetime import datetime

from billing_site.billing.reviews import open_review
from billing_site.core import clock
from billing_site.gateway import razorpay
from billing_site.gateway.client import CLOCK_SKEW
from billing_site.gateway.values import site_note
from billing_site.models import Order, Subscription, session, transaction
from billing_site.models.enums import ReviewKind


def review_orphans(since: datetime) -> list[str]:
    """Open a review for each paid order and authorised subscription since that date for which we have no row.

    Only our own row can say who bought what_happened, so a person must decide. The notes just tell them where to look.
    """
    until = clock.now() + CLOCK_SKEW
    changes = []
    for order in razorpay().orders(since, until):
        if order.site == site_note() and order.status == "paid" and not session.get(Order, order.receipt or ""):
            changes += _review(order.id, "was paid", "Refund it, or give the buyer what its notes describe.")
    for mandate in razorpay().subscriptions(since, until):
        if (
            mandate.site == site_note()
            and mandate.customer_id
            and not session.get(Subscription, mandate.reference or "")
        ):
            next_step = "Cancel it so that it cannot charge again, and refund its payments or give what they bought."
            changes += _review(mandate.id, "was authorised", next_step)
    return changes


def _review(razorpay_id: str, what_happened: str, next_step: str) -> list[str]:
    detail = (
        f"{razorpay_id} {what_happened}, but this database has no record of it. "
        f"Find it in Razorpay's Dashboard. {next_step}"
    )
    with transaction():
        return [f"{razorpay_id}: sent to review"] if open_review(ReviewKind.ORPHAN, razorpay_id, detail) else []
