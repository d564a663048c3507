"""Which period counts where several cover the same moment."""

import itertools
from collections.abc import Iterable
from datetime import datetime

from billing_site.models import Period
from billing_site.models.enums import PeriodKind


def rank(period: Period) -> tuple[int, int, bool, bool, int]:
    """Of equals, paid time comes first, since its cycle may have higher limits than a gift's."""
    return (
        period.tier,
        period.seats,
        period.kind != PeriodKind.GRACE,
        period.kind not in (PeriodKind.GIFT, PeriodKind.TRIAL),
        period.id or 0,
    )


def best_by_stretch(periods: Iterable[Period], since: datetime) -> list[tuple[datetime, datetime, Period]]:
    """For each stretch of time after `since`, the highest period that covers it."""
    ahead = [period for period in periods if period.ends_at > max(since, period.starts_at)]
    edges = sorted({max(since, edge) for period in ahead for edge in (period.starts_at, period.ends_at)})
    stretches: list[tuple[datetime, datetime, Period]] = []
    for start, end in itertools.pairwise(edges):
        if best := max((period for period in ahead if period.covers(start)), key=rank, default=None):
            joins_last = stretches and stretches[-1][2] is best
            stretches.append((stretches.pop()[0] if joins_last else start, end, best))
    return stretches
