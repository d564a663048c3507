"""Finds orphans: purchases that Razorpay has from this site and the database lacks, as after restoring a backup.

Only our own row can say who bought what, so a person must decide. What Razorpay says just tells them where to look.
"""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from sqlalchemy import select

from billing_site.billing.reviews import open_review
from billing_site.core import clock
from billing_site.core.money import format_money
from billing_site.gateway import Refused, razorpay, values
from billing_site.gateway.client import CLOCK_SKEW
from billing_site.gateway.values import site_note
from billing_site.models import Customer, Order, Review, Subscription, session, transaction
from billing_site.models.enums import PaymentStatus, ReviewKind
from billing_site.models.operations import read_fact, write_fact

Orphan = values.Order | values.Subscription


def was_taken(payment: values.Payment) -> bool:
    """Whether a payment was captured, and so may have been invoiced."""
    return payment.status == PaymentStatus.CAPTURED or (payment.status == PaymentStatus.REFUNDED and payment.captured)


def find_orphans(since: datetime) -> Iterator[Orphan]:
    """Yield the orders and subscriptions that this site opened since that date, and for which we have no row."""
    until = clock.now() + CLOCK_SKEW
    for order in razorpay().orders(since, until):
        # An order that Razorpay makes for a subscription's invoice has no receipt, whatever its notes.
        if order.site == site_note() and order.receipt and not session.get(Order, order.receipt):
            yield order
    # An account without Subscriptions refuses the list.
    with suppress(Refused):
        for mandate in razorpay().subscriptions(since, until):
            if mandate.site == site_note() and not _has_row(mandate):
                yield mandate


def _has_row(mandate: values.Subscription) -> bool:
    # One that was adopted has another reference in its notes, or none.
    is_it = (Subscription.id == (mandate.reference or "")) | (Subscription.razorpay_id == mandate.id)
    return session.scalar(select(Subscription.id).where(is_it).limit(1)) is not None


def is_news(orphan: Orphan) -> bool:
    """Whether an orphan has not been met before. One that is unpaid counts, since its buyer can still pay it."""
    return not read_fact(f"orphan:{orphan.id}") and not _is_reviewed(orphan.id)


def review_orphans(since: datetime) -> list[str]:
    """Open a review for each authorised orphan since that date, and for each payment on one."""
    changes = []
    for orphan in find_orphans(since):
        # Remembered, since it can still be paid or renew.
        with transaction():
            write_fact(f"orphan:{orphan.id}", {"item": orphan.item})
        if isinstance(orphan, values.Subscription):
            changes += _review_subscription(orphan)
        elif orphan.status == "paid":
            for payment in filter(was_taken, razorpay().payments_of_order(orphan.id)):
                changes += _review_payment(payment, orphan.id, orphan.id, orphan.item)
    return changes


def review_if_for_orphan(payment: values.Payment) -> list[str]:
    """Open a review for a payment that matches no row of ours, if it is for an orphan that was found earlier."""
    if not was_taken(payment):
        return []
    if payment.order_id and (orphan := read_fact(f"orphan:{payment.order_id}")):
        return _review_payment(payment, payment.order_id, payment.order_id, orphan["item"])
    if payment.invoice_id and read_fact("restore") and not _is_reviewed(payment.id):
        with suppress(Refused):
            subscription_id = razorpay().invoice(payment.invoice_id).subscription_id
            if subscription_id and read_fact(f"orphan:{subscription_id}"):
                return _review_subscription(razorpay().subscription(subscription_id))
    return []


def _review_subscription(mandate: values.Subscription) -> list[str]:
    if not mandate.customer_id:
        return []
    detail = (
        f"{mandate.id} was authorised for {mandate.item or 'a plan'}, but this database has no record of it. "
        "Cancel it in Razorpay's Dashboard so that it cannot charge again. Each of its payments has its own review."
    )
    changes = _review(mandate.id, detail)
    for invoice in razorpay().invoices_of_subscription(mandate.id):
        if invoice.status == "paid" and invoice.payment_id and not _is_reviewed(invoice.payment_id):
            payment = razorpay().payment(invoice.payment_id)
            changes += _review_payment(payment, payment.id, mandate.id, mandate.item)
    return changes


def _review_payment(payment: values.Payment, cause: str, purchase_id: str, item: str | None) -> list[str]:
    # Not by the customer id in the notes: the restored database may since have given it to someone else.
    customer_id = session.scalar(select(Customer.id).where(Customer.email == (payment.email or "").lower()))
    buyer = ", ".join(filter(None, (payment.email, payment.contact))) or "A buyer whom Razorpay does not name"
    refunded = format_money(payment.amount_refunded or 0, payment.currency)
    detail = (
        f"{buyer} paid {format_money(payment.amount, payment.currency)} on {clock.format_date(payment.created_at)} "
        f"for {item or 'a purchase'} ({payment.id}, {purchase_id}), but this database has no record of it. "
        + (f"{refunded} of it has been refunded. " if payment.amount_refunded else "")
        + "Give the buyer what it bought, or refund it in Razorpay's Dashboard. "
        "If it was invoiced, the buyer's mail has the only copy, which your accountant needs."
    )
    return _review(cause, detail, customer_id)


def _is_reviewed(cause: str) -> bool:
    return session.scalar(select(Review.id).where(Review.key == f"{ReviewKind.ORPHAN}:{cause}")) is not None


def _review(cause: str, detail: str, customer_id: int | None = None) -> list[str]:
    with transaction():
        return [f"{cause}: sent to review"] if open_review(ReviewKind.ORPHAN, cause, detail, customer_id) else []
