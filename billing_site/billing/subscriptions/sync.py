"""Fetches a subscription and its invoices from Razorpay, and settles the payments that they show."""

from contextlib import suppress
from dataclasses import replace

from billing_site.billing import mandates, payment_methods
from billing_site.billing.pricing.coupons import lock_coupons
from billing_site.billing.settlement.enrichment import enrich
from billing_site.billing.settlement.recording import PaymentSnapshot, known_payment
from billing_site.billing.settlement.settle import is_worth_settling_again, settle
from billing_site.billing.subscriptions import earlier_payments, states
from billing_site.gateway import Refused, razorpay, values
from billing_site.models import Subscription, locked


def sync_subscription(
    subscription: Subscription, reported: PaymentSnapshot | None = None, by_webhook: bool = False
) -> list[str]:
    """Fetch a subscription, update our row, settle its new payments, and return a line for each change.

    `reported` is a snapshot that the caller already has of a payment on one of its invoices.
    """
    changes = []
    if subscription.is_live:
        # A replacement that was authorised in time must be seen before the renewal that would outdate it.
        for other in mandates.open_subscriptions(subscription.customer_id):
            if other.razorpay_id and other.is_wanted and not other.registered_at:
                with suppress(Refused):
                    changes += sync_subscription(other)
    assert subscription.razorpay_id is not None
    with locked(subscription.customer_id):
        subscription.fetches_begun += 1
        ticket = subscription.fetches_begun
        captured_ids = {payment.id for payment in subscription.payments if payment.was_captured}
    # Invoices first, so that the status is never older than they are.
    invoices = razorpay().invoices_of_subscription(subscription.razorpay_id)
    remote = razorpay().subscription(subscription.razorpay_id)
    earlier = earlier_payments.earlier_invoice_ids(subscription)
    if reported and (reported.payment.invoice_id in earlier or earlier_payments.failed_before(subscription, reported)):
        reported = None
    snapshots = _snapshots(subscription, [each for each in invoices if each.id not in earlier], captured_ids, reported)
    with locked(subscription.customer_id) as customer:
        lock_coupons([subscription.coupon_id])
        before = (subscription.status, subscription.is_live, subscription.amount)
        if is_newest_fetch(subscription, ticket):
            subscription.fetch_applied = ticket
            states.copy_state(customer, subscription, remote)
            payment_methods.follow_kind(subscription, remote)
        has_paid = any(invoice.status == "paid" for invoice in invoices)
        states.take_effect_if_authorised(customer, subscription, remote, has_paid)
        for snapshot in snapshots:
            outcome = settle(customer, subscription, replace(snapshot, came_by_webhook=by_webhook))
            changes += outcome.as_changes(snapshot.payment.id)
        if before != (subscription.status, subscription.is_live, subscription.amount):
            mandates.announce(customer, subscription)
            changes.append(f"{subscription.razorpay_id}: now {subscription.public_status}")
        states.follow_up(customer, subscription)
    return changes


def is_newest_fetch(subscription: Subscription, ticket: int) -> bool:
    """Whether this fetch began after the last one applied. An older fetch must never overwrite a newer one."""
    return ticket > subscription.fetch_applied


def _snapshots(
    subscription: Subscription, invoices: list[values.Invoice], captured_ids: set[str], reported: PaymentSnapshot | None
) -> list[PaymentSnapshot]:
    """Return the snapshots to settle: one for each newly paid invoice, oldest first, and then the reported one."""
    snapshots = []
    for invoice in sorted(invoices, key=lambda each: (each.created_at is None, each.created_at, each.id)):
        if reported and reported.payment.invoice_id == invoice.id:
            reported = replace(reported, invoice=invoice)
        for payment_id in _payments_on(subscription, invoice):
            known = known_payment(subscription, payment_id)
            if payment_id not in captured_ids or (known and is_worth_settling_again(subscription, known, invoice)):
                snapshots.append(PaymentSnapshot(razorpay().payment(payment_id), invoice=invoice))
    if reported and reported.invoice:
        snapshots.append(reported)
    return [enrich(snapshot, known_payment(subscription, snapshot.payment.id)) for snapshot in snapshots]


def _payments_on(subscription: Subscription, invoice: values.Invoice) -> list[str]:
    """Return the id of the payment that paid an invoice, and then of any other that waits for its billing period."""
    named = [invoice.payment_id] if invoice.status == "paid" and invoice.payment_id else []
    waiting = (payment for payment in subscription.payments if payment.awaits_period and payment.id not in named)
    return named + [payment.id for payment in waiting if (payment.pending_sale or {}).get("sale_id") == invoice.id]


def refresh_uncertain(customer_id: int) -> None:
    """Sync the customer's subscriptions that may have changed unreported: any but a mandate in force that has begun.

    Call it before selling a plan.
    """
    for subscription in mandates.open_subscriptions(customer_id):
        is_uncertain = not subscription.is_in_force or subscription.is_waiting_for_bank
        if subscription.razorpay_id and subscription.is_wanted and is_uncertain:
            sync_subscription(subscription)
