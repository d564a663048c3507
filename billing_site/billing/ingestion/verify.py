"""Verifies the payment that Checkout reports through the buyer's browser.

The report alone grants nothing: after its signature is checked, the payment is fetched from Razorpay.
"""

from contextlib import suppress
from datetime import timedelta

from billing_site.billing.ingestion.payments import settle_snapshot
from billing_site.billing.settlement.recording import PaymentSnapshot
from billing_site.billing.subscriptions import lifecycle
from billing_site.billing.subscriptions.sync import sync_subscription
from billing_site.core import clock
from billing_site.core.errors import OrderAlreadyProcessed, SignatureInvalid
from billing_site.core.settings import settings
from billing_site.gateway import CALL_FAILURES, razorpay, signatures
from billing_site.models import Order, Purchase, Subscription, locked
from billing_site.models.enums import OrderStatus, PaymentStatus

FORGED = "The payment's signature does not match. If money left your account, it will still be credited."
# Time for auto-capture and the webhook to do their work.
CHECK_AGAIN_AFTER = timedelta(seconds=20)


def verify_order(order: Order, payment_id: str, signature: str) -> None:
    """Check Checkout's signature for an order, then fetch and settle the payment if `activate_on_verify` is set."""
    if not order.razorpay_id or not signatures.is_signed_order_payment(order.razorpay_id, payment_id, signature):
        raise SignatureInvalid(FORGED)
    if order.is_unpaid and settings().activate_on_verify:
        with suppress(*CALL_FAILURES):
            payment = razorpay().payment(payment_id)
            if payment.order_id == order.razorpay_id:
                settle_snapshot(order, PaymentSnapshot(payment))
    if order.replaces_id:
        lifecycle.stop_unwanted(order.customer_id)
    if order.status == OrderStatus.REFUNDED:
        raise OrderAlreadyProcessed("This order was paid and then refunded. To buy it again, start a new order.")
    if order.is_unpaid:
        _schedule_early_check(order)


def verify_subscription(subscription: Subscription, payment_id: str, signature: str) -> None:
    """Check Checkout's signature for a subscription, then sync it if `activate_on_verify` is set."""
    if not signatures.is_signed_subscription_payment(subscription.razorpay_id or "", payment_id, signature):
        raise SignatureInvalid(FORGED)
    sync_after_checkout(subscription, payment_id)


def sync_after_checkout(subscription: Subscription, payment_id: str | None = None) -> None:
    """Bring forward a subscription's next check after Checkout, and sync it now if `activate_on_verify` is set.

    It is also used after a change of card, whose Checkout fields are not documented and so cannot be checked.
    """
    _schedule_early_check(subscription)
    if not settings().activate_on_verify:
        return
    with suppress(*CALL_FAILURES):
        sync_subscription(subscription)
        if payment_id and subscription.is_wanted and not subscription.is_live:
            _detect_emandate(subscription, payment_id)
    lifecycle.stop_unwanted(subscription.customer_id)


def _detect_emandate(subscription: Subscription, payment_id: str) -> None:
    """Mark the subscription as an eMandate if its payment is one.

    A subscription does not always name its method, but the signed payment does.
    """
    payment = razorpay().payment(payment_id)
    if payment.method == "emandate" and payment.status != PaymentStatus.FAILED:
        with locked(subscription.customer_id):
            subscription.method = payment.method
        sync_subscription(subscription)


def _schedule_early_check(purchase: Purchase) -> None:
    with locked(purchase.customer_id):
        if purchase.next_check_at:
            purchase.next_check_at = min(purchase.next_check_at, clock.now() + CHECK_AGAIN_AFTER)
