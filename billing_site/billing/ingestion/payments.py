"""Finds the order or subscription that a payment belongs to, and settles the payment."""

from dataclasses import replace
from datetime import timedelta

from sqlalchemy import select

from billing_site.billing.ingestion import declined_tokens
from billing_site.billing.settlement.enrichment import enrich
from billing_site.billing.settlement.recording import PaymentSnapshot, has_dispute_changed, known_payment
from billing_site.billing.settlement.settle import purchase_of, settle
from billing_site.billing.subscriptions import earlier_payments
from billing_site.billing.subscriptions.sync import sync_subscription
from billing_site.gateway import Refused, razorpay, values
from billing_site.models import Dispute, Order, Payment, Purchase, Subscription, locked, session
from billing_site.models.enums import PaymentStatus

# Razorpay's pages give 3 days and 5 days for a late authorisation.
WATCHED_FOR = timedelta(days=6)
MAX_DISPUTE_FETCHES = 3


def subscription_by_razorpay_id(razorpay_id: str | None) -> Subscription | None:
    return session.scalar(select(Subscription).where(Subscription.razorpay_id == razorpay_id)) if razorpay_id else None


def settle_snapshot(purchase: Purchase, snapshot: PaymentSnapshot) -> list[str]:
    """Fetch what a snapshot lacks, settle it under the customer's lock, and return a line for each change."""
    snapshot = enrich(snapshot, known_payment(purchase, snapshot.payment.id))
    with locked(purchase.customer_id) as customer:
        outcome = settle(customer, purchase, snapshot)
    return outcome.as_changes(snapshot.payment.id)


def ingest(snapshot: PaymentSnapshot) -> tuple[Purchase | None, list[str]]:
    """Settle a payment from anywhere on the Razorpay account, and return its purchase and a line for each change.

    The purchase is None if the payment is not ours.
    """
    remote = snapshot.payment
    known = session.get(Payment, remote.id)
    purchase: Purchase | None
    if known and (known.order_id or known.was_captured):
        purchase = purchase_of(known)
    elif remote.order_id:
        purchase = session.scalar(select(Order).where(Order.razorpay_id == remote.order_id))
    else:
        purchase = None
    if purchase:
        return purchase, settle_snapshot(purchase, snapshot)
    if adopted := earlier_payments.adopted_subscription_of(remote):
        return adopted, earlier_payments.review_reversals(adopted, snapshot)
    invoice = _invoice_of(remote)
    subscription = subscription_by_razorpay_id(invoice.subscription_id) if invoice else None
    if not subscription:
        declined_tokens.queue_notice(remote)
        return None, []
    return subscription, sync_subscription(subscription, replace(snapshot, invoice=invoice), snapshot.came_by_webhook)


def subscription_of(payment: values.Payment) -> Subscription | None:
    """Return the subscription of ours that a payment is for, if any, by asking Razorpay for its invoice.

    A payment from before its subscription was adopted is not ours.
    """
    if earlier_payments.adopted_subscription_of(payment):
        return None
    invoice = _invoice_of(payment)
    return subscription_by_razorpay_id(invoice.subscription_id) if invoice else None


def _invoice_of(payment: values.Payment) -> values.Invoice | None:
    """Fetch the payment's Razorpay invoice, if it may lead to one of our subscriptions.

    A payment names no subscription; only its invoice does. A trial's token payment has neither.
    """
    if not payment.invoice_id or session.scalar(select(Subscription.id).limit(1)) is None:
        return None
    try:
        return razorpay().invoice(payment.invoice_id)
    except Refused:
        return None


def refresh_dispute(dispute_id: str, reported: values.Dispute | None = None) -> list[str]:
    """Fetch a dispute and settle its payment, and return a line for each change.

    A dispute can go back to `open`, and our write may land after a newer one, so it is fetched again after any change.
    """
    changes = []
    for _ in range(MAX_DISPUTE_FETCHES):
        dispute = _fetch_dispute(dispute_id, reported)
        known = session.get(Dispute, dispute_id, populate_existing=True)
        if dispute is None or (known and not has_dispute_changed(known, dispute)):
            break
        purchase, new_changes = ingest(PaymentSnapshot(razorpay().payment(dispute.payment_id), disputes=[dispute]))
        changes += new_changes
        if purchase is None:
            break
    return changes


def _fetch_dispute(dispute_id: str, reported: values.Dispute | None) -> values.Dispute | None:
    """Fetch a dispute, or return the reported copy if the account lacks the disputes API."""
    try:
        return razorpay().dispute(dispute_id)
    except Refused:
        return reported


def refresh_order(order: Order, capture: bool = False) -> list[str]:
    """Fetch and settle every payment attempt on an order, and return a line for each change.

    With `capture`, also capture an authorised payment that auto-capture left.
    """
    assert order.razorpay_id is not None
    attempts = razorpay().payments_of_order(order.razorpay_id)
    changes = []
    for payment in sorted(attempts, key=lambda each: each.status != PaymentStatus.CAPTURED):
        is_right_amount = (payment.amount, payment.currency) == (order.amount, order.currency)
        if capture and payment.status == PaymentStatus.AUTHORIZED and is_right_amount and order.is_unpaid:
            payment = razorpay().capture(payment)
        changes += settle_snapshot(order, PaymentSnapshot(payment))
    return changes
