"""Counts a use that fits the allowance in two or three statements, without the ORM. Nearly every use does."""

from datetime import datetime
from typing import Any

from sqlalchemy import bindparam, insert
from sqlalchemy.exc import IntegrityError

from billing_site.billing.catalog import catalog
from billing_site.billing.usage import thresholds
from billing_site.billing.usage.accounts import SAVE_TALLY, allowance_on, is_up_to_date, tally_values
from billing_site.billing.usage.keys import ADD_KEY, Receipt, key_values
from billing_site.billing.usage.tallies import ADD_TO_DAY, Tally
from billing_site.billing.usage.windows import window_now
from billing_site.core import clock
from billing_site.models import Customer, UsageHold
from billing_site.models.customers import CustomerSummary
from billing_site.models.prebuilt import Prebuilt, writing

_holds = UsageHold.metadata.tables["usage_holds"]
_SAVE_TALLY = Prebuilt(SAVE_TALLY.returning(Customer.metadata.tables["customers"].c.id))
_ADD_TO_DAY = Prebuilt(ADD_TO_DAY)
_ADD_KEY = Prebuilt(ADD_KEY)
_ADD_HOLD = Prebuilt(insert(_holds).values({column.name: bindparam(column.name) for column in _holds.columns}))


def count(
    customer: CustomerSummary,
    meter_id: str,
    amount: int,
    key: str | None,
    digest: str,
    hold: dict[str, Any] | None = None,
) -> Receipt | None:
    """Count a use, with the row of a hold if one is given, or return None if it needs the customer's lock.

    It does if it goes past the allowance, reaches a threshold, repeats a key or meets another change to the counts.
    """
    meter = catalog().meters.get(meter_id)
    credits_are_stale = customer.credits_change_at is not None and customer.credits_change_at <= clock.now()
    if meter is None or credits_are_stale or customer.took_over_id or not is_up_to_date(customer):
        return None
    window = window_now(customer.access, customer.allowance_months or [], customer.created_at)
    tally = Tally(customer.id, customer.usage)
    tally.add(meter_id, window.place, amount, amount)
    allowance = allowance_on(meter_id, meter, tally, window)
    is_past_allowance = allowance.limit is not None and allowance.used > allowance.limit
    if is_past_allowance or thresholds.newly_reached(allowance, tally.told_percent(meter_id, meter, window.place)):
        return None
    receipt = Receipt.of(meter_id, allowance, 0, customer.balance)
    lapses_at: datetime | None = customer.usage_hold_lapses_at
    if hold:
        receipt = receipt._replace(hold_id=hold["id"])
        lapses_at = min(lapses_at or hold["expires_at"], hold["expires_at"])
    try:
        with writing() as driver:
            if not _SAVE_TALLY.run(driver, **tally_values(customer, tally, lapses_at)):
                raise _Overtaken
            _ADD_TO_DAY.run(driver, **tally.changed_days()[0])
            if key:
                _ADD_KEY.run(driver, **key_values(customer.id, key, digest, receipt))
            if hold:
                _ADD_HOLD.run(driver, **hold, **window.place._asdict(), covered=amount, credit_cost=0)
    except (_Overtaken, IntegrityError):
        return None
    return receipt


class _Overtaken(Exception):
    """Another request changed the counts after this one read them."""
