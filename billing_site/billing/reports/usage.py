"""A customer's allowances and recent use, for the account page and the console."""

from typing import NamedTuple

from billing_site.billing.catalog import catalog
from billing_site.billing.catalog.entries import Meter
from billing_site.billing.usage.accounts import Allowance
from billing_site.billing.usage.allowances import allowances
from billing_site.billing.usage.history import Day, by_day
from billing_site.models import Customer

RECENT_DAYS = 30


class MeterUse(NamedTuple):
    """One meter's allowance, and its use on each recent day, oldest first."""

    meter_id: str
    meter: Meter
    allowance: Allowance
    days: list[Day]

    @property
    def recent_total(self) -> int:
        return sum(day.amount for day in self.days)


def meters_in_use(customer: Customer) -> list[MeterUse]:
    """Return each meter that the customer's plan allows, that credits can pay for, or that they used lately."""
    meters = catalog().meters
    every = (
        MeterUse(meter_id, meters[meter_id], allowance, by_day(customer.id, meter_id, RECENT_DAYS))
        for meter_id, allowance in allowances(customer).items()
    )
    return [use for use in every if use.allowance.limit != 0 or use.meter.credit_cost or use.recent_total]
