"""What an operator may narrow a list by."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any

from sqlalchemy import ColumnElement

from billing_site.billing.catalog import FREE, catalog
from billing_site.core import clock
from billing_site.core.errors import InvalidFields
from billing_site.core.text import one_line

YEARS = range(2000, 2201)


@dataclass(frozen=True)
class Filters:
    """The filters on a list. Both days are in IST, and both are included."""

    status: str | None = None
    # As `Purchase.product` writes it.
    product: str | None = None
    first_day: date | None = None
    last_day: date | None = None

    def on_dates(self, column: Any) -> list[ColumnElement[bool]]:
        """Return the conditions that keep a column of moments within the days."""
        conditions = []
        if self.first_day:
            conditions.append(column >= _midnight(self.first_day))
        if self.last_day:
            conditions.append(column < _midnight(self.last_day) + clock.DAY)
        return conditions

    def as_query(self) -> dict[str, str]:
        """Return the query string that `read_filters` turns into these filters."""
        values = {"status": self.status, "plan": self.product, "from": self.first_day, "to": self.last_day}
        return {name: str(value) for name, value in values.items() if value}


def read_filters(typed: Mapping[str, str], statuses: Mapping[str, Any]) -> Filters:
    """Read the filters in a query string. Raise `InvalidFields` for one that cannot be used."""
    status = one_line(typed.get("status", "")).lower()
    if status and status not in statuses:
        raise InvalidFields({"status": f"Choose one of {', '.join(statuses)}"})
    first_day = _day(typed, "from")
    last_day = _day(typed, "to")
    if first_day and last_day and last_day < first_day:
        raise InvalidFields({"to": "The last day is before the first"})
    # An id that the catalog no longer has is allowed, since its sales remain.
    product = one_line(typed.get("plan", "")).lower()[:100].removeprefix("plan:")
    return Filters(status or None, product or None, first_day, last_day)


def products(with_packs: bool) -> dict[str, str]:
    """Return the name of everything in the catalog that can be paid for, by its value in a query string."""
    names = {plan_id: plan.name for plan_id, plan in catalog().plans.items() if plan_id != FREE}
    if with_packs:
        names |= {f"pack:{pack_id}": f"{pack.name} pack" for pack_id, pack in catalog().packs.items()}
    return names


def usual_ranges() -> dict[str, tuple[date | None, date | None]]:
    """Return the first and last day of the ranges that are asked for most, by name."""
    today = clock.now().astimezone(clock.IST).date()
    yesterday = today - clock.DAY
    last_month_end = today.replace(day=1) - clock.DAY
    return {
        "All time": (None, None),
        "Today": (today, today),
        "Yesterday": (yesterday, yesterday),
        "Last 30 days": (today - 29 * clock.DAY, today),
        "Last month": (last_month_end.replace(day=1), last_month_end),
    }


def _day(typed: Mapping[str, str], name: str) -> date | None:
    if not (written := one_line(typed.get(name, ""))):
        return None
    problem = InvalidFields({name: "Write the day as YYYY-MM-DD, like 2027-03-31"})
    try:
        day = datetime.strptime(written, "%Y-%m-%d").replace(tzinfo=clock.IST).date()
    except ValueError:
        raise problem from None
    if day.year not in YEARS:
        raise problem
    return day


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), clock.IST)
