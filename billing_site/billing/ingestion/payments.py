"""Finding whose a payment is, and taking it to settlement."""

from dataclasses import replace
from datetime import timedelta

from sqlalchemy import select

from billing_site.billing.settlement.enrichment import enrich
from billing_site.billing.settlement.recording import PaymentSnapshot, is_dispute_news, known_payment
from billing_site.billing.settlement.settle import purchase_of, settle
from billing_site.billing.subscriptions.sync import sync_subscription
from billing_site.gateway import Refused, razorpay, values
from billing_site.models import Dispute, Order, Payment, Purchase, Subscription, locked, session
from billing_site.models.enums import PaymentStatus

# Razorpay's pages give 3 days and 5 days for a late authorisation.
WATCHED_FOR = timedelta(days=6)
MOST_LOOKS_AT_A_DISPUTE = 3


def subscription_by_razorpay_id(razorpay_id: str | None) -> Subscription | None:
    return session.scalar(select(Subscription).where(Subscription.razorpay_id == razorpay_id)) if razorpay_id else None


def settle_snapshot(purchase: Purchase, snapshot: PaymentSnapshot) -> list[str]:
    snapshot = enrich(snapshot, known_payment(purchase, snapshot.payment.id))
    with locked(purchase.customer_id) as customer:
        outcome = settle(customer, purchase, snapshot)
    return outcome.as_changes(snapshot.payment.id)


def ingest(snapshot: PaymentSnapshot) -> tuple[Purchase | None, list[str]]:
    """Settle a payment from anywhere on the Razorpay account. Gives no purchase if it is not ours."""
    remote = snapshot.payment
    known = session.get(Payment, remote.id)
    purchase: Purchase | None
    if known and (known.order_id or known.was_captured):
        purchase = purchase_of(known)
    else:
        purchase = (
            session.scalar(select(Order).where(Order.razorpay_id == remote.order_id)) if remote.order_id else None
        )
    if purchase:
        return purchase, settle_snapshot(purchase, snapshot)
    invoice = _invoice_of(remote)
    if not (subscription := subscription_by_razorpay_id(invoice.subscription_id if invoice else None)):
        return None, []
    return subscription, sync_subscription(subscription, replace(snapshot, invoice=invoice), snapshot.came_by_webhook)


def _invoice_of(payment: values.Payment) -> values.Invoice | None:
    """A payment names no subscription; only its invoice does. A trial's token payment has neither."""
    if not payment.invoice_id or session.scalar(select(Subscription.id).limit(1)) is None:
        return None
    try:
        return razorpay().invoice(payment.invoice_id)
    except Refused:
        return None


def refresh_dispute(dispute_id: str, snapshot: values.Dispute | None = None) -> list[str]:
    """A dispute can go back to `open`, and our write may land after a newer one. So look again after any change."""
    changes = []
    for _ in range(MOST_LOOKS_AT_A_DISPUTE):
        dispute = _freshest(dispute_id, snapshot)
        known = session.get(Dispute, dispute_id, populate_existing=True)
        if dispute is None or (known and not is_dispute_news(known, dispute)):
            break
        purchase, news = ingest(PaymentSnapshot(razorpay().payment(dispute.payment_id), disputes=[dispute]))
        changes += news
        if purchase is None:
            break
    return changes


def _freshest(dispute_id: str, snapshot: values.Dispute | None) -> values.Dispute | None:
    """An account without the disputes API has only the snapshot to go by."""
    try:
        return razorpay().dispute(dispute_id)
    except Refused:
        return snapshot


def refresh_order(order: Order, capture: bool = False) -> list[str]:
    """Settle every try on the order. With `capture`, take an authorised payment that auto-capture left."""
    assert order.razorpay_id is not None
    tries = razorpay().payments_of_order(order.razorpay_id)
    changes = []
    for payment in sorted(tries, key=lambda each: each.status != PaymentStatus.CAPTURED):
        is_for_the_price = (payment.amount, payment.currency) == (order.amount, order.currency)
        if capture and payment.status == PaymentStatus.AUTHORIZED and is_for_the_price and order.is_unpaid:
            payment = razorpay().capture(payment)
        changes += settle_snapshot(order, PaymentSnapshot(payment))
    return changes
