"""Decides which period counts where several cover the same moment."""

import itertools
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from billing_site.models import Period
from billing_site.models.enums import PeriodKind


class Stretch(NamedTuple):
    """An unbroken interval in which one period ranks highest."""

    starts_at: datetime
    ends_at: datetime
    period: Period


def rank(period: Period) -> tuple[int, int, bool, bool, int]:
    """Return the sort key by which the best period is highest: tier first, then seats.

    Of equals, paid time wins, since its cycle may have higher limits than a gift's.
    """
    return (
        period.tier,
        period.seats,
        period.kind != PeriodKind.GRACE,
        period.kind not in (PeriodKind.GIFT, PeriodKind.TRIAL),
        period.id or 0,
    )


def best_by_stretch(periods: Iterable[Period], since: datetime) -> list[Stretch]:
    """Split the time after `since` into stretches, each with the highest period that covers it."""
    ahead = [period for period in periods if period.ends_at > max(since, period.starts_at)]
    edges = sorted({max(since, edge) for period in ahead for edge in (period.starts_at, period.ends_at)})
    stretches: list[Stretch] = []
    for start, end in itertools.pairwise(edges):
        if best := max((period for period in ahead if period.covers(start)), key=rank, default=None):
            if stretches and stretches[-1].period is best:
                stretches[-1] = stretches[-1]._replace(ends_at=end)
            else:
                stretches.append(Stretch(start, end, best))
    return stretches
