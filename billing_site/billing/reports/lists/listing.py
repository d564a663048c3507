"""What the three lists share: counting, totalling, paging and writing CSV."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Select, func, select, tuple_

from billing_site.billing.reports.history import Page
from billing_site.billing.reports.lists.filters import Filters
from billing_site.core import clock
from billing_site.models import session
from billing_site.models.database import without_jit

BATCH = 1000


class Status(NamedTuple):
    """A status that a list can be narrowed to. `tone` is the class of its badge."""

    label: str
    tone: str
    condition: ColumnElement[bool]


class Totals(NamedTuple):
    """How many rows a filtered list has, and its amounts by label and then by currency."""

    rows: int
    amounts: dict[str, dict[str, int]]


@dataclass(frozen=True)
class Listing:
    """One kind of record, as a list that is sorted newest first."""

    model: Any
    # The first is the record's date, and together they are unique.
    order: tuple[Any, ...]
    statuses: dict[str, Status]
    # What is listed when no status is chosen.
    usually: ColumnElement[bool]
    product: Any
    # The record, its customer, and the key of its status.
    rows: Select[Any, Any, Any]
    sums: tuple[Any, ...]
    name_sums: Callable[..., dict[str, int]]
    header: tuple[str, ...]
    cells: Callable[..., Iterable[object]]

    def conditions(self, filters: Filters) -> list[ColumnElement[bool]]:
        conditions = filters.on_dates(self.order[0])
        conditions.append(self.statuses[filters.status].condition if filters.status else self.usually)
        if filters.product:
            conditions.append(self.product == filters.product)
        return conditions

    def totals(self, filters: Filters) -> Totals:
        """Count and add up every row that the filters keep. Currencies are never added together."""
        query = select(func.count(), *self.sums).select_from(self.model).where(*self.conditions(filters))
        rows = 0
        amounts: dict[str, dict[str, int]] = {label: {} for label in self.name_sums(*(0 for _ in self.sums))}
        with without_jit():
            found = {
                currency: session.execute(query.where(self.model.currency == currency)).one()
                for currency in self._currencies()
            }
        for currency, (count, *sums) in found.items():
            if not count:
                continue
            rows += count
            for label, amount in self.name_sums(*(int(each or 0) for each in sums)).items():
                amounts[label][currency] = amount
        return Totals(rows, amounts)

    def _currencies(self) -> Iterator[str]:
        """Yield each currency in the table. Stepping through the index is far quicker than DISTINCT or GROUP BY."""
        first = select(func.min(self.model.currency))
        currency = session.scalar(first)
        while currency is not None:
            yield currency
            currency = session.scalar(first.where(self.model.currency > currency))

    def page(self, filters: Filters, total: int, limit: int, offset: int) -> Page:
        """Return one page of the `total` rows that the filters keep."""
        if offset >= total:
            return Page([], total, limit, offset)
        # Rows are skipped by their ids alone, and from the nearer end, so that a late page is as quick as the first.
        count = min(limit, total - offset)
        after = total - offset - count
        order = self.order if after < offset else self._newest_first
        ids = select(self.model.id).where(*self.conditions(filters)).order_by(*order)
        wanted = session.scalars(ids.limit(count).offset(min(offset, after))).all()
        return Page(self.where(self.model.id.in_(wanted)), total, limit, offset)

    def where(self, *conditions: ColumnElement[bool]) -> list[Any]:
        """Return the rows that meet these conditions."""
        return list(session.execute(self.rows.where(*conditions).order_by(*self._newest_first)))

    def csv_lines(self, filters: Filters) -> Iterator[str]:
        """Yield every row that the filters keep as CSV, a batch at a time to keep memory flat."""
        # Without the byte-order mark, Excel garbles names in Indian scripts.
        yield "\ufeff" + _as_csv([self.header])
        batch = self.rows.where(*self.conditions(filters)).order_by(*self._newest_first).limit(BATCH)
        rows = session.execute(batch).all()
        while rows:
            last = tuple(getattr(rows[-1][0], column.key) for column in self.order)
            yield _as_csv(self.cells(*row) for row in rows)
            rows = session.execute(batch.where(self.order[0] <= last[0], tuple_(*self.order) < last)).all()

    @property
    def _newest_first(self) -> list[Any]:
        return [column.desc() for column in self.order]


def time_cell(moment: datetime | None) -> str:
    """Return a moment in IST, written so that a spreadsheet reads it as a date."""
    return f"{moment.astimezone(clock.IST):%Y-%m-%d %H:%M:%S}" if moment else ""


def _as_csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
