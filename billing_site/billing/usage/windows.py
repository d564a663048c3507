"""Works out from the clock which window a use falls in, and what the customer's plan allows there."""

from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from billing_site.billing.access.timeline import span_now
from billing_site.billing.catalog import FREE, Plan, catalog
from billing_site.billing.catalog.entries import Meter, Resets
from billing_site.billing.periods.months import Months
from billing_site.core import clock
from billing_site.models.enums import UsageScope

_DAY = 86_400
_IST_AHEAD = 19_800
_FOR_EVER = 2**40


class Place(NamedTuple):
    """Where a use is counted: a kind of time, a month of it, and a day. Times are Unix seconds."""

    scope: str
    month: int
    day: int


class Window(NamedTuple):
    """Where a customer's use is counted at this moment, and on what plan."""

    place: Place
    month_ends: int
    day_ends: int
    plan: Plan
    cycle: str | None
    seats: int

    def limit(self, meter_id: str) -> int | None:
        """Return the allowance on a meter, for all the customer's seats. None is unlimited."""
        each = self.plan.allowance_in(self.cycle, meter_id)
        return each * self.seats if each and self.plan.per_seat else each

    def resets_at(self, meter: Meter) -> datetime:
        return clock.from_unix(self.day_ends if meter.resets == Resets.DAY else self.month_ends)


def window_now(access: list[Any], allowance_months: list[Any], signed_up_at: datetime) -> Window:
    """Return a customer's window from their two cached timelines. On the free plan, months follow the sign-up day."""
    now = int(clock.now().timestamp())
    day = _day_start(now)
    index = next((index for index, stretch in enumerate(allowance_months) if now < stretch[1]), None)
    if index is not None and allowance_months[index][0] <= now:
        _, scope_ends, scope, *rule = allowance_months[index]
        months = Months(*rule)
        # Only grace counts as paid and has no length. Its month goes on when the payment comes.
        if scope == UsageScope.PAID and months.length is None:
            scope_ends = _FOR_EVER
    else:
        scope = UsageScope.FREE.value
        scope_ends = _FOR_EVER if index is None else allowance_months[index][0]
        months = _free_months(_day_start(int(signed_up_at.timestamp())))
    month, month_ends = _month_around(months, now)
    span = span_now(access)
    plans = catalog().plans
    return Window(
        Place(scope, month, day),
        min(month_ends, scope_ends),
        day + _DAY,
        plans.get(span.plan_id if span else FREE) or plans[FREE],
        span.cycle if span else None,
        span.seats if span else 1,
    )


def _day_start(moment: int) -> int:
    return moment - (moment + _IST_AHEAD) % _DAY


@lru_cache(maxsize=4096)
def _free_months(sign_up_day: int) -> Months:
    return Months(sign_up_day, clock.from_unix(sign_up_day).astimezone(clock.IST).day, turn_at_midnight=True)


def _month_around(months: Months, moment: int) -> tuple[int, int]:
    """Return the start and end of the month that a moment is in."""
    starts, ends, next_ends = _months_from(months, _day_start(moment))
    return (starts, ends) if moment < ends else (ends, next_ends)


@lru_cache(maxsize=4096)
def _months_from(months: Months, day: int) -> tuple[int, ...]:
    """Return the edges of the month in which a day begins, and of the next. It is cached for the app's every call."""
    month = months.month_at(clock.from_unix(day))
    return tuple(clock.to_unix(months.start_of(month + ahead)) for ahead in range(3))
