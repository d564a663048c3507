"""Turns a row into an entry: one customer's checked values. Nothing here reads the database."""

import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import Any

from pydantic import ValidationError

from billing_site.accounts import details
from billing_site.billing.catalog import FREE
from billing_site.core import clock, text
from billing_site.core.errors import InvalidFields
from billing_site.moving import cells, dates
from billing_site.moving.columns import CARRIED_OVER, DATE_COLUMNS, FREE_TEXT
from billing_site.moving.dates import DateOrder
from billing_site.moving.holdings import CarriedOver
from billing_site.moving.tables import Row

DETAILS = ("name", "country", "state", "address", "gstin", "phone")
_IS_NO_CUSTOMER = re.compile(r"((grand|sub)[ -]?)?(totals?|sum):?|```|[-=_*]{3,}", re.IGNORECASE)


class RowRefused(Exception):
    """A row cannot be imported. `cures` says, by column, what is wrong and what to do."""

    def __init__(self, **cures: str) -> None:
        super().__init__(cures)
        self.cures = cures


@dataclass
class Entry:
    """What one row says of a customer."""

    row: Row
    details: dict[str, Any] = field(default_factory=dict)
    external_id: str | None = None
    email: str | None = None
    contact_email: str | None = None
    credits: int = 0
    credits_expire_at: datetime | None = None
    plan: str | None = None
    cycle: str | None = None
    seats: int | None = None
    paid_until: datetime | None = None
    trial_used: bool = False
    razorpay_subscription_id: str | None = None
    carried_over: CarriedOver | None = None


def check_of(credits: int, expires_at: datetime | None, plan: tuple[Any, ...], paid_until: datetime | None) -> str:
    """Return a short digest of the plain columns that `carried_over` says more exactly."""
    moments = [clock.to_unix(moment) if moment else None for moment in (expires_at, paid_until)]
    return f"{zlib.crc32(repr((credits, moments, plan)).encode()):08x}"


def _carried_over(cell: str) -> CarriedOver:
    try:
        return CarriedOver.model_validate_json(cell)
    except ValidationError:
        raise ValueError("This is not as `export customers` wrote it. Export again, or empty the cell.") from None


class EntryReader:
    """Reads the rows of one file, whose date columns each have their order."""

    def __init__(self, orders: dict[str, DateOrder | None]) -> None:
        self._readers: dict[str, Callable[[str], Any]] = {
            "external_id": cells.external_id,
            "email": text.email_address,
            "contact_email": text.email_address,
            "credits": cells.credits,
            "plan": cells.plan,
            "cycle": cells.cycle,
            "seats": cells.seats,
            "trial_used": cells.truth,
            "razorpay_subscription_id": cells.subscription_id,
            CARRIED_OVER: _carried_over,
        }
        self._readers |= {column: partial(dates.read_moment, order=orders[column]) for column in DATE_COLUMNS}

    def read(self, row: Row) -> Entry:
        """Return a row's entry, or raise `RowRefused` with every cell that is wrong."""
        cures = {}
        values = {}
        for column, cell in row.values.items():
            if column not in FREE_TEXT and cells.is_nothing(cell):
                continue
            try:
                cells.require_intact(cell, is_quantity=column in ("credits", "seats"))
                values[column] = self._readers.get(column, str)(cell)
            except ValueError as error:
                cures[column] = str(error)
        try:
            checked = details.checked_details(dict.fromkeys(details.FIELDS), _take_details(values))
        except InvalidFields as error:
            raise RowRefused(**cures | error.details) from None
        if cures:
            raise RowRefused(**cures)
        plan_id, named_cycle = values.pop("plan", (None, None))
        if named_cycle and values.setdefault("cycle", named_cycle) != named_cycle:
            raise RowRefused(cycle=f"The plan's column says {named_cycle}. Make the two agree.")
        entry = Entry(row, checked, plan=None if plan_id == FREE else plan_id, **values)
        _require_whole(entry, is_free=plan_id == FREE)
        return entry


def _take_details(values: dict[str, Any]) -> dict[str, str | None]:
    given = {column: values.pop(column) for column in DETAILS if column in values}
    for column in given.keys() & {"phone", "state"}:
        # A program that took the column for numbers writes 9876543210.0.
        given[column] = re.sub(r"^(\d+)\.0$", r"\1", given[column])
    return given


def _require_whole(entry: Entry, is_free: bool) -> None:
    """Raise unless the entry's values make sense together."""
    if not (entry.external_id or entry.email):
        raise RowRefused(external_id="Give external_id or email, so that the customer can be found again.")
    if not (entry.email or entry.details["name"] or entry.carried_over) and _IS_NO_CUSTOMER.fullmatch(
        entry.external_id or ""
    ):
        raise RowRefused(external_id="This looks like a total or a rule. Remove the row, or give the customer a name.")
    if carried := entry.carried_over:
        plan = (entry.plan, entry.cycle, entry.seats)
        is_edited = carried.check != check_of(entry.credits, entry.credits_expire_at, plan, entry.paid_until)
        if is_edited or sum(lot.credits for lot in carried.lots) > max(0, entry.credits):
            cure = "The credits or plan were edited after the export. Empty this cell to import them as they now are."
            raise RowRefused(carried_over=cure)
    if entry.razorpay_subscription_id:
        return
    if entry.plan and not entry.paid_until:
        raise RowRefused(paid_until="Give the last day that is paid for, or razorpay_subscription_id, or no plan.")
    if entry.paid_until and entry.paid_until > clock.now() and not entry.plan and not is_free:
        raise RowRefused(plan="Name the plan that is paid for, or empty paid_until.")
