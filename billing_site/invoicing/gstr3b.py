"""The tables of GSTR-3B that sales fill, net of credit notes and from the documents' own amounts."""

from collections import defaultdict
from pathlib import Path

from billing_site.core import places
from billing_site.core.money import plain_decimal
from billing_site.invoicing.spreadsheet import NOTHING, added, sheet, signed_rupee_parts
from billing_site.invoicing.tax import UNDER_LUT, ZERO_RATED_WITH_IGST, Parts, Treatment
from billing_site.models import Document

FILE = "gstr3b.csv"
HEADER = ("table", "description", "place_of_supply", "taxable", "igst", "cgst", "sgst", "cess")


class Gstr3b:
    """The totals of one GSTIN."""

    def __init__(self) -> None:
        self.taxed = NOTHING
        self.zero_rated = NOTHING
        self.unregistered: dict[str, Parts] = defaultdict(lambda: NOTHING)

    @property
    def total(self) -> Parts:
        return added(self.taxed, self.zero_rated)

    def add(self, document: Document, place: str) -> None:
        parts = signed_rupee_parts(document)
        if document.treatment in (*UNDER_LUT, *ZERO_RATED_WITH_IGST):
            self.zero_rated = added(self.zero_rated, parts)
            return
        self.taxed = added(self.taxed, parts)
        if document.treatment != Treatment.INTRA_STATE and not document.buyer["gstin"]:
            self.unregistered[place] = added(self.unregistered[place], parts)

    @property
    def has_negative_figure(self) -> bool:
        return any(
            amount < 0 for parts in (self.taxed, self.zero_rated, *self.unregistered.values()) for amount in parts
        )

    def write(self, folder: Path) -> None:
        rows = [
            ("3.1(a)", "Outward taxable supplies, other than zero rated", "", self.taxed),
            ("3.1(b)", "Outward taxable supplies, zero rated", "", self.zero_rated),
        ]
        for code, parts in sorted(self.unregistered.items()):
            if any(parts):
                place = f"{code}-{places.PLACES_OF_SUPPLY[code]}"
                rows.append(("3.2", "Of 3.1(a), inter-state supplies to unregistered persons", place, parts))
        with sheet(folder / FILE, HEADER) as write:
            for *words, parts in rows:
                write([*words, *map(plain_decimal, (parts.taxable, parts.igst, parts.cgst, parts.sgst, 0))])
