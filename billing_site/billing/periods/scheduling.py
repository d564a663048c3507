"""Schedules a customer's periods, afresh each time, from what was bought, reversed and given up."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta

from billing_site.billing.catalog import MONTHS_IN
from billing_site.billing.periods import bases_of, overlap, refunded_time
from billing_site.core import clock
from billing_site.models import Period
from billing_site.models.enums import PeriodKind

# Razorpay's cycles end at midnight, so two periods may share part of a day with nothing wrong.
HARMLESS_OVERLAP = clock.DAY


def schedule_periods(periods: list[Period]) -> None:
    """Set when each period starts and ends. `periods` are one customer's, oldest first."""
    now = clock.this_second()
    scheduled = [period for period in periods if period.kind not in (PeriodKind.PASS, PeriodKind.UPGRADE)]
    for period in scheduled:
        _schedule_end(period)
    for period in periods:
        if period.kind == PeriodKind.PASS:
            if period.full_ends_at > now and not period.given_up_at:
                _schedule_pass(period, scheduled, now)
            _schedule_end(period)
            scheduled.append(period)
    upgrades = defaultdict(list)
    for period in periods:
        if period.kind == PeriodKind.UPGRADE:
            upgrades[period.sale_id].append(period)
    by_id = {period.id: period for period in periods}
    for steps in upgrades.values():
        _schedule_upgrade(steps, by_id)


def pass_end(starts_at: datetime, cycle: str, earlier: list[Period]) -> tuple[datetime, int]:
    """Return a pass's end and its anchor day.

    A pass that follows another keeps its anchor: 31 January, 28 February, 31 March.
    """
    anchors = (p.anchor_day for p in earlier if p.kind == PeriodKind.PASS and p.ends_at == p.full_ends_at == starts_at)
    anchor_day = next(anchors, None) or starts_at.astimezone(clock.IST).day
    return clock.add_months(starts_at, MONTHS_IN[cycle], anchor_day), anchor_day


def _schedule_pass(period: Period, scheduled: list[Period], now: datetime) -> None:
    """Move a pass to the first gap that fits it. One that has begun moves only if paid time now lies over it."""
    is_waiting = period.starts_at > now
    start = now if is_waiting else period.starts_at
    for other in sorted(scheduled, key=lambda each: each.starts_at):
        is_as_good = (other.tier, other.seats) >= (period.tier, period.seats)
        is_worth_waiting_for = other.kind == PeriodKind.TRIAL or (is_as_good and other.id < period.id)
        goes_first = other.is_paid or (is_waiting and is_worth_waiting_for)
        # An imported pass is counted back from its end, so it may reach over time that had ended before it came.
        was_over = period.is_imported and other.ends_at <= period.created_at
        if other.is_empty or other.ends_at <= start or was_over or not goes_first:
            continue
        would_start_inside = is_waiting and other.covers(start)
        may_overlap = other.kind == PeriodKind.CYCLE and not would_start_inside
        allowed = HARMLESS_OVERLAP if may_overlap else timedelta()
        if overlap(other, start, clock.add_months(start, MONTHS_IN[period.cycle])) > allowed:
            start = other.ends_at
    if start != period.starts_at:
        period.starts_at = start
        period.full_ends_at, period.anchor_day = pass_end(start, period.cycle, scheduled)


def _end_at(period: Period, *limits: datetime | None) -> None:
    """End a period at the earliest of these limits and the time it was given up, but not before it starts."""
    earliest = min(filter(None, (*limits, period.given_up_at)))
    period.ends_at = max(period.starts_at, earliest)


def _schedule_end(period: Period) -> None:
    """Set a period's end, allowing for a reversal of its sale and for its being given up."""
    _end_at(period, period.full_ends_at, _cuts_so_far([period], {}).get(period))


def _schedule_upgrade(steps: list[Period], by_id: dict[int, Period]) -> None:
    """Move and end an upgrade's periods with the periods under them."""
    for step in steps:
        if base := by_id.get(step.base_id or 0):
            step.starts_at = min(max(step.created_at, base.starts_at), base.full_ends_at)
            step.full_ends_at = base.full_ends_at
    cuts = _cuts_so_far(steps, by_id)
    for step in steps:
        _end_at(step, cuts.get(step), by_id.get(step.base_id or 0, step).ends_at, *_ends_when_priced(step, by_id))


def _ends_when_priced(step: Period, by_id: dict[int, Period]) -> Iterator[datetime]:
    """Yield where the periods under an upgrade would end with the reversals that they had when it was priced.

    A refund that fails gives their days back, but the upgrade was not paid for those days.
    """
    if not step.base_reversals:
        return
    for base in bases_of(step, by_id):
        if base.sale and (amount := step.base_reversals.get(base.sale.id)):
            sold = [period for period in by_id.values() if period.sale_id == base.sale_id]
            yield refunded_time.cuts(base.sale, sold, by_id, amount)[base]


def _cuts_so_far(sold: list[Period], by_id: dict[int, Period]) -> dict[Period, datetime]:
    """Return where reversals end these periods of one sale. It is empty if nothing was reversed."""
    sale = sold[0].sale
    return refunded_time.cuts(sale, sold, by_id, sale.amount_reversed) if sale and sale.amount_reversed else {}
