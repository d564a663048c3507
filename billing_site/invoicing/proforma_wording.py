"""What a proforma says. It is laid out as an invoice is, with the tax that the invoice is expected to carry."""

from dataclasses import replace

from billing_site.core import clock
from billing_site.core.money import format_money
from billing_site.invoicing.particulars import Particulars
from billing_site.invoicing.tax import classify, split
from billing_site.invoicing.wording import Wording, supply_facts, word
from billing_site.models import Document, Proforma
from billing_site.models.enums import DocumentKind, ProformaStatus

_WARNINGS = {
    ProformaStatus.PAID: "This has been paid. Do not pay it again.",
    ProformaStatus.CANCELLED: "This was cancelled. Do not pay it.",
    ProformaStatus.EXPIRED: "This has expired. Ask for a new one before paying.",
}


def as_document(proforma: Proforma) -> Document:
    """Return the invoice that the proforma would become. It is never stored."""
    order = proforma.order
    seller = proforma.seller
    supply = classify(seller, order.buyer, paid_from_abroad=True, rate=seller["gst_rate"])
    parts = split(order.amount, supply.treatment, supply.rate)
    # Anyone can ask for a proforma, so it has no signature.
    particulars = Particulars(logo=seller.get("logo"))
    if list_price := order.line_item.get("list_price"):
        price = parts.taxable if order.line_item.get("gst") else parts.total
        particulars = particulars.but(list_price=list_price, discount=list_price - price)
    return Document(
        kind=DocumentKind.INVOICE,
        number=proforma.number,
        issued_at=proforma.created_at,
        description=order.description,
        seller=seller,
        buyer=order.buyer,
        particulars=particulars.stored(),
        treatment=supply.treatment.value,
        place_of_supply=supply.place,
        sac=seller["sac"],
        rate=supply.rate,
        currency=order.currency,
        **parts._asdict(),
    )


def word_proforma(proforma: Proforma) -> Wording:
    document = as_document(proforma)
    wording = word(document)
    facts = [
        ("Number", proforma.number),
        ("Date", clock.format_date(proforma.created_at)),
        ("Pay by", clock.format_date(proforma.last_day)),
    ]
    if proforma.po_number:
        facts.append(("Purchase order", proforma.po_number))
    if proforma.status == ProformaStatus.PART_PAID:
        facts.append(("Still due", format_money(proforma.amount_due, document.currency, exact=True)))
    notes = ["This is a quote, and gives no input tax credit. The invoice is issued once the money has reached us."]
    if document.currency == "INR" and document.buyer["country"] == "IN":
        base = format_money(document.taxable, exact=True)
        pan = f" Our PAN is {gstin[2:12]}." if (gstin := document.seller["gstin"]) else ""
        notes.append(f"If you withhold TDS, work it out on {base}, and tell us the amount.{pan}")
    return replace(
        wording,
        title="Proforma Invoice",
        copy="NOT A TAX INVOICE",
        warning=" ".join(filter(None, (_WARNINGS.get(proforma.status), wording.warning))) or None,
        facts=facts + supply_facts(document),
        notes=notes + wording.notes,
        pay_to=[*proforma.seller["bank_details"].splitlines(), f"Quote {proforma.number} with your transfer."],
    )
