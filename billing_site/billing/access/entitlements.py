"""Reads a customer's plan and balance from their row alone."""

from billing_site.billing.access.timeline import span_now
from billing_site.billing.catalog import FREE
from billing_site.billing.credits import ledger
from billing_site.core import clock
from billing_site.models import Customer, locked
from billing_site.models.customers import CustomerSummary


def spendable_credits(customer: Customer | CustomerSummary) -> int:
    """Return the balance as of this second, first applying any expiry that no job has yet noticed."""
    if not customer.credits_change_at or customer.credits_change_at > clock.now():
        return customer.balance
    with locked(customer.id) as fresh:
        ledger.catch_up(fresh)
    return fresh.balance


def plan_of(customer: Customer) -> str:
    """Return the id of the plan that the customer has now."""
    span = span_now(customer.access)
    return span.plan_id if span else FREE
