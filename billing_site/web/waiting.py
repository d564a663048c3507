"""The door through which a web thread goes to wait on Razorpay."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from billing_site.core.errors import TryAgain
from billing_site.gateway import razorpay
from billing_site.gateway.transport import deadline
from billing_site.models.database import release_connection

BUYER_DEADLINE_SECONDS = 20


@contextmanager
def waiting_on_razorpay() -> Iterator[None]:
    release_connection()
    with razorpay().transport.waiting_room.seat(), deadline(BUYER_DEADLINE_SECONDS):
        yield


@contextmanager
def with_razorpay_if_free() -> Iterator[None]:
    """For work that the worker can finish. With no seat free, it runs as if Razorpay had not answered."""
    with ExitStack() as stack:
        try:
            stack.enter_context(waiting_on_razorpay())
        except TryAgain:
            stack.enter_context(deadline(0))
        yield
