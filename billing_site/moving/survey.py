"""Works out what no single row can show: the order of a column's dates, and customers who are listed twice."""

import re
from collections import defaultdict

from billing_site.moving import cells, dates
from billing_site.moving.columns import DATE_COLUMNS
from billing_site.moving.dates import DateOrder
from billing_site.moving.files import UnreadableFile
from billing_site.moving.tables import Row, Table

_CURES = {
    "external_id": "Line {} has this id too. Keep one row for each customer, with at most one subscription.",
    "email": "Line {} has this address too. Keep one row for each customer, or put a shared one in contact_email.",
    "razorpay_subscription_id": "Line {} has this subscription too. Leave it with its owner alone.",
}
_WORKBOOK_DATE = re.compile(r"\d{4}-(\d\d)-(\d\d)T[\d:.]+")


class _Halves:
    """Notices a column that a spreadsheet read in the wrong order.

    One that expects the month first makes 4 March of 03/04/2027, and leaves 25/06/2027 as text.
    """

    def __init__(self) -> None:
        self._text_line = 0
        self._date_line = 0
        self._is_ruled_out = False

    def add(self, line: int, cell: str, order: DateOrder | None) -> None:
        if order:
            self._text_line = self._text_line or line
        elif made := _WORKBOOK_DATE.fullmatch(cell):
            self._is_ruled_out |= int(made[2]) > 12
            if made[1] != made[2]:
                self._date_line = self._date_line or line
        elif cell:
            self._is_ruled_out |= dates.is_ambiguous(cell)

    def require_unswapped(self, column: str) -> None:
        if self._text_line and self._date_line and not self._is_ruled_out:
            raise UnreadableFile(
                f"A spreadsheet seems to have swapped days and months in {column}: line {self._date_line} has become "
                f"a date, and line {self._text_line}, which could not be swapped, is still text. Open the original "
                "again with that column as text. If the dates are right, make the whole column dates."
            )


class Survey:
    """The findings of one pass over a table."""

    def __init__(self, table: Table, given_order: DateOrder | None) -> None:
        # By line: the earlier line that it repeats exactly, and the cures for the values that it shares with another.
        self.repeats: dict[int, int] = {}
        self.clashes: dict[int, dict[str, str]] = defaultdict(dict)
        first_with: dict[int, int] = {}
        shown: dict[str, set[DateOrder]] = {column: set() for column in DATE_COLUMNS}
        halves = {column: _Halves() for column in DATE_COLUMNS}
        for row in table.rows():
            self._note_repeats(row, first_with)
            for column in DATE_COLUMNS:
                cell = row.values.get(column, "")
                if order := dates.order_shown_by(cell):
                    shown[column].add(order)
                halves[column].add(row.line, cell, order)
        # A report has only some of a file's rows, which may look swapped by chance.
        if "refused_line" not in table.columns:
            for column, seen in halves.items():
                seen.require_unswapped(column)
        anywhere = set.union(*shown.values())
        self.orders = {column: given_order or _only(shown[column] or anywhere) for column in DATE_COLUMNS}

    def _note_repeats(self, row: Row, first_with: dict[int, int]) -> None:
        # Hashes stand for the values, to keep memory small.
        first = first_with.setdefault(hash(tuple(row.values.items())), row.line)
        if first != row.line and row.values:
            self.repeats[row.line] = first
            return
        for column, cure in _CURES.items():
            if (cell := row.values.get(column)) and (column == "external_id" or not cells.is_nothing(cell)):
                first = first_with.setdefault(hash((column, cell.lower() if column == "email" else cell)), row.line)
                if first != row.line:
                    self.clashes[row.line][column] = cure.format(first)
                    self.clashes[first].setdefault(column, cure.format(row.line))


def _only(orders: set[DateOrder]) -> DateOrder | None:
    return next(iter(orders)) if len(orders) == 1 else None
