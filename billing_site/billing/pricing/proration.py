"""Prices a move to a higher tier or more seats: the difference, for the time that is left."""

from datetime import datetime
from typing import Any

from billing_site.billing.catalog import MONTHS_IN, catalog
from billing_site.billing.line_items import (
    LineItem,
    PlanTerms,
    UpgradeStep,
    charged,
    from_until,
    plan_label,
    plan_line_item,
    plan_terms,
    with_seats,
)
from billing_site.billing.periods import bases_of, running_trial, terms_of
from billing_site.billing.periods.months import months_of
from billing_site.billing.periods.ranking import best_by_stretch
from billing_site.billing.pricing.gst_on_top import before_gst
from billing_site.core import clock
from billing_site.core.errors import InvalidState
from billing_site.core.money import SMALLEST_CHARGE, share
from billing_site.models import Period
from billing_site.models.enums import PeriodKind, SaleKind


def price_upgrade(periods: list[Period], target: PlanTerms) -> LineItem | None:
    """Return the line item that upgrades the remaining paid time to the target terms.

    Return None if that time is already as good, or cost as much.
    """
    by_id = {period.id: period for period in periods}
    bought = [period for period in periods if period.is_paid or period.kind == PeriodKind.UPGRADE]
    amount = 0
    credits = 0
    steps = []
    until = None
    credit_rules: dict[str, Any] = {"credits_come_monthly": False, "credits_expire_months": None}
    now = clock.this_second()
    stretches = best_by_stretch(bought, now)
    for start, end, existing in stretches:
        if (target.tier, target.seats) <= (existing.tier, existing.seats):
            continue
        if existing.currency != target.currency:
            raise InvalidState(
                f"Your plan was paid for in {existing.currency}, so it cannot be upgraded in {target.currency}. "
                f"Come back after {clock.format_date(end)}, or change your billing country back."
            )
        terms = _in_cycle_of(existing, target)
        difference = _difference(existing, terms, target)
        if difference <= 0:
            continue
        # The price is for the whole of the pass or cycle that lies under any earlier upgrades.
        bases = [existing, *bases_of(existing, by_id)]
        whole = bases[-1]
        days = clock.days_in(whole.full_ends_at - whole.starts_at)
        days_left = min(days, clock.days_in(end - start))
        amount += share(difference, days_left, days)
        extra_credits = max(0, terms.credits - existing.credits)
        credits_left = share(extra_credits, days_left, days)
        # The credits come as they would in a period like the one being upgraded.
        like_it = plan_line_item(SaleKind.PASS, terms)
        instalments = {}
        if like_it.credits_come_monthly:
            instalments = _raise_instalments(whole, start, end, extra_credits)
            credits_left = sum(instalments.values())
        elif like_it.has_instalments:
            instalments = {months_of(whole).month_at(start): credits_left}
        if instalments:
            credit_rules = like_it.credit_rules
        credits += credits_left
        # Neither may tick with the clock, or a second click on Pay would not find the first one's order.
        before = (start - existing.starts_at) // clock.SECOND if start > now else 0
        after = (existing.full_ends_at - end) // clock.SECOND
        reversals = {
            base.sale.id: base.sale.amount_reversed for base in bases if base.sale and base.sale.amount_reversed
        }
        steps.append(
            UpgradeStep(
                base_id=existing.id,
                terms=terms,
                unpriced_before=before,
                unpriced_after=after,
                base_reversals=reversals,
                instalments=instalments,
            )
        )
        until = end
    if until is None:
        return None
    # Paid time may be waiting behind a gift. A trial, unlike a gift, moves up with it.
    trial = running_trial(periods)
    paid_from = stretches[0].starts_at
    immediate_until = trial.ends_at if trial else now
    starts_at = paid_from if paid_from > immediate_until else None
    return plan_line_item(SaleKind.PASS, target).but(
        kind=SaleKind.UPGRADE,
        description=f"Upgrade to {plan_label(target.plan_id, target.seats)} {from_until(starts_at, until)}",
        amount=charged(max(amount, SMALLEST_CHARGE), target.gst),
        list_price=None,
        credits=credits,
        steps=tuple(steps),
        starts_at=starts_at,
        ends_at=until,
        **credit_rules,
    )


def _difference(existing: Period, terms: PlanTerms, target: PlanTerms) -> int:
    """Return how much more the terms cost than an existing period. If GST goes on top, both are taken without it."""
    if target.gst is None:
        return terms.price - existing.price
    is_more_seats = existing.plan_id == target.plan_id
    price = before_gst(terms.price, existing, target.gst) if is_more_seats else target.gst.taken_from(terms.price)
    return price - before_gst(existing.price, existing, target.gst)


def _raise_instalments(whole: Period, start: datetime, end: datetime, extra_credits: int) -> dict[int, int]:
    """Return the extra credits for each month between two moments. A part of a month gets its share by days."""
    months = months_of(whole)
    count = MONTHS_IN[whole.cycle]
    instalments = {}
    for month in range(count):
        begins = months.start_of(month)
        ends = months.start_of(month + 1)
        if days := clock.days_in(min(end, ends) - max(start, begins)):
            instalments[month] = share(extra_credits, days, count * clock.days_in(ends - begins))
    return instalments


def _in_cycle_of(existing: Period, target: PlanTerms) -> PlanTerms:
    """Return the target's terms for a cycle as long as the existing period's.

    Extra seats on the same plan cost what the first ones did.
    """
    if existing.plan_id == target.plan_id:
        return with_seats(terms_of(existing), target.seats)
    if existing.cycle in catalog().paid_plan(target.plan_id).offerings:
        terms = plan_terms(target.plan_id, existing.cycle, target.seats, target.currency, target.gst)
        if terms.currency == target.currency:
            return terms
    months = MONTHS_IN[existing.cycle]
    target_months = MONTHS_IN[target.cycle]
    return target.but(
        cycle=existing.cycle,
        price=share(target.price, months, target_months),
        credits=share(target.credits, months, target_months),
    )
