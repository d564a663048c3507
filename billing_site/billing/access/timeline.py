"""Builds a customer's timeline: the spans of plans that they have from now on.

Only the clock is then needed to find the current plan.
"""

import itertools
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from billing_site.billing import dunning
from billing_site.billing.periods.ranking import best_by_stretch
from billing_site.core import clock
from billing_site.models import Period, Subscription
from billing_site.models.enums import PeriodKind


class Span(NamedTuple):
    """An interval on one plan. It is cached on the customer's row as a JSON list, with times in Unix seconds."""

    starts: int
    ends: int
    plan_id: str
    cycle: str
    seats: int
    kind: str
    plan_expires: int


def _gifts_with_existing_seats(periods: list[Period], since: datetime) -> Iterator[Period]:
    """Yield a copy of each gift with the customer's existing seats, wherever it lies over more seats than its own.

    A gift is for one seat, but must not take the others away. The copies are never stored.
    """
    gifts = [period for period in periods if period.kind == PeriodKind.GIFT and period.ends_at > since]
    if not gifts:
        return
    stretches = best_by_stretch((period for period in periods if period.kind != PeriodKind.GIFT), since)
    for gift, (start, end, existing) in itertools.product(gifts, stretches):
        if existing.seats > gift.seats:
            plan = {name: getattr(gift, name) for name in ("kind", "plan_id", "tier", "cycle")}
            yield Period(
                starts_at=max(start, gift.starts_at), ends_at=min(end, gift.ends_at), seats=existing.seats, **plan
            )


def build_timeline(periods: list[Period], mandate: Subscription | None) -> list[Span]:
    """Return the customer's spans from now on, in order, grace included.

    A span's `plan_expires` runs on through the adjoining spans of the same plan, but not into grace.
    """
    grace = dunning.grace_period(periods, mandate)
    with_grace = [*periods, grace] if grace else periods
    spans: list[Span] = []
    # From a little before now, in case another machine's clock is behind this one's.
    since = clock.this_second() - timedelta(minutes=1)
    candidates = [*with_grace, *_gifts_with_existing_seats(with_grace, since)]
    for start, end, period in reversed(best_by_stretch(candidates, since)):
        starts = clock.to_unix(start)
        ends = clock.to_unix(end)
        following = spans[-1] if spans else None
        expires = ends
        if (
            following
            and following.kind != PeriodKind.GRACE
            and following.starts == ends
            and following.plan_id == period.plan_id
        ):
            expires = following.plan_expires
        spans.append(Span(starts, ends, period.plan_id, period.cycle, period.seats, period.kind, expires))
    return spans[::-1]


def span_now(cached: list[Any]) -> Span | None:
    """Return the span of a cached timeline that covers this moment, or None on the free plan."""
    now = clock.now().timestamp()
    return next((Span(*span) for span in cached if span[0] <= now < span[1]), None)
