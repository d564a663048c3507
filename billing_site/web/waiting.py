"""The door through which a web thread goes to wait on Razorpay."""

from contextlib import AbstractContextManager

from billing_site.gateway import razorpay
from billing_site.models.database import release_connection


def waiting_on_razorpay() -> AbstractContextManager[None]:
    release_connection()
    return razorpay().waiting_room.seat()
