"""A month's or quarter's GSTR-1, as the CSV files that GSTN's Returns Offline Tool imports and as its JSON."""

import csv
import itertools
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any

from sqlalchemy import exists, select

from billing_site.core import clock, places
from billing_site.core.errors import InvalidState
from billing_site.core.money import format_money, plain_decimal
from billing_site.core.settings import settings
from billing_site.invoicing import gstr1_json, gstr3b, paid_from_india
from billing_site.invoicing.documents import rupee_parts_of
from billing_site.invoicing.latin_names import receiver_name
from billing_site.invoicing.register import attention
from billing_site.invoicing.spreadsheet import Span, documents_between, span_of
from billing_site.invoicing.tax import EXPORTS, UNDER_LUT, Parts, Treatment
from billing_site.models import Dispute, Document, Refund, Review, session
from billing_site.models.enums import DocumentKind, RefundStatus, ReviewKind
from billing_site.models.returned_money import dispute_losses

POINTS_FILE = "points-to-check.txt"
B2CL_ABOVE = 1_00_000_00
_HSN = (
    "HSN,Description,UQC,Total Quantity,Total Value,Rate,Taxable Value,"
    "Integrated Tax Amount,Central Tax Amount,State/UT Tax Amount,Cess Amount"
)
# The tool matches columns by their exact text, case included.
HEADERS = {
    "b2b,sez,de": "GSTIN/UIN of Recipient,Receiver Name,Invoice Number,Invoice date,Invoice Value,Place Of Supply,"
    "Reverse Charge,Applicable % of Tax Rate,Invoice Type,E-Commerce GSTIN,Rate,Taxable Value,Cess Amount",
    "b2cl": "Invoice Number,Invoice date,Invoice Value,Place Of Supply,Applicable % of Tax Rate,Rate,Taxable Value,"
    "Cess Amount,E-Commerce GSTIN",
    "b2cs": "Type,Place Of Supply,Rate,Applicable % of Tax Rate,Taxable Value,Cess Amount,E-Commerce GSTIN",
    "exp": "Export Type,Invoice Number,Invoice date,Invoice Value,Port Code,Shipping Bill Number,Shipping Bill Date,"
    "Rate,Taxable Value,Cess Amount",
    "cdnr": "GSTIN/UIN of Recipient,Receiver Name,Note Number,Note Date,Note Type,Place Of Supply,Reverse Charge,"
    "Note Supply Type,Note Value,Applicable % of Tax Rate,Rate,Taxable Value,Cess Amount",
    "cdnur": "UR Type,Note Number,Note Date,Note Type,Place Of Supply,Note Value,Applicable % of Tax Rate,Rate,"
    "Taxable Value,Cess Amount",
    "hsn(b2b)": _HSN,
    "hsn(b2c)": _HSN,
    "docs": "Nature of Document,Sr. No. From,Sr. No. To,Total Number,Cancelled",
}
_SEZ_TYPES: dict[str, str] = {
    Treatment.SEZ_WITH_IGST: "SEZ supplies with payment",
    Treatment.SEZ_UNDER_LUT: "SEZ supplies without payment",
}
_SELLER_GSTIN = Document.seller["gstin"].as_string()
_NATURES: dict[str, str] = {
    DocumentKind.INVOICE: "Invoices for outward supply",
    DocumentKind.CREDIT_NOTE: "Credit Note",
}


def has_returns_to_file() -> bool:
    return bool(settings().seller_gstin or session.scalar(select(exists().where(_SELLER_GSTIN.is_not(None)))))


def write_gstr1(month: str, folder: Path, is_quarter: bool = False, place_for_abroad: str | None = None) -> list[str]:
    """Write a month's or quarter's GSTR-1 files, and return the points that the accountant must look at."""
    span = span_of(month, is_quarter)
    returns, points = write_returns(span, folder, place_for_abroad)
    if not returns:
        raise InvalidState("A seller without SELLER_GSTIN files no GSTR-1. The register lists every document.")
    write_points(folder, points, span)
    return points


def write_points(folder: Path, points: list[str], span: Span) -> None:
    (folder / POINTS_FILE).write_text("\n".join(points or [f"Nothing unusual in {span.name}."]) + "\n", "utf-8")


def write_returns(span: Span, folder: Path, place_for_abroad: str | None) -> tuple[list["Return"], list[str]]:
    """Write the return of each GSTIN that has one, and return them with the points for the accountant.

    `place_for_abroad` is where to report sales to buyers abroad who paid from India, in place of 96.
    """
    abroad = paid_from_india.reported_place(place_for_abroad)
    own = settings().seller_gstin
    points = []
    has_any_abroad = False
    _remove_earlier_returns(folder)
    with ExitStack() as files:
        returns = {own: Return(own, folder, files)} if own else {}
        for (document,) in documents_between(*span):
            is_abroad = document.treatment == Treatment.ABROAD_PAID_FROM_INDIA
            if not (is_abroad and paid_from_india.is_corrected_within(document, span)):
                points += [f"{document.number}: {point}." for point in attention(document, None, False)]
                has_any_abroad |= is_abroad
            if (gstin := document.seller["gstin"]) and not document.is_commercial:
                if gstin not in returns:
                    returns[gstin] = Return(gstin, folder / gstin, files)
                    points.append(f"Some documents are under {gstin}. Their return is in the folder of that name.")
                returns[gstin].add(document, abroad if is_abroad else document.place_of_supply)
        for each in returns.values():
            points += each.finish()
    for each in returns.values():
        each.tax_in_json = gstr1_json.write_json(each.folder, each.gstin, f"{span.last_day:%m%Y}")
    if has_any_abroad:
        points.append(paid_from_india.advice(abroad))
    return list(returns.values()), points + _money_without_documents(*span)


def _remove_earlier_returns(folder: Path) -> None:
    """Remove the returns that an earlier export wrote here, so that none is filed by mistake. Other files stay."""
    names = [f"{name}.csv" for name in HEADERS] + [gstr1_json.FILE]
    of_other_gstins = [each for each in folder.glob("[0-9][0-9]" + "[0-9A-Z]" * 13) if each.is_dir()]
    for each, name in itertools.product([folder, *of_other_gstins], names):
        (each / name).unlink(missing_ok=True)
    if not settings().seller_gstin:
        (folder / gstr3b.FILE).unlink(missing_ok=True)
    for each in of_other_gstins:
        (each / gstr3b.FILE).unlink(missing_ok=True)
        if not each.is_symlink() and not any(each.iterdir()):
            each.rmdir()


class Return:
    """The files and totals of one GSTIN."""

    def __init__(self, gstin: str, folder: Path, files: ExitStack) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.gstin = gstin
        self.folder = folder
        self.sheets = {}
        self.summary = _Summary(gstin)
        self.gstr3b = gstr3b.Gstr3b()
        self.tax_in_json = 0
        for name, header in HEADERS.items():
            file = files.enter_context((folder / f"{name}.csv").open("w", newline="", encoding="ascii"))
            self.sheets[name] = csv.writer(file)
            self.sheets[name].writerow(header.split(","))

    def add(self, document: Document, place: str) -> None:
        listed = _listed_row(document, _place(place))
        self.summary.add(document, None if listed else place)
        self.gstr3b.add(document, place)
        if listed:
            sheet, row = listed
            self.sheets[sheet].writerow(row)

    def finish(self) -> list[str]:
        self.summary.write(self.sheets)
        return self.summary.points


def _place(code: str) -> str:
    return f"{code}-{places.PLACES_OF_SUPPLY[code]}"


def _listed_row(document: Document, place: str) -> tuple[str, list[Any]] | None:
    """Return the sheet and row of a document that is listed singly, or None if it goes in the B2CS totals.

    A credit note follows its invoice's class.
    """
    local = document.issued_at.astimezone(clock.IST)
    date = f"{local.day:02d}-{clock.MONTH_NAMES[local.month - 1]}-{local.year}"
    number = document.number
    rate = document.rate
    value = plain_decimal(document.inr_total)
    taxable = plain_decimal(document.inr_taxable)
    is_invoice = document.kind == DocumentKind.INVOICE
    if gstin := document.buyer["gstin"]:
        name = receiver_name(document.buyer["name"] or "") or gstin
        kind = _SEZ_TYPES.get(document.treatment, "Regular B2B")
        if is_invoice:
            return "b2b,sez,de", [gstin, name, number, date, value, place, "N", "", kind, "", rate, taxable, ""]
        return "cdnr", [gstin, name, number, date, "C", place, "N", kind, value, "", rate, taxable, ""]
    if document.treatment in EXPORTS:
        is_nil = document.treatment in UNDER_LUT
        if is_invoice:
            return "exp", ["WOPAY" if is_nil else "WPAY", number, date, value, "", "", "", rate, taxable, ""]
        return "cdnur", ["EXPWOP" if is_nil else "EXPWP", number, date, "C", "", value, "", rate, taxable, ""]
    invoice_value = document.original["inr_total"] if document.original else document.inr_total
    if document.treatment != Treatment.INTRA_STATE and invoice_value > B2CL_ABOVE:
        if is_invoice:
            return "b2cl", [number, date, value, place, "", rate, taxable, "", ""]
        return "cdnur", ["B2CL", number, date, "C", place, value, "", rate, taxable, ""]
    return None


class _Summary:
    """Adds up the sheets of totals. The tool overwrites duplicate rows, so each key is written once."""

    def __init__(self, gstin: str) -> None:
        self.gstin = gstin
        self.b2cs: dict[tuple[str, int], int] = defaultdict(int)
        self.hsn: dict[tuple[str, str, int], list[int]] = defaultdict(lambda: [0] * len(Parts._fields))
        self.series: dict[tuple[str, str], tuple[int, int]] = {}
        self.points: list[str] = []

    def add(self, document: Document, b2cs_place: str | None) -> None:
        sign = 1 if document.kind == DocumentKind.INVOICE else -1
        if b2cs_place:
            self.b2cs[b2cs_place, document.rate] += sign * document.inr_taxable
        sums = self.hsn["hsn(b2b)" if document.buyer["gstin"] else "hsn(b2c)", document.sac, document.rate]
        for place, amount in enumerate(rupee_parts_of(document)):
            sums[place] += sign * amount
        key = _NATURES[document.kind], document.series
        first, last = self.series.get(key, (document.serial, document.serial))
        self.series[key] = min(first, document.serial), max(last, document.serial)

    def write(self, sheets: dict[str, Any]) -> None:
        for (place, rate), taxable in sorted(self.b2cs.items()):
            if taxable or place != places.ABROAD:
                sheets["b2cs"].writerow(["OE", _place(place), rate, "", plain_decimal(taxable), "", ""])
        codes_written = set()
        for (sheet, sac, rate), sums in sorted(self.hsn.items()):
            total, taxable_value, cgst, sgst, igst = map(plain_decimal, sums)
            sheets[sheet].writerow([sac, "Online services", "NA", 0, total, rate, taxable_value, igst, cgst, sgst, ""])
            if (sheet, sac) in codes_written:
                self.points.append(f"{sheet}.csv has two rates for {sac}, so import the CSV: a workbook may keep one.")
            codes_written.add((sheet, sac))
        for (nature, series), serials in sorted(self.series.items(), reverse=True):
            sheets["docs"].writerows([nature, *run, 0] for run in self._unbroken_runs(series, *serials))

    def _unbroken_runs(self, series: str, first: int, last: int) -> Iterator[tuple[str, str, int]]:
        """Yield the first number, last number and count of each run of this GSTIN's documents in a series.

        A note on an earlier GSTIN's invoice breaks a run.
        """
        in_range = Document.series == series, Document.serial.between(first, last)
        others = session.scalars(select(Document.serial).where(*in_range, _SELLER_GSTIN.is_distinct_from(self.gstin)))
        for before, after in itertools.pairwise([first - 1, *sorted(others), last + 1]):
            if count := after - before - 1:
                yield _number(series, before + 1), _number(series, after - 1), count


def _number(series: str, serial: int) -> str:
    return session.scalars(select(Document.number).filter_by(series=series, serial=serial)).one()


def _money_without_documents(start: datetime, end: datetime) -> list[str]:
    """List the lost disputes and failed refunds, for which no document is issued.

    These may be learnt months after the document, so each is listed in its document's span and in the one of the news.
    """

    def concerns_span(review_key: Any) -> Any:
        is_news = exists().where(Review.key == review_key, Review.created_at >= start, Review.created_at < end)
        return (Document.issued_at < end) & ((Document.issued_at >= start) | is_news.correlate_except(Review))

    failed = (
        select(Document.number)
        .join(Refund, Refund.id == Document.cause_id)
        .where(Refund.status == RefundStatus.FAILED, concerns_span(f"{ReviewKind.REFUND_FAILED}:" + Refund.id))
        .order_by(Document.number)
    )
    is_listed = exists().where(
        Document.cause_id == Dispute.payment_id, concerns_span(f"{ReviewKind.DISPUTE_LOST}:" + Dispute.id)
    )
    invoices = select(Document.number).where(Document.kind == DocumentKind.INVOICE, Document.issued_at < end)
    standing = invoices.order_by(Document.issued_at.desc(), Document.id.desc()).limit(1)
    lost = [
        f"{number}: {format_money(loss, payment.currency)} was lost in a dispute, with no credit note."
        for payment, loss in dispute_losses(is_listed)
        if (number := session.scalar(standing.where(Document.payment_id == payment.id)))
    ]
    return sorted(lost) + [
        f"{number}: the refund failed after this note was issued." for number in session.scalars(failed)
    ]
