"""Works out monthly recurring revenue at past moments, and what moved it between them."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby, pairwise
from typing import NamedTuple

from pydantic import BaseModel
from sqlalchemy import and_, exists, func, select

from billing_site.billing.reports.overview import PAID_FOR, RENEWING, YEARLY_AMOUNT
from billing_site.core import clock
from billing_site.core.money import share
from billing_site.models import Period, Subscription, session

MOVEMENTS = ("imported", "new", "expansion", "contraction", "churn")


class Recurring(BaseModel):
    """One currency's recurring revenue and subscribers at each of several moments.

    Each movement has an amount for each gap between moments, and they add up to the change in `mrr` exactly.
    """

    mrr: list[int]
    subscribers: list[int]
    movements: dict[str, list[int]]


class _Stretch(NamedTuple):
    """The time for which one subscription counted."""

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
            if stretch.is_imported:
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
    """Yield every mandate of a customer who has paid for a plan, by currency and customer."""
    paid = (
        select(Period.customer_id, func.min(Period.created_at).label("since"), func.max(Period.ends_at).label("until"))
        .where(PAID_FOR)
        .group_by(Period.customer_id)
        .subquery()
    )
    # Only an import makes paid time with no sale.
    is_imported = exists().where(Period.subscription_id == Subscription.id, PAID_FOR, Period.sale_id.is_(None))
    query = (
        select(
            Subscription.currency,
            Subscription.customer_id,
            YEARLY_AMOUNT.label("yearly"),
            Subscription.registered_at,
            func.coalesce(Subscription.stop_requested_at, Subscription.ended_at).label("stopped_at"),
            and_(*RENEWING).label("is_renewing"),
            Subscription.is_interrupted,
            is_imported.label("is_imported"),
            paid.c.since,
            paid.c.until,
        )
        .join(paid, paid.c.customer_id == Subscription.customer_id)
        .where(Subscription.registered_at.is_not(None))
        .order_by(Subscription.currency, Subscription.customer_id)
    )
    for row in session.execute(query):
        start = max(row.registered_at, row.since)
        end = row.stopped_at or start
        # Razorpay does not say when a subscription halted or paused, so it counts until its paid time ran out.
        if row.is_interrupted:
            end = min(row.stopped_at or row.until, row.until)
        until = None if row.is_renewing else end
        yield _Stretch(row.currency, row.customer_id, row.yearly, start, until, row.is_imported)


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
