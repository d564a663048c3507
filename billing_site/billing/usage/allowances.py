"""Reads how much of each allowance a customer has left."""

from billing_site.billing.catalog import catalog
from billing_site.billing.usage.accounts import Allowance, allowance_on, is_up_to_date, locked_accounts
from billing_site.billing.usage.tallies import Tally
from billing_site.billing.usage.windows import window_now
from billing_site.models import Customer
from billing_site.models.customers import CustomerSummary


def allowances(customer: Customer | CustomerSummary) -> dict[str, Allowance]:
    """Return every meter's allowance as of this second, from the customer's row alone unless a hold has lapsed."""
    meters = catalog().meters
    if not meters:
        return {}
    if is_up_to_date(customer):
        tally = Tally(customer.id, customer.usage)
        window = window_now(customer.access, customer.allowance_months or [], customer.created_at)
    else:
        with locked_accounts([customer.id]) as accounts:
            tally = accounts[customer.id].tally
            window = accounts[customer.id].window
    return {meter_id: allowance_on(meter_id, meter, tally, window) for meter_id, meter in meters.items()}
