"""Creates an order or subscription at Razorpay exactly once: commit the intent, call, commit the result."""

import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from billing_site.core import clock
from billing_site.core.errors import TryAgain
from billing_site.gateway.transport import seconds_left
from billing_site.gateway.values import site_note
from billing_site.models import Customer, Purchase, Subscription, locked

SENDING_TAKES_AT_MOST = timedelta(seconds=25)
FIRST_CHECK_AFTER = timedelta(minutes=2)


def dashboard_notes(customer: Customer, description: str) -> dict[str, str]:
    """Return the notes to attach to a purchase, for people reading Razorpay's Dashboard. They decide nothing."""
    return {"site": site_note(), "customer": str(customer.id), "item": description[:250]}


def send_once(purchase: Purchase, create: Callable[[bool], dict[str, Any]]) -> None:
    """Create the purchase at Razorpay unless it is already there, waiting for any request that is sending it.

    `create` is told whether an earlier try may have worked, and returns the columns to store.
    """
    if purchase.razorpay_id:
        return
    give_up_at = time.monotonic() + min(seconds_left(), SENDING_TAKES_AT_MOST.total_seconds())
    while True:
        with locked(purchase.customer_id):
            if purchase.razorpay_id or (isinstance(purchase, Subscription) and not purchase.is_wanted):
                return
            if not purchase.is_being_sent:
                maybe_sent = purchase.sending_until is not None
                purchase.sending_until = clock.now() + SENDING_TAKES_AT_MOST
                break
        # Another request, such as the first of a double click, is sending this purchase.
        if time.monotonic() > give_up_at:
            raise TryAgain("Your earlier request is still on its way. Please try again in a moment.", retry_after=5)
        time.sleep(0.05)
    result: dict[str, Any] = {}
    try:
        result = create(maybe_sent)
    finally:
        with locked(purchase.customer_id):
            purchase.sending_until = clock.now()
            if not purchase.razorpay_id:
                for column, value in result.items():
                    setattr(purchase, column, value)
