"""The door through which a web thread goes to wait on Razorpay."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from billing_site.core.errors import TryAgain
from billing_site.gateway import razorpay
from billing_site.gateway.transport import deadline
from billing_site.models.database import release_connection


def waiting_on_razorpay() -> AbstractContextManager[None]:
    release_connection()
    return razorpay().waiting_room.seat()


@contextmanager
def with_razorpay_if_free() -> Iterator[None]:
    """For work that the worker can finish. With no seat free, it runs as if Razorpay had not answered."""
    with ExitStack() as stack:
        try:
            stack.enter_context(waiting_on_razorpay())
        except TryAgain:
            stack.enter_context(deadline(0))
        yield
