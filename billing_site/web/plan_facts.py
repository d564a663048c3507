"""A customer's plan, as templates show it."""

from typing import Any

from billing_site.billing import dunning, mandates, payment_methods
from billing_site.billing.access.card_expiry import expiring_card
from billing_site.billing.access.timeline import Span, span_now
from billing_site.billing.catalog import catalog
from billing_site.billing.reports import subscription_summary
from billing_site.billing.subscriptions import bank_wait
from billing_site.models import Customer
from billing_site.models.enums import PeriodKind


def plan_facts(customer: Customer) -> dict[str, Any]:
    """Return the template variables about a customer's plan, for the plan card, the cancel page and the console."""
    span = span_now(customer.access)
    later = [Span(*each) for each in customer.access if span and each[0] >= span.plan_expires]
    mandate = mandates.newest_mandate(customer.id)
    plan = catalog().plans.get(span.plan_id) if span else None
    return {
        "span": span,
        "next_span": next((each for each in later if each.kind != PeriodKind.GRACE), None),
        "grace_span": next((each for each in [span, *later] if each and each.kind == PeriodKind.GRACE), None),
        "mandate": mandate,
        "payment_method": payment_methods.method_of(mandate) if mandate and mandate.is_live else None,
        "expiring_card": expiring_card(mandate),
        "dunning_stage": dunning.stage_of(mandate),
        "bank_wait_ends_at": bank_wait.ends_at(mandate) if mandate and mandate.is_waiting_for_bank else None,
        "has_seats": bool(plan and plan.per_seat),
        "current": subscription_summary.current(customer),
    }
