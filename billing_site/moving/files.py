"""Reads the rows of a CSV, TSV or .xlsx file as text, however it was saved."""

import codecs
import csv
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Any

from billing_site.core.errors import BillingError
from billing_site.moving.cells import UNCALCULATED
from billing_site.moving.columns import columns_named

LARGEST_FILE = 200_000_000
HEADER_IS_WITHIN = 50
MOST_COLUMNS = 200
DELIMITERS = ",;\t|"
# A spreadsheet keeps 15 digits of a number, and turns the rest to zeros.
LARGEST_EXACT_NUMBER = 10**15

# A line's number, and its cells.
Line = tuple[int, list[str]]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_UTF_8 = re.compile("[\udc80-\udcff]")
_FORMULA = rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)"
_ANY_FORMULA = re.compile(_FORMULA)
_FORMULA_WITHOUT_VALUE = re.compile(_FORMULA + rb"\s*(?:<(?:\w+:)?v\s*/?>\s*)?</")
_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_NO_HEADER = (
    f"No header was found in the first {HEADER_IS_WITHIN} lines. The file must be CSV, TSV or .xlsx, "
    "with a row of column names that has external_id or email."
)


class UnreadableFile(BillingError):
    """A file cannot be imported at all. Nothing has been changed."""


def read_lines(path: Path, notes: list[str]) -> Iterator[Line]:
    """Yield the header and every line after it. What the reader should know of the file is added to `notes`."""
    if path.stat().st_size > LARGEST_FILE:
        raise UnreadableFile(f"The file is larger than {LARGEST_FILE // 10**6} MB. Split it, and import each part.")
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise UnreadableFile("This is an old .xls file, or has a password. Save it as .xlsx or CSV, without one.")
    if start.startswith(b"PK\x03\x04"):
        return _workbook_lines(path, notes)
    return _text_lines(path, _encoding_of(start), notes)


def _best_header(lines: list[Line]) -> tuple[int, int]:
    """Return how many columns the likeliest header names, and its place among these lines."""
    best = (0, 0)
    for place, (_, cells) in enumerate(lines):
        named = set(columns_named(cells[:MOST_COLUMNS])) - {None}
        if named & {"external_id", "email"} and len(named) > best[0]:
            best = (len(named), place)
    return best


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) // 8:
        return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    return "utf-8"


def _decoded(path: Path, encoding: str, notes: list[str]) -> Iterator[str]:
    """Yield a file's lines. Bytes that are not UTF-8 are read as Windows-1252, so that joined files come out right."""
    has_noted = False
    with path.open(encoding=encoding, errors="surrogateescape" if encoding == "utf-8" else "replace") as file:
        for number, line in enumerate(file, 1):
            if _NOT_UTF_8.search(line):
                line = _NOT_UTF_8.sub(_as_windows_1252, line)
                if not has_noted:
                    notes.append(
                        f"Line {number} is not UTF-8, so its odd letters, and any like them, are read as Windows-1252: "
                        f"{line.strip()[:120]}. If that looks wrong, save the file as CSV UTF-8."
                    )
                has_noted = True
            yield line.replace("\ufeff", "").replace("\x1a", "").replace("\0", "")


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _text_lines(path: Path, encoding: str, notes: list[str]) -> Iterator[Line]:
    first = [line[:10_000] for line in itertools.islice(_decoded(path, encoding, []), HEADER_IS_WITHIN)]
    # Each line is split alone, so that a stray quote in a title cannot hide the header.
    headers = {
        delimiter: _best_header([(0, next(_reader([line], delimiter, strict=False), [])) for line in first])
        for delimiter in DELIMITERS
    }
    delimiter = max(DELIMITERS, key=lambda each: (headers[each][0], first and each in first[headers[each][1]]))
    named, skipped = headers[delimiter]
    if not named:
        raise UnreadableFile(_NO_HEADER)
    record: list[str] = []

    def kept() -> Iterator[str]:
        for line in itertools.islice(_decoded(path, encoding, notes), skipped, None):
            record.append(line)
            yield line

    reader = _reader(kept(), delimiter, strict=True)
    number = skipped + 1
    while True:
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error:
            cells = _loosely_quoted(record, delimiter, number)
        yield number, cells
        number += len(record)
        record.clear()


def _reader(lines: Any, delimiter: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _loosely_quoted(record: list[str], delimiter: str, number: int) -> list[str]:
    """Read a record with text after a closing quote. Raise if an open quote may have swallowed other rows."""
    written = "".join(record)
    if len(written) < csv.field_size_limit() and written.count('"') % 2 == 0:
        trimmed = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', written)
        try:
            return next(_reader([trimmed], delimiter, strict=len(record) > 1))
        except csv.Error:
            pass
    raise UnreadableFile(
        f"Line {number} has a quotation mark that is never closed, or a cell that is far too long. "
        "Mend it, or save the file again from a spreadsheet."
    )


def _workbook_lines(path: Path, notes: list[str]) -> Iterator[Line]:
    # Imported here: it costs time and memory that most processes never need.
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > LARGEST_FILE:
                raise UnreadableFile(
                    f"This .xlsx unpacks to more than {LARGEST_FILE // 10**6} MB. Save it as CSV, or split it."
                )
            # Programs that write formulas cannot calculate them. They ask the next spreadsheet to, with this flag.
            is_uncalculated = _any_part_matches(archive, "workbook", _TO_BE_CALCULATED)
            doubtful_formula = _ANY_FORMULA if is_uncalculated else _FORMULA_WITHOUT_VALUE
            is_in_doubt = _any_part_matches(archive, "worksheets/", doubtful_formula)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            chosen, skipped = _best_sheet(workbook.worksheets, notes)
            lines = _sheet_lines(workbook.worksheets[chosen])
            if is_in_doubt:
                # openpyxl gives either the values or the formulas.
                formulas = openpyxl.load_workbook(file, read_only=True).worksheets[chosen]
                lines = _marking_formulas(workbook.worksheets[chosen], formulas, is_uncalculated)
            yield from itertools.islice(lines, skipped, None)
    except UnreadableFile:
        raise
    except Exception as error:
        # A damaged workbook can fail in the zip, the XML or any of openpyxl's own checks.
        raise UnreadableFile(
            f"This is not a readable .xlsx file ({type(error).__name__}). Save it again as .xlsx or CSV."
        ) from None


def _any_part_matches(archive: zipfile.ZipFile, named: str, pattern: re.Pattern[bytes]) -> bool:
    """Whether a pattern is in any part with this in its name. It is far quicker than parsing them."""
    for name in (name for name in archive.namelist() if named in name):
        with archive.open(name) as part:
            tail = b""
            while chunk := part.read(2**20):
                if pattern.search(tail + chunk):
                    return True
                tail = chunk[-200:]
    return False


def _best_sheet(sheets: list[Any], notes: list[str]) -> tuple[int, int]:
    """Return the place of the sheet with the likeliest header, and how many lines are above that header."""
    headers = [_best_header(list(itertools.islice(_sheet_lines(sheet), HEADER_IS_WITHIN))) for sheet in sheets]
    chosen = max(range(len(sheets)), key=lambda place: headers[place][0])
    named, skipped = headers[chosen]
    if not named:
        raise UnreadableFile(_NO_HEADER)
    if others := [sheet.title for sheet in sheets if sheet is not sheets[chosen]]:
        notes.append(f"Only the sheet {sheets[chosen].title} is read, and not: {', '.join(others)}.")
    return chosen, skipped


def _rows_of(sheet: Any) -> Iterator[Any]:
    # Some programs record a size that is too small, which would cut the sheet short.
    sheet.reset_dimensions()
    yield from sheet.iter_rows()


def _sheet_lines(sheet: Any) -> Iterator[Line]:
    for number, cells in enumerate(_rows_of(sheet), 1):
        yield number, [_as_text(cell) for cell in cells]


def _marking_formulas(values: Any, formulas: Any, is_uncalculated: bool) -> Iterator[Line]:
    """Yield a sheet's lines, with a mark in place of each formula that has no result."""

    def text_of(cell: Any, written: Any) -> str:
        # A result of "" has the type str. Where nothing was calculated, that or 0 only fills the place.
        has_result = bool(cell.value) if is_uncalculated else cell.value is not None or cell.data_type == "str"
        return f"{UNCALCULATED} {written.coordinate}" if written.data_type == "f" and not has_result else _as_text(cell)

    for number, (cells, written) in enumerate(zip(_rows_of(values), _rows_of(formulas), strict=True), 1):
        yield number, list(map(text_of, cells, written))


def _as_text(cell: Any) -> str:
    """Return a cell as a CSV file would have it."""
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, datetime | date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if abs(value) >= LARGEST_EXACT_NUMBER:
        return f"{value:.5E}"
    if value != int(value):
        return str(value)
    # A format of 000 is how a spreadsheet shows the number 7 as 007.
    shown_as = cell.number_format or ""
    return str(int(value)).zfill(len(shown_as) if set(shown_as) == {"0"} else 0)
