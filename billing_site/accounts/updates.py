"""Tells the seller's app when a customer's profile changes."""

from collections.abc import Iterator
from contextlib import contextmanager

from billing_site.accounts import details
from billing_site.models import Customer
from billing_site.outbox.webhooks import emit

ANNOUNCED_FIELDS = ("email", "contact_email", "external_id", *details.FIELDS, "trial_days")


@contextmanager
def announcing_changes(customer: Customer) -> Iterator[None]:
    """Send one `customer.updated` if the block changes the profile of this customer, who must be locked.

    The event names the fields without their values, since a delivery can outlive the account.
    """
    before = {name: getattr(customer, name) for name in ANNOUNCED_FIELDS}
    yield
    if changed := [name for name, value in before.items() if getattr(customer, name) != value]:
        emit(customer, "customer.updated", changed=changed)
