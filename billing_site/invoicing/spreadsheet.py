"""CSV that a spreadsheet cannot mistake for formulas, the months that it covers, and reading their rows."""

import csv
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import select, tuple_

from billing_site.core import clock
from billing_site.core.errors import InvalidFields
from billing_site.core.text import one_line
from billing_site.invoicing.documents import rupee_parts_of
from billing_site.invoicing.tax import Parts
from billing_site.models import Document, session
from billing_site.models.enums import DocumentKind

BATCH = 1000
NOTHING = Parts(0, 0, 0, 0, 0)


def text_cell(text: str | None) -> str:
    """Return text as a cell that no spreadsheet will run as a formula."""
    # Some locales split cells at a semicolon, so what follows one must be safe too.
    return re.sub(r"(^|;)\s*(?=[=+\-@＝＋－＠])", r"\1'", one_line(text or ""))


def month_bounds(month: str, field: str = "month") -> tuple[datetime, datetime]:
    """Return the start and end, in IST, of a month written as YYYY-MM."""
    if not (match := re.fullmatch(r"(20\d\d)-(0?[1-9]|1[0-2])", month.strip())):
        raise InvalidFields({field: "Write it as YYYY-MM, like 2026-12"})
    start = datetime(int(match[1]), int(match[2]), 1, tzinfo=clock.IST)
    return start, clock.add_months(start, 1)


class Span(NamedTuple):
    """The month or quarter that an export covers."""

    start: datetime
    end: datetime

    @property
    def last_day(self) -> datetime:
        return (self.end - clock.DAY).astimezone(clock.IST)

    @property
    def name(self) -> str:
        """Its months in words, like "Dec 2026" or "Oct to Dec 2026"."""
        first = clock.MONTH_NAMES[self.start.month - 1]
        last = clock.MONTH_NAMES[self.last_day.month - 1]
        months = last if first == last else f"{first} to {last}"
        return f"{months} {self.last_day.year}"


def span_of(month: str, is_quarter: bool = False) -> Span:
    """Return a month written as YYYY-MM, or the quarter that it ends."""
    start, end = month_bounds(month, "quarter" if is_quarter else "month")
    if not is_quarter:
        return Span(start, end)
    if months_left := -start.month % 3:
        advice = f"A quarter is named by its last month: {start.year}-{start.month + months_left:02d}"
        raise InvalidFields({"quarter": advice})
    return Span(start.replace(month=start.month - 2), end)


def day_cell(moment: datetime) -> str:
    return moment.astimezone(clock.IST).date().isoformat()


@contextmanager
def sheet(file: Path, header: Sequence[str], has_names: bool = False) -> Iterator[Callable[[Iterable[Any]], Any]]:
    """Begin a CSV file, and yield the function that writes a row.

    Without a byte-order mark, Excel garbles names in Indian scripts.
    """
    with file.open("w", newline="", encoding="utf-8-sig" if has_names else "utf-8") as output:
        writer = csv.writer(output)
        writer.writerow(header)
        yield writer.writerow


def added(first: Parts, second: Parts) -> Parts:
    return Parts(*map(operator.add, first, second))


def signed(document: Document, parts: Parts) -> Parts:
    """Return a document's amounts so that they can be summed: a credit note's are negative."""
    return parts if document.kind == DocumentKind.INVOICE else NOTHING.minus(parts)


def signed_rupee_parts(document: Document) -> Parts:
    return signed(document, rupee_parts_of(document))


def documents_between(start: datetime | None, end: datetime | None, query: Any = None) -> Iterator[Any]:
    """Yield the rows of `query`, which begins with a Document, in order of issue and in flat memory."""
    return rows_between(select(Document) if query is None else query, Document.issued_at, start, end)


def rows_between(query: Any, moment: Any, start: datetime | None, end: datetime | None) -> Iterator[Any]:
    """Yield the rows of `query` in order of `moment`, a column of the model that it begins with, in flat memory."""
    key = moment.class_.id
    page = query.order_by(moment, key).limit(BATCH)
    if end:
        page = page.where(moment < end)
    rows = session.execute(page.where(moment >= start) if start else page).all()
    while rows:
        last = rows[-1][0]
        last_moment = getattr(last, moment.key)
        after = page.where(moment >= last_moment, tuple_(moment, key) > (last_moment, last.id))
        yield from rows
        rows = session.execute(after).all() if len(rows) == BATCH else []
