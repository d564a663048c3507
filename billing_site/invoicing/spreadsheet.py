"""CSV that a spreadsheet cannot mistake for formulas, and the months it covers."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from sqlalchemy import select, tuple_

from billing_site.core import clock
from billing_site.core.errors import InvalidFields
from billing_site.core.text import one_line
from billing_site.models import Document, session

BATCH = 1000


def text_cell(text: str | None) -> str:
    """Return text as a cell that no spreadsheet will run as a formula."""
    # Some locales split cells at a semicolon, so what follows one must be safe too.
    return re.sub(r"(^|;)\s*(?=[=+\-@＝＋－＠])", r"\1'", one_line(text or ""))


def month_bounds(month: str) -> tuple[datetime, datetime]:
    """Return the start and end, in IST, of a month written as YYYY-MM."""
    if not (match := re.fullmatch(r"(20\d\d)-(0?[1-9]|1[0-2])", month.strip())):
        raise InvalidFields({"month": "Write it as YYYY-MM, like 2026-12"})
    start = datetime(int(match[1]), int(match[2]), 1, tzinfo=clock.IST)
    return start, clock.add_months(start, 1)


def documents_between(start: datetime | None, end: datetime | None, query: Any = None) -> Iterator[Any]:
    """Yield the rows of `query`, which begins with a Document, in order of issue and in flat memory."""
    page = (select(Document) if query is None else query).order_by(Document.issued_at, Document.id).limit(BATCH)
    if end:
        page = page.where(Document.issued_at < end)
    rows = session.execute(page.where(Document.issued_at >= start) if start else page).all()
    while rows:
        last = rows[-1][0]
        after_last = tuple_(Document.issued_at, Document.id) > (last.issued_at, last.id)
        after = page.where(Document.issued_at >= last.issued_at, after_last)
        yield from rows
        rows = session.execute(after).all() if len(rows) == BATCH else []
