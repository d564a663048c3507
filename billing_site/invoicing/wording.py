"""What a document says. The web page and the PDF both print this."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

from billing_site.core import clock, places
from billing_site.core.money import format_money
from billing_site.invoicing.images import stored_image
from billing_site.invoicing.particulars import Particulars, particulars_of
from billing_site.invoicing.tax import UNDER_LUT, ZERO_RATED_WITH_IGST, Treatment
from billing_site.invoicing.words import amount_in_words
from billing_site.models import Document, Proforma
from billing_site.models.enums import DocumentKind

_ENDORSEMENT = "SUPPLY MEANT FOR EXPORT/SUPPLY TO SEZ UNIT OR SEZ DEVELOPER FOR AUTHORISED OPERATIONS "

Rows = list[tuple[str, str]]


@dataclass(frozen=True)
class Wording:
    """All the text of an invoice or credit note, ready to print."""

    title: str
    copy: str
    warning: str | None
    seller: list[str]
    buyer: list[str]
    facts: Rows
    description: str
    sac: str | None
    line_amount: str
    sums: Rows
    total: str
    in_words: str
    notes: list[str]
    signature: list[str]
    # PNGs in base64.
    logo: str | None = None
    signature_image: str | None = None
    # A proforma's bank details.
    pay_to: list[str] = field(default_factory=list)


def file_name(document: Document | Proforma) -> str:
    return document.number.replace("/", "-") + ".pdf"


def word(document: Document, for_supplier: bool = False) -> Wording:
    """Return a document's printable text, as the recipient's original or the supplier's duplicate."""
    seller = document.seller
    is_taxed = bool(document.seller["gstin"])
    particulars = particulars_of(document)
    return Wording(
        title=_title(document),
        copy="DUPLICATE FOR SUPPLIER" if for_supplier else "ORIGINAL FOR RECIPIENT",
        warning=None if seller["is_live"] else "Test document: no real money moved.",
        seller=_party(seller | {"country": "IN"}),
        buyer=_party(document.buyer),
        facts=_facts(document, particulars) + supply_facts(document),
        description=document.description,
        sac=document.sac if is_taxed else None,
        line_amount=_money(document, document.taxable),
        sums=_discount(document, particulars) + (_sums(document) if is_taxed and not document.is_commercial else []),
        total=_money(document, document.total),
        in_words=amount_in_words(document.total, document.currency),
        notes=_remarks(document, particulars) + _notes(document),
        signature=[f"For {seller['name']}", *filter(None, [seller["signatory"]]), "Authorised signatory"],
        logo=stored_image(particulars.logo),
        signature_image=stored_image(particulars.signature),
    )


def _money(document: Document, amount: int) -> str:
    return format_money(amount, document.currency, exact=True)


def _title(document: Document) -> str:
    if document.kind == DocumentKind.INVOICE:
        return "Tax Invoice" if document.seller["gstin"] else "Invoice"
    return "Commercial Credit Note" if document.is_commercial else "Credit Note"


def _place(code: str) -> str:
    return f"{places.PLACES_OF_SUPPLY[code]} ({code})"


def _country(code: str) -> str:
    return places.countries().get(code, code)


def _kind_of_number(gstin: str) -> str:
    """Return the label for a GST number. An embassy or a UN body has a UIN."""
    return "UIN" if gstin[12:14] in ("UN", "ON") else "GSTIN"


def _party(party: dict[str, Any]) -> list[str]:
    region = f"{_place(party['state'])}, India" if party["country"] == "IN" else _country(party["country"])
    gstin = party["gstin"] and f"{_kind_of_number(party['gstin'])} {party['gstin']}"
    return list(filter(None, [party["name"], *party["address"].splitlines(), region, gstin, party["email"]]))


def _facts(document: Document, particulars: Particulars) -> Rows:
    facts = [("Number", document.number), ("Date", clock.format_date(document.issued_at))]
    if original := document.original:
        date = clock.format_date(datetime.fromisoformat(original["issued_at"]))
        facts.append(("Against invoice", f"{original['number']} of {date}"))
        if not particulars.correction_reason:
            facts.append(("Refund", _by_bank(particulars) or document.cause_id))
        return facts
    if particulars.replaces_issued_at:
        facts.append(("Replaces", f"{particulars.replaces} of {clock.format_date(particulars.replaces_issued_at)}"))
    if particulars.period_start and particulars.period_end:
        days = f"{clock.format_date(particulars.period_start)} to {clock.format_date(particulars.period_end)}"
        facts.append(("Service period", days))
    further = {
        "Purchase order": particulars.po_number,
        "Proforma": particulars.proforma,
        "Date paid": clock.format_date(particulars.paid_at) if particulars.paid_at else None,
        "Paid by": _by_bank(particulars) or document.payment_id,
    }
    return facts + [(label, value) for label, value in further.items() if value]


def _by_bank(particulars: Particulars) -> str | None:
    return f"Bank transfer, {', '.join(particulars.utrs)}" if particulars.utrs else None


def supply_facts(document: Document) -> Rows:
    facts = []
    if document.seller["gstin"]:
        facts += [("Place of supply", _place(document.place_of_supply)), ("Reverse charge", "No")]
    if document.buyer["country"] != "IN":
        facts.append(("Country of destination", _country(document.buyer["country"])))
    return facts


def _local_tax(document: Document) -> str:
    return "UTGST" if document.place_of_supply in places.UTGST_TERRITORIES else "SGST"


def _discount(document: Document, particulars: Particulars) -> Rows:
    if not particulars.list_price:
        return []
    has_gst_in_it = particulars.list_price - particulars.discount == document.total != document.taxable
    coupon = f" ({particulars.coupon})" if particulars.coupon else ""
    return [
        ("List price, with GST" if has_gst_in_it else "List price", _money(document, particulars.list_price)),
        (f"Discount{coupon}", _money(document, -particulars.discount)),
    ]


def _remarks(document: Document, particulars: Particulars) -> list[str]:
    """Return the notes about TDS and about a correction."""
    remarks = []
    is_invoice = document.kind == DocumentKind.INVOICE
    if particulars.tds:
        moved = _money(document, document.total - particulars.tds)
        tds = _money(document, particulars.tds)
        paid = f"Paid in full: {moved} by bank transfer, and {tds} withheld as TDS."
        remarks.append(paid if is_invoice else f"{moved} was returned by bank transfer, and {tds} of TDS is reversed.")
    if particulars.correction_reason:
        effect = "This was paid already." if is_invoice else "A new invoice takes its place, and no money is returned."
        remarks.append(f"Issued to correct an invoice. {effect} Reason: {particulars.correction_reason}")
    return remarks


def _sums(document: Document) -> Rows:
    sums = [("Taxable value", document.taxable)]
    if document.treatment == Treatment.INTRA_STATE:
        half = Decimal(document.rate) / 2
        sums += [(f"CGST at {half}%", document.cgst), (f"{_local_tax(document)} at {half}%", document.sgst)]
    else:
        sums.append((f"IGST at {document.rate}%", document.igst))
    return [(label, _money(document, amount)) for label, amount in sums]


def _notes(document: Document) -> list[str]:
    notes = []
    if document.currency != "INR" and document.inr_total:
        total, taxable, igst, half = (
            format_money(amount, exact=True)
            for amount in (document.inr_total, document.inr_taxable, document.inr_igst, document.inr_cgst)
        )
        tax = f"CGST {half}, {_local_tax(document)} {half}" if document.inr_cgst else f"IGST {igst}"
        notes.append(
            f"Value in rupees: {total} (taxable {taxable}, {tax}), "
            f"at ₹{Decimal(document.inr_total) / document.total:.2f} to 1 {document.currency}."
        )
    if document.is_commercial:
        notes.append("Issued after the time limit in section 34(2) of the CGST Act. No GST is reversed.")
    elif document.treatment in UNDER_LUT:
        notes.append(_ENDORSEMENT + "UNDER BOND OR LETTER OF UNDERTAKING WITHOUT PAYMENT OF INTEGRATED TAX")
        notes.append(f"Letter of undertaking: {document.seller['lut']}")
    elif document.treatment in ZERO_RATED_WITH_IGST:
        notes.append(_ENDORSEMENT + "ON PAYMENT OF INTEGRATED TAX")
    return notes
