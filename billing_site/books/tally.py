"""Writes vouchers, and the ledgers that they use, as XML for TallyPrime to import."""

import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring
from xml.sax.saxutils import escape

from billing_site.books.ledgers import DEBTORS, Cause, Ledger, Line, Voucher
from billing_site.core import clock
from billing_site.core.money import plain_decimal
from billing_site.core.settings import settings
from billing_site.invoicing.spool import Spool

LEDGERS_FILE = "tally-ledgers.xml"
VOUCHERS_FILE = "tally-vouchers.xml"
GST_BEGAN = "20170701"
VOUCHER_TYPES = {
    Cause.INVOICE: "Sales",
    Cause.CREDIT_NOTE: "Credit Note",
    Cause.CORRECTION: "Journal",
    Cause.PAYMENT: "Receipt",
    Cause.TRANSFER: "Receipt",
    Cause.REFUND: "Payment",
    Cause.FAILED_REFUND: "Receipt",
    Cause.BANK_RETURN: "Payment",
    Cause.PAYOUT: "Journal",
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@contextmanager
def tally_writer(folder: Path) -> Iterator[Callable[[Voucher], None]]:
    """Yield the function that writes a voucher. The ledgers are written at the end."""

    def write(voucher: Voucher) -> None:
        write_voucher(_text(_voucher(voucher)))
        for ledger, *_ in voucher.lines:
            # Tally's names ignore case, and creating a ledger again overwrites it.
            if (key := ledger.name.lower()) not in used:
                used.add(key, _text(_ledger(ledger)))

    with closing(Spool()) as used:
        with _envelope(folder / VOUCHERS_FILE, "Vouchers") as write_voucher:
            yield write
        with _envelope(folder / LEDGERS_FILE, "All Masters") as write_ledger:
            for _, text in used:
                write_ledger(text)


@contextmanager
def _envelope(file: Path, report: str) -> Iterator[Callable[[str], object]]:
    company = _NOT_IN_XML.sub("", escape(settings().seller_name))
    with file.open("w", encoding="utf-8") as output:
        output.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            "<ENVELOPE><HEADER><TALLYREQUEST>Import Data</TALLYREQUEST></HEADER><BODY><IMPORTDATA>\n"
            f"<REQUESTDESC><REPORTNAME>{report}</REPORTNAME>"
            f"<STATICVARIABLES><SVCURRENTCOMPANY>{company}</SVCURRENTCOMPANY></STATICVARIABLES></REQUESTDESC>\n"
            "<REQUESTDATA>\n"
        )
        yield lambda text: output.write(f"<TALLYMESSAGE>{text}</TALLYMESSAGE>\n")
        output.write("</REQUESTDATA></IMPORTDATA></BODY></ENVELOPE>\n")


def _text(element: Element) -> str:
    return _NOT_IN_XML.sub("", tostring(element, encoding="unicode"))


def _fill(element: Element, **tags: str | None) -> Element:
    for tag, text in tags.items():
        if text:
            SubElement(element, tag).text = text
    return element


def _yes(is_so: bool) -> str:
    return "Yes" if is_so else "No"


def _date(moment: datetime) -> str:
    return f"{moment.astimezone(clock.IST):%Y%m%d}"


def _ledger(ledger: Ledger) -> Element:
    element = Element("LEDGER", NAME=ledger.name, ACTION="Create")
    _fill(element, NAME=ledger.name, PARENT=ledger.group, ISBILLWISEON=_yes(ledger.group == DEBTORS))
    if ledger.gst_head:
        _fill(element, TAXTYPE="GST", GSTDUTYHEAD=ledger.gst_head)
    if ledger.group == DEBTORS:
        _fill(
            SubElement(element, "LEDGSTREGDETAILS.LIST"),
            APPLICABLEFROM=GST_BEGAN,
            GSTIN=ledger.gstin,
            PLACEOFSUPPLY=ledger.place,
            GSTREGISTRATIONTYPE="Regular" if ledger.gstin else "Unregistered/Consumer",
        )
    return element


def _voucher(voucher: Voucher) -> Element:
    kind = VOUCHER_TYPES[voucher.cause]
    # The same id in a second import updates the voucher, where a new one would repeat it.
    remote_id = uuid.uuid5(uuid.NAMESPACE_OID, f"billing_site:{voucher.number}")
    element = Element("VOUCHER", REMOTEID=str(remote_id), VCHTYPE=kind, ACTION="Create")
    element.set("OBJVIEW", "Accounting Voucher View")
    _fill(
        element,
        DATE=_date(voucher.at),
        EFFECTIVEDATE=_date(voucher.at),
        VOUCHERTYPENAME=kind,
        VOUCHERNUMBER=voucher.number,
        PARTYLEDGERNAME=next((line.ledger.name for line in voucher.lines if line.ledger.group == DEBTORS), None),
        NARRATION=f"{voucher.party}: {voucher.narration}" if voucher.party else voucher.narration,
    )
    element.extend([_entry(line, voucher.cause) for line in voucher.lines])
    return element


def _entry(line: Line, cause: Cause) -> Element:
    # Tally writes a debit as a negative amount.
    amount = plain_decimal(-line.amount)
    element = Element("ALLLEDGERENTRIES.LIST")
    _fill(element, LEDGERNAME=line.ledger.name, ISDEEMEDPOSITIVE=_yes(line.amount > 0), AMOUNT=amount)
    if line.ledger.group == DEBTORS:
        reference = "New Ref" if cause == Cause.INVOICE else "Agst Ref"
        bill_type = reference if line.bill else "On Account"
        _fill(SubElement(element, "BILLALLOCATIONS.LIST"), NAME=line.bill, BILLTYPE=bill_type, AMOUNT=amount)
    return element
