"""Tells the seller when Razorpay refuses to create something for a buyer, who can do nothing about it."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager

from billing_site.billing import reviews
from billing_site.core import clock
from billing_site.core.errors import CheckoutRefused
from billing_site.core.logs import log
from billing_site.gateway import KeysRejected, Refused
from billing_site.gateway.errors import cure_for
from billing_site.models import Customer, transaction
from billing_site.models.enums import ReviewKind


@contextmanager
def reported_to_seller(customer: Customer, instead: str = "Please try again later.") -> Iterator[None]:
    """Open a review, once for each cause, if Razorpay refuses a call in the block. `instead` is the buyer's way on."""
    try:
        yield
    except (Refused, KeysRejected) as error:
        log.warning("a Razorpay call failed", error=str(error))
        detail = f"A buyer's checkout could not be opened. {str(error).rstrip('.')}. {cure_for(error)}"
        with transaction():
            reviews.open_recurring(ReviewKind.CHECKOUT_REFUSED, _cause_of(error), detail, clock.DAY, customer.id)
        message = f"We could not do that at Razorpay, our payment provider. We have been told. {instead}"
        raise CheckoutRefused(message) from None


def _cause_of(error: Exception) -> str:
    """Return a name for the cause: Razorpay's words, without the ids and figures that differ between buyers."""
    words = re.sub(r"\b[a-z]+_[A-Za-z0-9]{14}\b|[^A-Za-z]", "", str(error)).lower()
    return hashlib.sha256(words.encode()).hexdigest()[:16]
