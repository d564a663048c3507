"""Checks Razorpay's three signatures: on webhooks, order payments and subscription payments.

The SDK's helpers crash on bytes and non-ASCII, and accept an empty secret.
"""

import hmac

from billing_site.core.settings import settings


def _matches(secret: str, message: bytes, signature: str | None) -> bool:
    expected = hmac.digest(secret.encode(), message, "sha256").hex()
    return bool(secret) and hmac.compare_digest(expected.encode(), (signature or "").encode(errors="replace"))


def is_signed_webhook(body: bytes, signature: str | None) -> bool:
    return any(_matches(secret, body, signature) for secret in settings().webhook_secrets)


def is_signed_order_payment(order_id: str, payment_id: str, signature: str) -> bool:
    return _matches(settings().razorpay_key_secret, f"{order_id}|{payment_id}".encode(), signature)


def is_signed_subscription_payment(subscription_id: str, payment_id: str, signature: str) -> bool:
    # The payment comes first here, unlike for orders.
    return _matches(settings().razorpay_key_secret, f"{payment_id}|{subscription_id}".encode(), signature)
