"""Keeps a customer's counts: every day's in `usage_days`, and a copy of the latest on their own row.

The copy makes entitlements one read. It holds, for each meter and scope, the newest month and day that were counted in.
A later window therefore has nothing in it yet, and only an earlier one needs the table.
"""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

from sqlalchemy import bindparam, select, text

from billing_site.billing.catalog.entries import Meter, Resets
from billing_site.billing.usage.windows import Place
from billing_site.models import UsageDay, session

ADD_TO_DAY = (
    text(
        "INSERT INTO usage_days (customer_id, meter, day, scope, month, used, amount) "
        "VALUES (:customer_id, :meter, :day, :scope, :month, :used, :amount) "
        "ON CONFLICT (customer_id, meter, day, scope, month) "
        "DO UPDATE SET used = usage_days.used + excluded.used, amount = usage_days.amount + excluded.amount"
    )
    .bindparams(*(bindparam(column.name, type_=column.type) for column in UsageDay.__table__.columns))
    .columns()
)


class Latest(NamedTuple):
    """The copy of one meter's counts in one scope. It is cached as a JSON list."""

    month: int = 0
    month_used: int = 0
    day: int = 0
    day_used: int = 0
    # The last threshold that the customer was told of, and the start of the window that it was in.
    told_percent: int = 0
    told_window: int = 0


def window_start(meter: Meter, place: Place) -> int:
    return place.day if meter.resets == Resets.DAY else place.month


class Tally:
    """One customer's counts, with the changes made to them since they were read."""

    def __init__(self, customer_id: int, cached: dict[str, Any] | None) -> None:
        self.customer_id = customer_id
        self.cached = dict(cached or {})
        # By meter and place: the change in what counts against the allowance, and in the whole amount.
        self._changes: dict[tuple[str, Place], list[int]] = defaultdict(lambda: [0, 0])

    def latest(self, meter_id: str, scope: str) -> Latest:
        cached = self.cached.get(f"{meter_id}:{scope}", ())
        return cached if isinstance(cached, Latest) else Latest(*cached)

    def used(self, meter_id: str, meter: Meter, place: Place) -> int:
        """Return what counts against the allowance in the window that this place is in."""
        return self._used(meter_id, meter.resets == Resets.DAY, place)

    def used_on_day(self, meter_id: str, place: Place) -> int:
        return self._used(meter_id, True, place)

    def _used(self, meter_id: str, is_daily: bool, place: Place) -> int:
        latest = self.latest(meter_id, place.scope)
        newest, count = (latest.day, latest.day_used) if is_daily else (latest.month, latest.month_used)
        start = place.day if is_daily else place.month
        # A window comes back when a refund brings an earlier period to the front again.
        if start < newest:
            count = self._used_by_place(meter_id, is_daily, place).total()
        return max(0, count) if start <= newest else 0

    def _used_by_place(self, meter_id: str, is_daily: bool, place: Place) -> Counter[Place]:
        """Read a window's counts from the table, and add the changes that are not yet saved."""
        unit = "day" if is_daily else "month"
        start = getattr(place, unit)
        rows = select(UsageDay.month, UsageDay.day, UsageDay.used).filter_by(
            customer_id=self.customer_id, meter=meter_id, scope=place.scope, **{unit: start}
        )
        counts = Counter({Place(place.scope, month, day): used for month, day, used in session.execute(rows)})
        for (other_id, other), (used, _) in self._changes.items():
            if (other_id, other.scope, getattr(other, unit)) == (meter_id, place.scope, start):
                counts[other] += used
        return counts

    def take_off(self, meter_id: str, meter: Meter, place: Place, amount: int) -> None:
        """Lower a window's count, from its latest day backwards, so that no day is left below zero."""
        counts = self._used_by_place(meter_id, meter.resets == Resets.DAY, place)
        for each in sorted(counts, reverse=True):
            if (part := min(amount, counts[each])) > 0:
                self.add(meter_id, each, -part, 0)
                amount -= part

    def add(self, meter_id: str, place: Place, used: int, amount: int) -> None:
        """Count some use, or with negative numbers take it off again."""
        change = self._changes[meter_id, place]
        change[0] += used
        change[1] += amount
        latest = self.latest(meter_id, place.scope)
        month = _added(latest.month, latest.month_used, place.month, used)
        day = _added(latest.day, latest.day_used, place.day, used)
        self.cached[f"{meter_id}:{place.scope}"] = Latest(*month, *day, latest.told_percent, latest.told_window)

    def told_percent(self, meter_id: str, meter: Meter, place: Place) -> int:
        """Return the highest threshold that the customer has been told of in this window."""
        latest = self.latest(meter_id, place.scope)
        return latest.told_percent if latest.told_window == window_start(meter, place) else 0

    def note_told(self, meter_id: str, meter: Meter, place: Place, percent: int) -> None:
        latest = self.latest(meter_id, place.scope)
        told = latest._replace(told_percent=percent, told_window=window_start(meter, place))
        self.cached[f"{meter_id}:{place.scope}"] = told

    def changed_days(self) -> list[dict[str, Any]]:
        """Return the values for `ADD_TO_DAY`, one set for each row that has changed."""
        return [
            {"customer_id": self.customer_id, "meter": meter_id, "used": used, "amount": amount, **place._asdict()}
            for (meter_id, place), (used, amount) in self._changes.items()
        ]


def _added(newest: int, count: int, start: int, used: int) -> tuple[int, int]:
    """Return the newest window and its count, once `used` is counted in the window that begins at `start`."""
    if start > newest:
        return start, used
    return newest, count + (used if start == newest else 0)
