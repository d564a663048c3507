"""A file's rows under the import's columns, kept on disk so that they can be gone through twice in flat memory."""

import marshal
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from billing_site.core.text import one_line
from billing_site.moving.columns import CARRIED_OVER, FREE_TEXT, REMARKS, columns_named
from billing_site.moving.files import MOST_COLUMNS, Line, UnreadableFile, read_lines
from billing_site.moving.output import unescaped

MOST_ROWS = 250_000
# Twice what a sheet can have, so that empty lines alone cannot keep a run going.
MOST_LINES = 2_100_000

_TEXT_FORMULA = re.compile(r'="([^"]*)"')
# Only as programs write them, since someone may really be called Nan or Null.
_NO_TEXT = frozenset({"NULL", "null", "\\N", "NaN", "None", "N/A", "n/a"})
_ID_AS_A_NUMBER = re.compile(r"(0|[1-9]\d{0,14})\.0")


class Row(NamedTuple):
    """One line of a file."""

    line: int
    # Every cell, in the file's order.
    cells: list[str]
    # The cells that are not blank, by column.
    values: dict[str, str]


class Table:
    """The header and rows of a file, and the notes about the file as a whole."""

    def __init__(self, lines: Iterator[Line], spool: IO[bytes], notes: list[str]) -> None:
        self.notes = notes
        self._spool = spool
        _, header = next(lines)
        self.headers = [one_line(cell) for cell in header[:MOST_COLUMNS]]
        self.columns = columns_named(self.headers)
        self._require_each_column_once()
        self.count = 0
        used = self._keep(lines)
        unknown = [
            header or f"column {place + 1}, which has no header"
            for place, (header, column) in enumerate(zip(self.headers, self.columns, strict=True))
            if column is None and (header or place in used)
        ]
        if unknown:
            notes.append(f"These columns are not known, and are not imported: {'; '.join(unknown)}.")

    def _require_each_column_once(self) -> None:
        for column in filter(None, self.columns):
            same = [header for header, named in zip(self.headers, self.columns, strict=True) if named == column]
            if len(same) > 1:
                raise UnreadableFile(f"The columns {' and '.join(same)} both mean {column}. Remove or rename one.")

    def _keep(self, lines: Iterator[Line]) -> set[int]:
        """Store the rows that have anything in them, and return the places of the cells that are ever filled."""
        used: set[int] = set()
        for number, written in lines:
            cells = [_plain(cell) for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if cells and cells != self.headers[: max(len(cells), 2)]:
                used.update(place for place, cell in enumerate(cells) if cell)
                record = marshal.dumps((number, cells))
                self._spool.write(len(record).to_bytes(4) + record)
                self.count += 1
            if self.count > MOST_ROWS or number > MOST_LINES:
                raise UnreadableFile(f"The file has more than {MOST_ROWS:,} rows. Split it, and import each part.")
        return used

    def rows(self) -> Iterator[Row]:
        self._spool.seek(0)
        wanted = [(place, column) for place, column in enumerate(self.columns) if column and column not in REMARKS]
        while size := int.from_bytes(self._spool.read(4)):
            line, cells = marshal.loads(self._spool.read(size))
            values = {column: cells[place] for place, column in wanted if place < len(cells) and cells[place]}
            yield Row(line, cells, values if CARRIED_OVER in values else self._as_meant(values))

    def _as_meant(self, values: dict[str, str]) -> dict[str, str]:
        """Undo what another program's export does to an id or a name. Our own export has them exactly."""
        for column in FREE_TEXT:
            if values.get(column) in _NO_TEXT:
                self._note_once(f"In {column}, {values.pop(column)} is read as empty.")
        if number := _ID_AS_A_NUMBER.fullmatch(values.get("external_id", "")):
            self._note_once("In external_id, a number such as 12.0 is read as 12.")
            values["external_id"] = number[1]
        return values

    def _note_once(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def _plain(cell: str) -> str:
    """Return a cell without its padding, or the marks that keep it text in a spreadsheet."""
    cell = cell.strip().strip("\u200b\u200e\u200f")
    if cell.startswith("=") and (quoted := _TEXT_FORMULA.fullmatch(cell)):
        return quoted[1]
    return unescaped(cell) if "'" in cell else cell


@contextmanager
def open_table(path: Path) -> Iterator[Table]:
    """Read a whole file, or raise `UnreadableFile`."""
    notes: list[str] = []
    with tempfile.TemporaryFile() as spool:
        yield Table(read_lines(path, notes), spool, notes)
