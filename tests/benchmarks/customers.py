"""Customers as they really are: on a plan, with credits that expire and credits that last, and a history.

It uses only what the first release also has, so that `release.py` can give both the same customers.
"""

from billing_site.billing.access import gifts
from billing_site.billing.credits import spending
from billing_site.core import clock

PLENTY = 1_000_000


def make_ordinary(customer_ids, spends=10):
    for customer_id in customer_ids:
        gifts.give_plan(customer_id, "pro", 90)
        spending.grant(customer_id, PLENTY, None, None, "start")
        spending.grant(customer_id, PLENTY, None, clock.this_second() + 30 * clock.DAY, "expiring")
        for number in range(spends):
            spending.spend(customer_id, 1, None, f"earlier-{number}")
