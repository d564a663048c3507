"""A customer's plan from now on, as spans that the clock alone picks from."""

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
    """Cached on the customer's row as a JSON list; times are Unix seconds."""

    starts: int
    ends: int
    plan_id: str
    cycle: str
    seats: int
    kind: str
    plan_expires: int


def _gifts_with_existing_seats(periods: list[Period], since: datetime) -> Iterator[Period]:
    """A gift is for one seat, but wherever it lies over more it must not take them away. Never stored."""
    gifts = [period for period in periods if period.kind == PeriodKind.GIFT and period.ends_at > since]
    stretches = (
        best_by_stretch((period for period in periods if period.kind != PeriodKind.GIFT), since) if gifts else []
    )
    for gift, (start, end, held) in itertools.product(gifts, stretches):
        if held.seats > gift.seats:
            plan = {name: getattr(gift, name) for name in ("kind", "plan_id", "tier", "cycle")}
            yield Period(starts_at=max(start, gift.starts_at), ends_at=min(end, gift.ends_at), seats=held.seats, **plan)


def build_timeline(periods: list[Period], mandate: Subscription | None) -> list[Span]:
    held = [*periods, *filter(None, [dunning.grace_period(periods, mandate)])]
    spans: list[Span] = []
    # From a little before now, in case another machine's clock is behind this one's.
    since = clock.this_second() - timedelta(minutes=1)
    for start, end, period in reversed(best_by_stretch([*held, *_gifts_with_existing_seats(held, since)], since)):
        starts, ends = clock.to_unix(start), clock.to_unix(end)
        following = spans[-1] if spans else None
        expires = ends
        if following and (following.starts, following.plan_id) == (ends, period.plan_id) and following.kind != "grace":
            expires = following.plan_expires
        spans.append(Span(starts, ends, period.plan_id, period.cycle, period.seats, period.kind, expires))
    return spans[::-1]


def span_now(cached: list[Any]) -> Span | None:
    now = clock.now().timestamp()
    return next((Span(*span) for span in cached if span[0] <= now < span[1]), None)
