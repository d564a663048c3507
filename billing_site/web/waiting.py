"""Limits on a web request that calls Razorpay: a seat in the waiting room, and a deadline."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from billing_site.core.errors import TryAgain
from billing_site.gateway import razorpay
from billing_site.gateway.transport import deadline
from billing_site.models.database import release_connection

BUYER_DEADLINE_SECONDS = 20


@contextmanager
def waiting_on_razorpay() -> Iterator[None]:
    """Run a block that calls Razorpay under a deadline, or raise TryAgain if too many requests are waiting."""
    release_connection()
    with razorpay().transport.waiting_room.seat(), deadline(BUYER_DEADLINE_SECONDS):
        yield


@contextmanager
def with_razorpay_if_free() -> Iterator[None]:
    """Run a block that calls Razorpay, failing its calls at once if too many requests are waiting.

    Use it for work that the worker can finish. The block then runs as if Razorpay had not responded.
    """
    with ExitStack() as stack:
        try:
            stack.enter_context(waiting_on_razorpay())
        except TryAgain:
            stack.enter_context(deadline(0))
        yield
