"""Reads what a customer may do right now from their row alone."""

from typing import Any

from billing_site.billing.access.timeline import span_now
from billing_site.billing.catalog import FREE, catalog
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


def entitlements(customer: Customer | CustomerSummary) -> dict[str, Any]:
    """Return the customer's plan, seats, credits, features and limits, as the seller's app sees them."""
    span = span_now(customer.access)
    plans = catalog().plans
    plan_id = span.plan_id if span else FREE
    plan = plans.get(plan_id) or plans[FREE]
    return {
        "plan": plan_id,
        "plan_expires_at": clock.from_unix(span.plan_expires) if span else None,
        "seats": span.seats if span else 1,
        "credits": spendable_credits(customer),
        "features": plan.features,
        "limits": plan.limits_in(span.cycle if span else None),
    }
