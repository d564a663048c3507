"""Time on a plan that an operator gives away."""

from datetime import timedelta

from billing_site.billing.access import standing
from billing_site.billing.access.periods import add_period
from billing_site.billing.catalog import catalog
from billing_site.billing.goods import plan_terms
from billing_site.core import clock
from billing_site.models import locked, session
from billing_site.outbox.notices import notify


def give_plan(customer_id: int, plan_id: str, days: int) -> None:
    plan = catalog().paid_plan(plan_id)
    with locked(customer_id) as customer:
        now = clock.this_second()
        terms = plan_terms(plan_id, next(iter(plan.offerings)), 1, "INR")
        gift = add_period(customer_id, "gift", terms, now, now + timedelta(days=days))
        session.flush()
        body = f"It is yours, free, until {clock.format_date(gift.ends_at)}."
        notify(customer, "plan_changed", f"gift:{gift.id}", f"We have given you {plan.name}", body)
        standing.refresh(customer)
