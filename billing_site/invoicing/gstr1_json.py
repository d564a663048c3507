"""Turns a folder of GSTR-1 CSV files into the JSON that the Returns Offline Tool would make of them.

As the tool does, it works each tax out from the taxable value, everywhere but in the HSN table.
"""

import csv
import itertools
import json
from collections.abc import Iterable, Iterator
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import Any, TextIO

from billing_site.core import clock
from billing_site.core.money import share
from billing_site.invoicing.spool import Spool

FILE = "gstr1.json"
TOOL_VERSION = "GST3.2.4"
_SUPPLY_TYPES = {"Regular B2B": "R", "SEZ supplies with payment": "SEWP", "SEZ supplies without payment": "SEWOP"}
_DOCUMENT_NUMBERS = {"Invoices for outward supply": 1, "Credit Note": 5}
# The tool's own words for the default SAC.
_SERVICES = {"997331": "Licensing services for the right to use computer software and databases"}

Row = dict[str, str]
Entry = dict[str, Any]


def write_json(folder: Path, gstin: str, filing_period: str) -> int:
    """Write the return for a period like 122026, and return the tax in it, in paise, net of credit notes."""
    sheets = _Sheets(folder, gstin[:2])
    sections = {
        "b2b": _grouped(sheets.b2b(), "ctin", "inv"),
        "b2cl": _grouped(sheets.b2cl(), "pos", "inv"),
        "b2cs": _listed(sheets.b2cs()),
        "exp": _grouped(sheets.exports(), "exp_typ", "inv"),
        "cdnr": _grouped(sheets.cdnr(), "ctin", "nt"),
        "cdnur": _listed(sheets.cdnur()),
    }
    tables = {"doc_issue": {"doc_det": sheets.docs()}, "hsn": {f"hsn_{to}": sheets.hsn(to) for to in ("b2b", "b2c")}}
    with (folder / FILE).open("w", encoding="ascii") as file:
        file.write(_json({"gstin": gstin, "fp": filing_period, "version": TOOL_VERSION, "hash": "hash"})[:-1])
        for name, pieces in sections.items():
            _write_section(file, name, pieces)
        for name, table in tables.items():
            if filled := {key: rows for key, rows in table.items() if rows}:
                file.write(f',"{name}":{_json(filled)}')
        file.write("}\n")
    return sheets.tax


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _write_section(file: TextIO, name: str, pieces: Iterator[str]) -> None:
    if first := next(pieces, None):
        file.write(f',"{name}":[{first}')
        file.writelines(pieces)
        file.write("]")


def _with_commas(texts: Iterable[str]) -> Iterator[str]:
    return ("," + text if place else text for place, text in enumerate(texts))


def _listed(entries: Iterator[Entry]) -> Iterator[str]:
    return _with_commas(map(_json, entries))


def _grouped(entries: Iterator[tuple[str, Entry]], key_name: str, list_name: str) -> Iterator[str]:
    """Yield the JSON of one object for each key, which lists that key's entries."""
    with closing(Spool()) as spool:
        for place, (key, entry) in enumerate(entries):
            spool.add(f"{key} {place:012d}", _json(entry))
        for place, (key, group) in enumerate(itertools.groupby(spool, lambda each: each[0].split()[0])):
            yield f'{"," if place else ""}{{"{key_name}":{_json(key)},"{list_name}":['
            yield from _with_commas(text for _, text in group)
            yield "]}"


def _paise(cell: str) -> int:
    return int(Decimal(cell) * 100)


def _rupees(paise: int) -> int | float:
    """Return an amount as a JSON number. A float of up to fifteen digits prints as exactly those digits."""
    return paise / 100 if paise % 100 else paise // 100


def _number(cell: str) -> int | float:
    return _rupees(_paise(cell))


def _date(cell: str) -> str:
    day, month, year = cell.split("-")
    return f"{day}-{clock.MONTH_NAMES.index(month) + 1:02d}-{year}"


def _place(row: Row) -> str:
    return row["Place Of Supply"][:2]


def _invoice(row: Row) -> Entry:
    return {"inum": row["Invoice Number"], "idt": _date(row["Invoice date"]), "val": _number(row["Invoice Value"])}


def _note(row: Row) -> Entry:
    dated = {"nt_num": row["Note Number"], "nt_dt": _date(row["Note Date"])}
    return dated | {"ntty": row["Note Type"], "val": _number(row["Note Value"])}


def _items(amounts: Entry) -> Entry:
    return {"itms": [{"num": amounts["rt"] * 100 + 1, "itm_det": amounts}]}


class _Sheets:
    """Reads each CSV file as its section's entries, and adds up their tax."""

    def __init__(self, folder: Path, own_state: str) -> None:
        self.folder = folder
        self.own_state = own_state
        self.tax = 0

    def _rows(self, name: str) -> Iterator[Row]:
        with (self.folder / f"{name}.csv").open(newline="", encoding="ascii") as file:
            yield from csv.DictReader(file)

    def _amounts(self, row: Row, is_local: bool = False) -> Entry:
        taxable = _paise(row["Taxable Value"])
        rate = int(row["Rate"])
        heads = ("camt", "samt") if is_local else ("iamt",)
        each = share(abs(taxable), rate, 100 * len(heads)) * (-1 if taxable < 0 else 1)
        self.tax += each * len(heads) * (-1 if "Note Number" in row else 1)
        return {"txval": _rupees(taxable), "rt": rate, **dict.fromkeys(heads, _rupees(each)), "csamt": 0}

    def _registered(self, row: Row, label: str) -> Entry:
        kind = _SUPPLY_TYPES[label]
        amounts = self._amounts(row, is_local=kind == "R" and _place(row) == self.own_state)
        return {"pos": _place(row), "rchrg": row["Reverse Charge"], "inv_typ": kind} | _items(amounts)

    def b2b(self) -> Iterator[tuple[str, Entry]]:
        for row in self._rows("b2b,sez,de"):
            yield row["GSTIN/UIN of Recipient"], _invoice(row) | self._registered(row, row["Invoice Type"])

    def cdnr(self) -> Iterator[tuple[str, Entry]]:
        for row in self._rows("cdnr"):
            yield row["GSTIN/UIN of Recipient"], _note(row) | self._registered(row, row["Note Supply Type"])

    def b2cl(self) -> Iterator[tuple[str, Entry]]:
        for row in self._rows("b2cl"):
            amounts = self._amounts(row)
            # The tool leaves a blank cess out of this section alone.
            del amounts["csamt"]
            yield _place(row), _invoice(row) | _items(amounts)

    def b2cs(self) -> Iterator[Entry]:
        for row in self._rows("b2cs"):
            is_local = _place(row) == self.own_state
            supply = {"sply_ty": "INTRA" if is_local else "INTER", "typ": row["Type"], "pos": _place(row)}
            yield supply | self._amounts(row, is_local)

    def exports(self) -> Iterator[tuple[str, Entry]]:
        for row in self._rows("exp"):
            yield row["Export Type"], _invoice(row) | {"itms": [self._amounts(row)]}

    def cdnur(self) -> Iterator[Entry]:
        for row in self._rows("cdnur"):
            place = {"pos": _place(row)} if _place(row) else {}
            yield _note(row) | {"typ": row["UR Type"]} | place | _items(self._amounts(row))

    def hsn(self, to: str) -> list[Entry]:
        return [
            {
                "num": number,
                "hsn_sc": row["HSN"],
                "user_desc": row["Description"],
                "desc": _SERVICES.get(row["HSN"], row["Description"]),
                "uqc": row["UQC"],
                "qty": int(row["Total Quantity"]),
                "rt": int(row["Rate"]),
                "txval": _number(row["Taxable Value"]),
                "iamt": _number(row["Integrated Tax Amount"]),
                "camt": _number(row["Central Tax Amount"]),
                "samt": _number(row["State/UT Tax Amount"]),
                "csamt": 0,
            }
            for number, row in enumerate(self._rows(f"hsn({to})"), 1)
        ]

    def docs(self) -> list[Entry]:
        by_nature = itertools.groupby(self._rows("docs"), lambda row: row["Nature of Document"])
        return [
            {"doc_num": _DOCUMENT_NUMBERS[nature], "doc_typ": nature, "docs": [*map(_run, itertools.count(1), rows)]}
            for nature, rows in by_nature
        ]


def _run(number: int, row: Row) -> Entry:
    total = int(row["Total Number"])
    cancelled = int(row["Cancelled"])
    ends = {"num": number, "from": row["Sr. No. From"], "to": row["Sr. No. To"]}
    return ends | {"totnum": total, "cancel": cancelled, "net_issue": total - cancelled}
