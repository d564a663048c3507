"""Pricing a move to a higher tier or more seats: the difference, for the time that is left."""

from billing_site.billing.catalog import MONTHS_IN, catalog
from billing_site.billing.line_items import (
    LineItem,
    PlanTerms,
    UpgradeStep,
    from_until,
    plan_label,
    plan_line_item,
    plan_terms,
    with_seats,
)
from billing_site.billing.periods import bases_of, running_trial, terms_of
from billing_site.billing.periods.ranking import best_by_stretch
from billing_site.core import clock
from billing_site.core.errors import InvalidState
from billing_site.core.money import SMALLEST_CHARGE, share
from billing_site.models import Period
from billing_site.models.enums import PeriodKind, SaleKind


def price_upgrade(periods: list[Period], target: PlanTerms) -> LineItem | None:
    """None if the paid time that is left is already as good, or cost as much."""
    by_id = {period.id: period for period in periods}
    bought = [period for period in periods if period.is_paid or period.kind == PeriodKind.UPGRADE]
    amount = credits = 0
    steps, until, now = [], None, clock.this_second()
    stretches = best_by_stretch(bought, now)
    for start, end, held in stretches:
        if (target.tier, target.seats) <= (held.tier, held.seats):
            continue
        if held.currency != target.currency:
            raise InvalidState(
                f"Your plan was paid for in {held.currency}, so it cannot be upgraded in {target.currency}. "
                f"Come back after {clock.format_date(end)}, or change your billing country back."
            )
        terms = _in_cycle_of(held, target)
        if terms.price <= held.price:
            continue
        *_, whole = held, *bases_of(held, by_id)
        days = clock.days_in(whole.full_ends_at - whole.starts_at)
        days_left = min(days, clock.days_in(end - start))
        amount += share(terms.price - held.price, days_left, days)
        credits += share(max(0, terms.credits - held.credits), days_left, days)
        # Neither may tick with the clock, or a second click on Pay would not find the first one's order.
        before = (start - held.starts_at) // clock.SECOND if start > now else 0
        after = (held.full_ends_at - end) // clock.SECOND
        steps.append(UpgradeStep(base_id=held.id, terms=terms, unpriced_before=before, unpriced_after=after))
        until = end
    if until is None:
        return None
    # Paid time may be waiting behind a gift. A trial, unlike a gift, moves up with it.
    trial, paid_from = running_trial(periods), stretches[0][0]
    starts_at = paid_from if paid_from > (trial.ends_at if trial else now) else None
    return plan_line_item(SaleKind.PASS, target).but(
        kind=SaleKind.UPGRADE,
        description=f"Upgrade to {plan_label(target.plan_id, target.seats)} {from_until(starts_at, until)}",
        amount=max(amount, SMALLEST_CHARGE),
        credits=credits,
        steps=tuple(steps),
        starts_at=starts_at,
        ends_at=until,
    )


def _in_cycle_of(held: Period, target: PlanTerms) -> PlanTerms:
    """The target's price for a period of the held one's length. Extra seats cost what the first ones did."""
    if held.plan_id == target.plan_id:
        return with_seats(terms_of(held), target.seats)
    if held.cycle in catalog().paid_plan(target.plan_id).offerings:
        terms = plan_terms(target.plan_id, held.cycle, target.seats, target.currency)
        if terms.currency == target.currency:
            return terms
    months, of = MONTHS_IN[held.cycle], MONTHS_IN[target.cycle]
    return target.but(
        cycle=held.cycle, price=share(target.price, months, of), credits=share(target.credits, months, of)
    )
