"""Divides a period into months, for allowances and for credits that come month by month."""

from datetime import datetime
from typing import NamedTuple

from billing_site.billing.catalog import MONTHS_IN
from billing_site.core import clock
from billing_site.models import Period
from billing_site.models.enums import PeriodKind


class Months(NamedTuple):
    """The months of a period. It is cached as a JSON list, so its times are Unix seconds."""

    starts: int
    # Months keep this day where they can: 31 January, 28 February, 31 March.
    anchor_day: int
    # Razorpay's cycles end at midnight. A pass, a trial or a gift keeps the hour at which it began.
    turn_at_midnight: bool
    # For a pass or a cycle: how many months it has, and where the last ends. Razorpay may put that a few days off.
    length: int | None = None
    ends: int | None = None

    def start_of(self, month: int) -> datetime:
        """Return when a month begins, counting from 0. Months go on past the period's end."""
        if month == 0:
            return clock.from_unix(self.starts)
        if self.length and self.ends and month >= self.length:
            return clock.add_months(clock.from_unix(self.ends), month - self.length)
        start = clock.add_months(clock.from_unix(self.starts), month, self.anchor_day)
        return clock.day_start(start) if self.turn_at_midnight else start

    def month_at(self, moment: datetime) -> int:
        """Return the number of the month that this moment is in."""
        first = clock.from_unix(self.starts).astimezone(clock.IST)
        local = moment.astimezone(clock.IST)
        month = max(0, (local.year - first.year) * 12 + local.month - first.month + 1)
        while month and self.start_of(month) > moment:
            month -= 1
        return month


def months_of(period: Period) -> Months:
    """Return the months of a pass, a cycle, a trial, a gift or grace."""
    starts = clock.to_unix(period.starts_at)
    anchor_day = period.anchor_day or period.starts_at.astimezone(clock.IST).day
    # Grace stands in for a cycle that is not yet paid.
    at_midnight = period.kind in (PeriodKind.CYCLE, PeriodKind.GRACE)
    if period.is_paid:
        return Months(starts, anchor_day, at_midnight, MONTHS_IN[period.cycle], clock.to_unix(period.full_ends_at))
    return Months(starts, anchor_day, at_midnight)
