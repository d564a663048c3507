"""Turns a plan and a date into the periods that a customer has paid for elsewhere."""

from datetime import datetime

from billing_site.billing.catalog import MONTHS_IN, catalog
from billing_site.billing.line_items import GstOnTop, PlanTerms, charged, plan_line_item
from billing_site.billing.periods.months import Months
from billing_site.billing.pricing.order_quotes import MOST_YEARS_AHEAD
from billing_site.core import clock
from billing_site.models.enums import PeriodKind, SaleKind
from billing_site.moving.entries import RowRefused
from billing_site.moving.holdings import MonthlyCredits, Time


def terms_for(plan_id: str, cycle: str | None, seats: int, currency: str, gst: GstOnTop | None = None) -> PlanTerms:
    """Return the catalog's terms for a plan, even a retired one. No cycle means monthly, or the plan's only one."""
    plan = catalog().plans[plan_id]
    cycle = cycle or next(iter(plan.offerings))
    if cycle not in plan.offerings:
        raise RowRefused(cycle=f"{plan.name} has no {cycle} price. Add one to catalog.toml, or name another plan.")
    offering = plan.offerings[cycle]
    currency = offering.currency_for(currency)
    return PlanTerms(
        plan_id=plan_id,
        tier=plan.tier,
        cycle=cycle,
        seats=seats,
        price=charged(offering.amount(currency), gst) * seats,
        currency=currency,
        credits=offering.credits_in(cycle) * seats,
        grace_days=plan.grace_days_in(cycle),
    )


def passes_until(terms: PlanTerms, paid_until: datetime) -> list[Time]:
    """Return whole passes, counted back from `paid_until` until one covers today.

    Each is a whole cycle at a whole cycle's price, so an upgrade is prorated as for any other pass.
    """
    now = clock.now()
    if paid_until > clock.add_months(now, 12 * MOST_YEARS_AHEAD):
        raise RowRefused(paid_until=f"Paid time can reach {MOST_YEARS_AHEAD} years ahead. Give an earlier date.")
    anchor_day = paid_until.astimezone(clock.IST).day
    passes = []
    ends_at = paid_until
    while ends_at > now:
        starts_at = clock.add_months(ends_at, -MONTHS_IN[terms.cycle], anchor_day)
        passes.append(paid_period(PeriodKind.PASS, terms, starts_at, ends_at, anchor_day))
        ends_at = starts_at
    return passes[::-1]


def paid_period(
    kind: PeriodKind, terms: PlanTerms, starts_at: datetime, ends_at: datetime, anchor_day: int | None = None
) -> Time:
    """Return a pass or a cycle, with the monthly credits of the months that have not begun.

    The old system gave the earlier ones, and any that came with the payment. They are in the opening balance.
    """
    to_come = []
    if catalog().plans[terms.plan_id].offerings[terms.cycle].credits_per_month:
        line_item = plan_line_item(SaleKind.PASS, terms)
        day = anchor_day or starts_at.astimezone(clock.IST).day
        months = Months(clock.to_unix(starts_at), day, turn_at_midnight=kind == PeriodKind.CYCLE)
        lasts = {"lasts_days": line_item.credits_expire_days, "lasts_months": line_item.credits_expire_months}
        to_come = [
            MonthlyCredits(month=month, credits=credits, **lasts)
            for month, credits in line_item.instalments()[0].items()
            if months.start_of(month) > clock.now()
        ]
    columns = {"kind": kind, "terms": terms, "starts_at": starts_at, "ends_at": ends_at, "anchor_day": anchor_day}
    return Time.model_validate(columns | {"is_mandates": kind == PeriodKind.CYCLE, "to_come": to_come})
