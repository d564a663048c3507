"""Works out monthly recurring revenue at past moments, and what moved it between them."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from pydantic import BaseModel
from sqlalchemy import and_, case, func, select

from billing_site.billing.reports.overview import PAID_IN_ITS_TIME, RENEWING, YEARLY_AMOUNT
from billing_site.core import clock
from billing_site.core.money import share
from billing_site.models import Period, Subscription, session
from billing_site.models.enums import PeriodKind

MOVEMENTS = ("imported", "new", "expansion", "contraction", "churn")


class Recurring(BaseModel):
    """One currency's recurring revenue and subscribers at each of several moments.

    Each movement has an amount for each gap between moments, and they add up to the change in `mrr` exactly.
    """

    mrr: list[int]
    subscribers: list[int]
    movements: dict[str, list[int]]


class _Stretch(NamedTuple):
    """An unbroken time for which one subscription counted."""

    currency: str
    customer_id: int
    yearly: int
    start: datetime
    end: datetime | None
    is_imported: bool


class _Subscriber(NamedTuple):
    """One customer's yearly amount at every moment, and the moment at which an import first shows, if any."""

    yearly: list[int]
    imported_by: int | None


def recurring_at(moments: list[datetime]) -> dict[str, Recurring]:
    """Return each currency's recurring revenue at these moments, of which the last is now."""
    subscribers: dict[str, list[_Subscriber]] = defaultdict(list)
    for (currency, _), stretches in groupby(_stretches(), key=lambda stretch: stretch[:2]):
        yearly = [0] * len(moments)
        imported_by = None
        for stretch in stretches:
            counted = _counted_at(stretch, moments)
            if stretch.is_imported and counted:
                imported_by = counted.start
            for index in counted:
                yearly[index] += stretch.yearly
        if any(yearly):
            subscribers[currency].append(_Subscriber(yearly, imported_by))
    return {currency: _add_up(customers) for currency, customers in subscribers.items()}


def _counted_at(stretch: _Stretch, moments: list[datetime]) -> range:
    """Return the indexes of the moments at which a subscription counted. At the last, only those renewing do."""
    last = len(moments) - 1
    # What happens at the very start of a month belongs to that month.
    first = min(bisect_left(moments, stretch.start + clock.SECOND), last)
    if stretch.end is None:
        return range(first, last + 1)
    return range(first, min(bisect_left(moments, stretch.end + clock.SECOND), last))


def _stretches() -> Iterator[_Stretch]:
    """Yield the stretches of every mandate that has been paid for, by currency and customer."""
    # Not what the customer bought afterwards, which says nothing of when this mandate's time ran out.
    was_its_time = (Period.subscription_id == Subscription.id) | (Period.created_at <= Subscription.registered_at)
    # A cycle that the site heard of late counts from its start. Imported time counts from the import.
    was_heard_late = ~Period.is_imported & (Period.starts_at < Period.created_at)
    counts_from = case((was_heard_late, Period.starts_at), else_=Period.created_at)
    query = (
        select(
            Subscription.id,
            Subscription.currency,
            Subscription.customer_id,
            YEARLY_AMOUNT.label("yearly"),
            Subscription.registered_at,
            func.coalesce(Subscription.stop_requested_at, Subscription.ended_at).label("stopped_at"),
            and_(*RENEWING).label("is_renewing"),
            Subscription.is_interrupted,
            Subscription.adopted_at,
            func.count().filter(Period.is_imported).label("imported_periods"),
            func.min(counts_from).label("since"),
            func.max(Period.ends_at).filter(was_its_time).label("until"),
        )
        .join(Period, PAID_IN_ITS_TIME)
        .where(Subscription.registered_at.is_not(None))
        .group_by(Subscription.id)
        .order_by(Subscription.currency, Subscription.customer_id)
    )
    gaps = _gaps()
    for row in session.execute(query):
        is_imported = bool(row.adopted_at and row.imported_periods)
        for start, end in _times_counted(row, gaps.get(row.id, [])):
            yield _Stretch(row.currency, row.customer_id, row.yearly, start, end, is_imported)
            is_imported = False


def _times_counted(mandate: Any, gaps: list[tuple[datetime, datetime]]) -> Iterator[tuple[datetime, datetime | None]]:
    """Yield the start and end of each time for which a mandate counted. One that is renewing has no last end."""
    start = max(mandate.registered_at, mandate.since)
    for stopped_at, paid_again_at in gaps:
        yield start, stopped_at
        start = max(start, paid_again_at)
    if not mandate.is_interrupted:
        end = mandate.stopped_at or start
        yield start, None if mandate.is_renewing else end
        return
    # Razorpay does not say when a subscription halted or paused, so it counts until its paid time ran out.
    ran_out_at = mandate.until or start
    yield start, min(mandate.stopped_at or ran_out_at, ran_out_at)
    if mandate.is_renewing:
        yield clock.now(), None


def _gaps() -> dict[str, list[tuple[datetime, datetime]]]:
    """Return, by mandate, the times between its cycles that nobody paid for, as while it was halted or paused."""
    before = func.lag(Period.full_ends_at, type_=Period.full_ends_at.type).over(
        partition_by=Period.subscription_id, order_by=Period.starts_at
    )
    cycles = (
        select(Period.subscription_id, before.label("after"), Period.starts_at)
        .where(Period.kind == PeriodKind.CYCLE)
        .subquery()
    )
    gaps = defaultdict(list)
    for mandate_id, start, end in session.execute(
        select(cycles).where(cycles.c.after < cycles.c.starts_at).order_by(cycles.c.starts_at)
    ):
        gaps[mandate_id].append((start, end))
    return gaps


def _add_up(customers: list[_Subscriber]) -> Recurring:
    at_moments = list(zip(*(each.yearly for each in customers), strict=True))
    movements: dict[str, list[int]] = {name: [] for name in MOVEMENTS}
    for index, (before, after) in enumerate(pairwise(at_moments), 1):
        moved = dict.fromkeys(MOVEMENTS, 0)
        for customer, was, now in zip(customers, before, after, strict=True):
            if was != now:
                moved[_movement(was, now, customer.imported_by == index)] += now - was
        # Rounding the running total, and not each movement, is what makes them add up.
        running = sum(before)
        for name, change in moved.items():
            movements[name].append(share(running + change, 1, 12) - share(running, 1, 12))
            running += change
    if not any(movements["imported"]):
        del movements["imported"]
    return Recurring(
        mrr=[share(sum(yearly), 1, 12) for yearly in at_moments],
        subscribers=[len(yearly) - yearly.count(0) for yearly in at_moments],
        movements=movements,
    )


def _movement(was: int, now: int, is_imported: bool) -> str:
    if not was:
        return "imported" if is_imported else "new"
    if not now:
        return "churn"
    return "expansion" if now > was else "contraction"
