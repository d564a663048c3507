"""Notices a declined token payment: the small one that authorises a mandate whose first charge comes later.

It names no subscription and has no invoice, so it is matched by its buyer and time. That decides a notice, never money.
"""

from sqlalchemy import select

from billing_site.billing.settlement.settle import DECLINE_IS_STALE_AFTER, TIME_TO_TRY_AGAIN
from billing_site.core import clock
from billing_site.gateway import Refused, razorpay, values
from billing_site.gateway.client import CLOCK_SKEW
from billing_site.models import Customer, Subscription, locked, session
from billing_site.models.enums import JobKind, PaymentStatus, Queue
from billing_site.outbox.work import enqueue


def queue_notice(payment: values.Payment) -> None:
    """Have the buyer told, if this payment that matches no row of ours is the declined token of their checkout."""
    is_recent = clock.now() - payment.created_at < DECLINE_IS_STALE_AFTER
    if payment.status != PaymentStatus.FAILED or payment.invoice_id or not payment.email or not is_recent:
        return
    subscription = _checkout_open_at(payment)
    if subscription is None or _is_for_another_sale(payment):
        return
    job = {"subscription_id": subscription.id, "reason": payment.error_reason, "at": clock.to_unix(payment.created_at)}
    due_at = payment.created_at + TIME_TO_TRY_AGAIN
    with locked(subscription.customer_id) as customer:
        enqueue(Queue.RAZORPAY, JobKind.NOTIFY_OF_DECLINE, job, customer.id, f"decline:{subscription.id}", due_at)


def _checkout_open_at(payment: values.Payment) -> Subscription | None:
    """Return the buyer's newest unauthorised checkout with nothing to pay that was open when the payment was tried."""
    email = (payment.email or "").lower()
    query = (
        select(Subscription)
        .join(Customer, Customer.id == Subscription.customer_id)
        .where(
            (Customer.email == email) | (Customer.contact_email == email),
            Subscription.registered_at.is_(None),
            Subscription.created_at <= payment.created_at + CLOCK_SKEW,
            Subscription.expires_at >= payment.created_at,
        )
        .order_by(Subscription.created_at.desc())
    )
    return next((each for each in session.scalars(query).all() if each.razorpay_id and not each.due_at_checkout), None)


def _is_for_another_sale(payment: values.Payment) -> bool:
    """Whether the payment's order has a receipt, as one made by another site on the account does."""
    try:
        return bool(payment.order_id and razorpay().order(payment.order_id).receipt)
    except Refused:
        return False
