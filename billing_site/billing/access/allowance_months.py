"""Works out whose months a customer's allowances follow at each moment from now on."""

import itertools
from datetime import timedelta
from typing import Any

from billing_site.billing import dunning
from billing_site.billing.periods.months import months_of
from billing_site.core import clock
from billing_site.models import Period, Subscription
from billing_site.models.enums import PeriodKind, UsageScope

_SCOPES = {
    PeriodKind.PASS: UsageScope.PAID,
    PeriodKind.CYCLE: UsageScope.PAID,
    PeriodKind.GRACE: UsageScope.PAID,
    PeriodKind.TRIAL: UsageScope.TRIAL,
    PeriodKind.GIFT: UsageScope.GIFT,
}


def build_allowance_months(periods: list[Period], mandate: Subscription | None) -> list[list[Any]]:
    """Return `[starts, ends, scope, *months]` for each stretch of time on a plan, to cache on the customer's row.

    An upgrade, or a gift over other time, raises the limit but keeps the months of the time under it.
    """
    # From a little before now, in case another machine's clock is behind this one's.
    since = clock.this_second() - timedelta(minutes=1)
    grace = dunning.grace_period(periods, mandate)
    ahead = [
        period
        for period in (*periods, *filter(None, [grace]))
        if period.kind in _SCOPES and period.ends_at > max(since, period.starts_at)
    ]
    edges = sorted({max(since, edge) for period in ahead for edge in (period.starts_at, period.ends_at)})
    stretches: list[list[Any]] = []
    previous = None
    for start, end in itertools.pairwise(edges):
        leading = max((period for period in ahead if period.covers(start)), key=_precedence, default=None)
        leading = _under(leading, periods) if leading else None
        if leading is not None and leading is previous:
            stretches[-1][1] = clock.to_unix(end)
        elif leading is not None:
            stretches.append([clock.to_unix(start), clock.to_unix(end), _SCOPES[leading.kind], *months_of(leading)])
        previous = leading
    return stretches


def _under(period: Period, periods: list[Period]) -> Period:
    """Return the time that a gift was given over, whose months go on for as long as the gift does.

    Any other period, or a gift over nothing, is its own.
    """
    if period.kind != PeriodKind.GIFT:
        return period
    covering = (other for other in periods if other.kind in _SCOPES and other.covers(period.starts_at))
    leading = max(covering, key=_precedence)
    return period if leading is period else _under(leading, periods)


def _precedence(period: Period) -> tuple[bool, bool, float]:
    """Rank paid time first, the newest of it leading. Gifts come last, the oldest leading."""
    is_gift = period.kind == PeriodKind.GIFT
    began = period.starts_at.timestamp()
    return period.is_paid, not is_gift, -began if is_gift else began
