"""Verifies the payment that Checkout reports through the buyer's browser.

The report alone grants nothing: after its signature is checked, the payment is fetched from Razorpay.
"""

from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta

from billing_site.billing import payment_methods
from billing_site.billing.ingestion.payments import settle_snapshot
from billing_site.billing.settlement.recording import PaymentSnapshot, known_payment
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
# A payment this recent is the one that the buyer has just made.
CHECKOUT_TAKES = timedelta(minutes=15)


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

    `payment_id` is the payment that Checkout signed, if it signed one.
    """
    _schedule_early_check(subscription)
    if not settings().activate_on_verify:
        return
    with suppress(*CALL_FAILURES):
        sync_subscription(subscription)
        if payment_id and subscription.is_wanted and not subscription.is_live:
            _detect_emandate(subscription, payment_id)
        if payment_id and subscription.is_live and not known_payment(subscription, payment_id):
            _learn_method(subscription, payment_id)
    lifecycle.stop_unwanted(subscription.customer_id)


def sync_after_card_change(mandate: Subscription, fields: Mapping[str, str]) -> None:
    """Sync a mandate whose payment method was just changed, and learn the new one if Checkout's fields are signed.

    Which fields a change brings back is not documented, so either signature will do. Without one, the old method's
    details are forgotten until the next charge.
    """
    payment_id, order_id, signature = (
        fields.get(f"razorpay_{name}", "") for name in ("payment_id", "order_id", "signature")
    )
    is_signed = signatures.is_signed_subscription_payment(
        mandate.razorpay_id or "", payment_id, signature
    ) or signatures.is_signed_order_payment(order_id, payment_id, signature)
    with locked(mandate.customer_id):
        known = payment_methods.method_of(mandate)
        if known and clock.from_unix(known.seen_at) < clock.now() - CHECKOUT_TAKES:
            # UPI and eMandate can be replaced only by a card, and the sync corrects any other kind.
            payment_methods.forget_details(mandate, "card")
    sync_after_checkout(mandate, payment_id if is_signed else None)


def _learn_method(subscription: Subscription, payment_id: str) -> None:
    """Take the payment method from the token payment of a trial or a change of card, which is on no invoice."""
    payment = razorpay().payment(payment_id)
    with locked(subscription.customer_id):
        payment_methods.remember(subscription, payment)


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
