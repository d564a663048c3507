"""Everything that a customer may do right now, from their row alone."""

from typing import Any

from billing_site.billing.access.entitlements import spendable_credits
from billing_site.billing.access.timeline import span_now
from billing_site.billing.catalog import FREE, catalog
from billing_site.billing.usage.allowances import allowances
from billing_site.core import clock
from billing_site.models import Customer
from billing_site.models.customers import CustomerSummary


def entitlements(customer: Customer | CustomerSummary) -> dict[str, Any]:
    """Return the customer's plan, seats, credits, features, limits and allowances, as the seller's app sees them."""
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
        "allowances": allowances(customer),
    }
