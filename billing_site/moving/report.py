"""Writes the refused rows as a file that can be mended and imported again."""

from contextlib import suppress

from billing_site.core import clock
from billing_site.moving import dates
from billing_site.moving.dates import DateOrder
from billing_site.moving.output import WriteRow
from billing_site.moving.results import Problem
from billing_site.moving.tables import Row, Table

_ADDED = ("refused_line", "problem")


class Report:
    """The file's own columns, after two that say where each row was and what is wrong with it."""

    def __init__(self, write: WriteRow, table: Table, orders: dict[str, DateOrder | None]) -> None:
        self._write = write
        self._columns = table.columns
        self._orders = orders
        write([*_ADDED, *self._without_added(table.headers)])

    def _without_added(self, cells: list[str]) -> list[str]:
        """Leave out the two columns of an earlier report."""
        return [cell for place, cell in enumerate(cells) if not set(self._columns[place : place + 1]) & set(_ADDED)]

    def add(self, row: Row, problems: list[Problem]) -> None:
        cells = list(row.cells)
        for place, column in enumerate(self._columns[: len(cells)]):
            if column in self._orders:
                cells[place] = self._unambiguous(cells[place], self._orders[column])
        cures = " ".join(f"{problem.column}: {problem.cure}" for problem in problems)
        self._write([row.line, cures, *self._without_added(cells)])

    @staticmethod
    def _unambiguous(cell: str, order: DateOrder | None) -> str:
        """Rewrite a date such as 03/04/2027, since the rows that showed its order may not be in the report."""
        if order and dates.is_ambiguous(cell):
            with suppress(ValueError):
                moment = dates.read_moment(cell, order)
                is_whole_day = moment == clock.day_start(moment)
                return f"{(moment - clock.DAY).astimezone(clock.IST):%Y-%m-%d}" if is_whole_day else clock.iso(moment)
        return cell
