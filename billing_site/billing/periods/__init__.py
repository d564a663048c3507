"""Adds periods of time on a plan, and answers questions about a customer's periods."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import select

from billing_site.billing.line_items import PlanTerms
from billing_site.core import clock
from billing_site.models import Period, Subscription, session
from billing_site.models.enums import PeriodKind


def periods_of(customer_id: int) -> list[Period]:
    """Return all of a customer's periods, oldest first."""
    return list(session.scalars(select(Period).where(Period.customer_id == customer_id).order_by(Period.id)))


def add_period(
    customer_id: int, kind: PeriodKind, terms: PlanTerms, starts_at: datetime, ends_at: datetime, **columns: Any
) -> Period:
    """Add a period on these terms to the session. `columns` set or override its other columns."""
    period = Period(
        customer_id=customer_id,
        kind=kind,
        starts_at=starts_at,
        ends_at=ends_at,
        full_ends_at=ends_at,
        **{"created_at": clock.this_second()} | terms.period_columns() | columns,
    )
    session.add(period)
    return period


def terms_of(period: Period) -> PlanTerms:
    """Return the plan terms that are stored on a period."""
    return PlanTerms.model_validate(period, from_attributes=True)


def bases_of(period: Period, by_id: dict[int, Period]) -> Iterator[Period]:
    """Yield the periods that an upgrade lies over, nearest first."""
    while period.base_id:
        period = by_id[period.base_id]
        yield period


def last_paid(periods: Iterable[Period]) -> Period | None:
    """Return the paid period that ends last, ignoring any that has no time in it."""
    paid = (period for period in periods if period.is_paid and not period.is_empty)
    return max(paid, key=lambda period: period.ends_at, default=None)


def paid_through(periods: Iterable[Period]) -> datetime | None:
    """Return when paid time ends or ended, or None if there is none."""
    last = last_paid(periods)
    return last.ends_at if last else None


def has_paid_time(periods: Iterable[Period]) -> bool:
    """Return whether any paid time is still to come."""
    until = paid_through(periods)
    return until is not None and until > clock.now()


def running_trial(periods: Iterable[Period]) -> Period | None:
    return next((period for period in periods if period.kind == PeriodKind.TRIAL and period.covers(clock.now())), None)


def time_runs_out(periods: list[Period], tier: int, seen_from: datetime, seats: int = 1) -> datetime | None:
    """Return when new time at this tier and seats would begin, or None if it can begin at `seen_from`.

    It waits for paid time, a trial, and any gift that is as good.
    """
    counted = [period for period in periods if not period.is_empty]
    until = max(
        (period.ends_at for period in counted if period.is_paid or period.kind == PeriodKind.TRIAL), default=seen_from
    )
    until = max(until, seen_from)
    for gift in sorted(counted, key=lambda period: period.starts_at):
        if gift.kind == PeriodKind.GIFT and (gift.tier, gift.seats) >= (tier, seats) and gift.covers(until):
            until = gift.ends_at
    return until if until > seen_from else None


def overlap(period: Period, starts_at: datetime, ends_at: datetime) -> timedelta:
    """Return how much time a period shares with this interval. It is negative if they lie apart."""
    return min(period.ends_at, ends_at) - max(period.starts_at, starts_at)


def has_paid_cycle(subscription: Subscription, periods: list[Period]) -> bool:
    """Return whether this subscription has a period that, refunds aside, is not yet over."""
    return any(period.subscription_id == subscription.id and period.full_ends_at > clock.now() for period in periods)


def sales_of_last_paid_time(periods: list[Period]) -> list[str]:
    """Return the ids of the sales behind the last paid period and its upgrades, or none if that period is over."""
    last = last_paid(periods)
    if not last or last.ends_at <= clock.now():
        return []
    by_id = {period.id: period for period in periods}
    upgrades = (period for period in periods if not period.is_empty and last in bases_of(period, by_id))
    return [period.sale_id for period in (last, *upgrades) if period.sale_id]


def root_of(period: Period, by_id: dict[int, Period]) -> Period:
    """Return the pass or cycle under an upgrade. Any other period is its own."""
    return [period, *bases_of(period, by_id)][-1]
