"""Purchases that Razorpay has from this site and the database lacks, as after restoring a backup."""

from datetime import datetime

from billing_site.billing.reviews import open_review
from billing_site.core import clock
from billing_site.gateway import razorpay
from billing_site.gateway.client import CLOCK_SKEW
from billing_site.gateway.values import site_note
from billing_site.models import Order, Subscription, session, transaction
from billing_site.models.enums import ReviewKind


def review_orphans(since: datetime) -> list[str]:
    """Only our own row can say who bought what, so a person must decide. The notes just tell them where to look."""
    until, found = clock.now() + CLOCK_SKEW, []
    for order in razorpay().orders(since, until):
        if order.site == site_note() and order.status == "paid" and not session.get(Order, order.receipt or ""):
            found += _review(order.id, "was paid", "Refund it, or give the buyer what its notes describe.")
    for mandate in razorpay().subscriptions(since, until):
        if (
            mandate.site == site_note()
            and mandate.customer_id
            and not session.get(Subscription, mandate.reference or "")
        ):
            cure = "Cancel it so that it cannot charge again, and refund its payments or give what they bought."
            found += _review(mandate.id, "was authorised", cure)
    return found


def _review(razorpay_id: str, what: str, cure: str) -> list[str]:
    detail = f"{razorpay_id} {what}, but this database has no record of it. Find it in Razorpay's Dashboard. {cure}"
    with transaction():
        return [f"{razorpay_id}: sent to review"] if open_review(ReviewKind.ORPHAN, razorpay_id, detail) else []
