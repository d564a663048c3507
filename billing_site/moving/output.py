"""Writes tables in which users' text stays text in a spreadsheet, and is the same when it is imported again."""

import csv
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from billing_site.core.errors import BillingError

LONGEST_WORKBOOK_CELL = 32_767

Cell = str | int | None
WriteRow = Callable[[Sequence[Cell]], object]

# Some locales split cells at a semicolon, so what follows one must be safe too.
_CELL_START = r"((?:^|[;\n])\s*)"
# Text that already has an apostrophe there gets another, so that taking one off always gives the original.
_FORMULA = r"(?='*[=+\-@＝＋－＠])"
_TO_ESCAPE = re.compile(_CELL_START + _FORMULA)
_ESCAPED = re.compile(f"{_CELL_START}'{_FORMULA}")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def escaped(text: str) -> str:
    """Return text with an apostrophe before whatever a spreadsheet could run as a formula."""
    return _TO_ESCAPE.sub(r"\1'", text)


def unescaped(text: str) -> str:
    return _ESCAPED.sub(r"\1", text)


def _safe(cells: Sequence[Cell]) -> list[Cell]:
    return [escaped(cell) if isinstance(cell, str) else cell for cell in cells]


@contextmanager
def writing_table(path: Path) -> Iterator[WriteRow]:
    """Yield a function that writes a row to a .xlsx, .tsv or CSV file, which appears only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    draft.touch(mode=0o600)
    suffix = path.suffix.lower()
    try:
        if suffix == ".xlsx":
            with draft.open("wb") as binary, _writing_workbook(binary) as write:
                yield write
        else:
            # Without the byte order mark, Excel reads UTF-8 as Windows-1252.
            with draft.open("w", encoding="utf-8-sig", newline="") as file:
                writer = csv.writer(file, delimiter="\t" if suffix == ".tsv" else ",")
                yield lambda cells: writer.writerow(_safe(cells))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _writing_workbook(file: IO[bytes]) -> Iterator[WriteRow]:
    # Imported here: it costs time and memory that most processes never need.
    import openpyxl

    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("Customers")
    try:
        yield lambda cells: sheet.append([_for_workbook(cell) for cell in _safe(cells)])
    except BaseException:
        sheet.close()
        raise
    workbook.save(file)


def _for_workbook(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    if len(cell) > LONGEST_WORKBOOK_CELL:
        raise BillingError(f"A cell is longer than the {LONGEST_WORKBOOK_CELL:,} characters of an .xlsx. Write a .csv.")
    return _NOT_IN_XML.sub("", cell)
