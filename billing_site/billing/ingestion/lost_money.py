"""Finds the payments and refunds that a restored backup lacks, on the orders and subscriptions that it does have.

Reconciliation settles them again. A document that they had before is lost, so each also goes to review.
"""

from collections.abc import Collection, Iterator
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import func, select

from billing_site.billing.ingestion import payments
from billing_site.billing.ingestion.orphans import was_taken
from billing_site.billing.reviews import open_review
from billing_site.core import clock
from billing_site.core.money import format_money
from billing_site.gateway import razorpay
from billing_site.models import Customer, Document, Order, Payment, Purchase, Refund, session, transaction
from billing_site.models.enums import RefundStatus, ReviewKind


class LostMoney(NamedTuple):
    """A payment or refund that the backup lacks."""

    id: str
    verb: str
    amount: str
    at: datetime
    customer_id: int


def oldest_pending_refund() -> datetime | None:
    return session.scalar(select(func.min(Refund.created_at)).where(Refund.status == RefundStatus.PENDING))


def find_lost_money(since: datetime, until: datetime, new_prefixes: Collection[str] = ()) -> Iterator[LostMoney]:
    """Yield the money that could have moved after `since` and that the backup had not settled.

    What has been settled again meanwhile is known by its document, whose number begins with one of `new_prefixes`.
    """

    def has_new_document(cause_id: str) -> bool:
        series = session.scalar(select(Document.series).where(Document.cause_id == cause_id)) if new_prefixes else None
        return series is not None and series.partition("/")[0] in new_prefixes

    owners: dict[str, Payment | Purchase] = {}
    currencies: dict[str, str] = {}
    for payment in filter(was_taken, razorpay().payments(since - payments.WATCHED_FOR, until)):
        known = session.get(Payment, payment.id, populate_existing=True)
        if known and known.was_captured and not has_new_document(payment.id):
            continue
        order = session.scalar(select(Order).where(Order.razorpay_id == (payment.order_id or "")))
        if owner := known or order or payments.subscription_of(payment):
            owners[payment.id] = owner
            currencies[payment.id] = payment.currency
            amount = format_money(payment.amount, payment.currency)
            yield LostMoney(payment.id, "paid", amount, payment.created_at, owner.customer_id)
    for refund in razorpay().refunds(since - payments.WATCHED_FOR, until):
        status = session.scalar(select(Refund.status).where(Refund.id == refund.id))
        if refund.status != RefundStatus.PROCESSED or (status == refund.status and not has_new_document(refund.id)):
            continue
        if known := session.get(Payment, refund.payment_id):
            owners[known.id] = known
            currencies[known.id] = known.currency
        if paid_for := owners.get(refund.payment_id):
            amount = format_money(refund.amount, currencies[refund.payment_id])
            yield LostMoney(refund.id, "was refunded", amount, refund.created_at, paid_for.customer_id)


def review_lost_money(lost: LostMoney) -> list[str]:
    """Open the review for a payment or refund that the backup lacks, and return a line if it is new."""
    buyer = session.get_one(Customer, lost.customer_id)
    detail = (
        f"{buyer.email or buyer.name or f'Customer {buyer.id}'} {lost.verb} {lost.amount} on "
        f"{clock.format_date(lost.at)} ({lost.id}), which the restored backup lacked. It is settled again by itself, "
        "with a document in the new series. If the buyer also holds an earlier one for it, tell your accountant, "
        "so that it is reported once."
    )
    with transaction():
        is_new = open_review(ReviewKind.SETTLED_AGAIN, lost.id, detail, lost.customer_id)
    return [f"{lost.id}: sent to review"] if is_new else []
