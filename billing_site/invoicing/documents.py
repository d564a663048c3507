"""Issuing invoices and credit notes, inside the transaction that moves the money."""

import hashlib
import json
from datetime import datetime
from typing import Any

from sqlalchemy import exists, select

from billing_site.core import clock
from billing_site.core.errors import InvalidState
from billing_site.core.money import share
from billing_site.core.settings import settings
from billing_site.core.text import new_id
from billing_site.invoicing.images import store_images
from billing_site.invoicing.numbering import take_number
from billing_site.invoicing.particulars import Particulars, particulars_of
from billing_site.invoicing.tax import Parts, Supply, classify, split
from billing_site.models import BankReturn, Correction, Document, Payment, Refund, locked, session
from billing_site.models.documents import CORRECTION_PREFIX
from billing_site.models.enums import DocumentKind, RefundStatus
from billing_site.outbox.mail import mail_customer

_COPIED_TO_NOTES = (
    "customer_id", "payment_id", "description", "seller", "buyer", "treatment", "place_of_supply", "sac", "currency",
)  # fmt: skip
# A fixed list: a column added later must not change the digest of a document issued earlier.
_DIGESTED = (
    *_COPIED_TO_NOTES, "id", "kind", "cause_id", "number", "issued_at", "original", "rate", "is_commercial",
    *Parts._fields, *(f"inr_{part}" for part in Parts._fields),
)  # fmt: skip

# IGST is rounded once, and CGST and SGST each, so one total's taxable value can differ by this many paise.
MOST_ROUNDING = 1

IS_STANDING_INVOICE = (Document.kind == DocumentKind.INVOICE) & ~exists().where(
    Correction.old_invoice_id == Document.id
)


def parts_of(document: Document) -> Parts:
    return Parts(document.total, document.taxable, document.cgst, document.sgst, document.igst)


def rupee_parts_of(document: Document) -> Parts:
    return Parts(document.inr_total, document.inr_taxable, document.inr_cgst, document.inr_sgst, document.inr_igst)


def digest_of(document: Document) -> str:
    """Return a hash of a document's contents, by which the audit can tell that it was altered."""
    values = [getattr(document, name) for name in _DIGESTED]
    if document.particulars is not None:
        values.append(document.particulars)
    content = json.dumps(values, sort_keys=True, default=clock.iso)
    return hashlib.sha256(content.encode()).hexdigest()


def is_taxed_right(document: Document) -> bool:
    """Whether an invoice splits as its treatment and rate say, with GST included or on top.

    A credit note is split together with the notes before it, so alone it can be a paisa out, and is not judged.
    """
    both = parts_of(document), rupee_parts_of(document)
    is_note = document.kind == DocumentKind.CREDIT_NOTE
    return is_note or all(parts == split(parts.total, document.treatment, document.rate) for parts in both)


def invoice_of(payment_id: str) -> Document | None:
    """Return the payment's standing invoice: the one that no correction has replaced."""
    return session.scalar(select(Document).where(Document.payment_id == payment_id, IS_STANDING_INVOICE))


def seller_details(now: datetime) -> dict[str, Any]:
    """Return the seller's details, to freeze into a document."""
    config = settings()
    return {
        "name": config.seller_name,
        "address": config.seller_address,
        "state": config.seller_state,
        "email": config.seller_email,
        "gstin": config.seller_gstin,
        "lut": config.lut_for(clock.financial_year(now)),
        "signatory": config.seller_signatory,
        "is_live": config.is_live,
    }


def draft_invoice(payment: Payment, buyer: dict[str, Any], now: datetime) -> Document:
    """Build a payment's invoice, without numbering or storing it."""
    config = settings()
    seller = seller_details(now)
    supply = classify(seller, buyer, payment.is_international, config.gst_rate)
    return Document(
        kind=DocumentKind.INVOICE,
        cause_id=payment.id,
        customer_id=payment.customer_id,
        payment_id=payment.id,
        product=payment.product,
        description=payment.description,
        seller=seller,
        buyer=buyer,
        treatment=supply.treatment.value,
        place_of_supply=supply.place,
        sac=config.gst_sac,
        rate=supply.rate,
        is_commercial=False,
        currency=payment.currency,
        **_amounts(
            split(payment.amount, supply.treatment, supply.rate),
            split(payment.inr_amount or 0, supply.treatment, supply.rate),
        ),
    )


def issue_invoice(payment: Payment, buyer: dict[str, Any], particulars: Particulars) -> Document:
    now = clock.now()
    invoice = draft_invoice(payment, buyer, now)
    return _issue(invoice, _with_fitting_discount(particulars, invoice), now)


def _with_fitting_discount(particulars: Particulars, invoice: Document) -> Particulars:
    """Make the list price less the discount come to the invoice's total or taxable value, or else leave both out.

    GST on top was added for the buyer of that day, and a move or a correction can tax the same total otherwise.
    """
    if not particulars.list_price or particulars.list_price - particulars.discount == invoice.total:
        return particulars
    discount = particulars.list_price - invoice.taxable
    if discount > 0 and abs(discount - particulars.discount) <= MOST_ROUNDING:
        return particulars.but(discount=discount)
    return particulars.but(list_price=None, discount=0, coupon=None)


def _supplied_at(invoice: Document) -> datetime:
    return particulars_of(invoice).supplied_at or invoice.issued_at


def gst_deadline(invoice: Document) -> datetime:
    """Return the moment after which a credit note can no longer reverse this invoice's GST.

    It is the end of 30 November after the financial year of the supply (CGST Act, s.34(2)).
    """
    return datetime(clock.financial_year(_supplied_at(invoice)) + 1, 12, 1, tzinfo=clock.IST)


def _notes_against(invoice: Document) -> list[Document]:
    """Return the credit notes of an invoice's refunds, without those whose refund then failed."""
    notes = session.scalars(
        select(Document)
        .join(Refund, Refund.id == Document.cause_id)
        .where(Document.payment_id == invoice.payment_id, Refund.status != RefundStatus.FAILED)
    )
    return [note for note in notes if note.original and note.original["number"] == invoice.number]


def left_of(invoice: Document) -> int:
    """Return how much of an invoice its refunds have left."""
    return invoice.total - sum(note.total for note in _notes_against(invoice))


def issue_credit_note(invoice: Document, refund: Refund) -> Document:
    now = clock.now()
    particulars = Particulars()
    if refund.is_by_bank:
        sent = session.scalars(select(BankReturn).filter_by(refund_id=refund.id)).one()
        particulars = Particulars(utrs=(sent.utr,), tds=sent.tds)
    return _issue(_draft_credit_note(invoice, refund.id, refund.amount, now), particulars, now)


def _draft_credit_note(invoice: Document, cause_id: str, amount: int, now: datetime) -> Document:
    """Build a credit note for part of an invoice.

    Its amounts are the split of all refunds so far, less the earlier notes, so that notes total the invoice exactly.
    """
    earlier = _notes_against(invoice)
    refunded = amount + sum(note.total for note in earlier)
    parts = split(refunded, invoice.treatment, invoice.rate)
    rupee_parts = split(share(invoice.inr_total, refunded, invoice.total), invoice.treatment, invoice.rate)
    for note in earlier:
        parts = parts.minus(parts_of(note))
        rupee_parts = rupee_parts.minus(rupee_parts_of(note))
    is_commercial = bool(invoice.seller["gstin"]) and now >= gst_deadline(invoice)
    if is_commercial:
        parts = split(parts.total, invoice.treatment, 0)
        rupee_parts = split(rupee_parts.total, invoice.treatment, 0)
    return Document(
        kind=DocumentKind.CREDIT_NOTE,
        cause_id=cause_id,
        product=invoice.product,
        original={"number": invoice.number, "issued_at": clock.iso(invoice.issued_at), "inr_total": invoice.inr_total},
        rate=0 if is_commercial else invoice.rate,
        is_commercial=is_commercial,
        **{name: getattr(invoice, name) for name in _COPIED_TO_NOTES},
        **_amounts(parts, rupee_parts),
    )


def supply_for(old: Document, buyer: dict[str, Any], paid_from_abroad: bool) -> Supply:
    """Return how GST would apply to an invoice's sale with this buyer."""
    return classify(old.seller, buyer, paid_from_abroad, old.rate or settings().gst_rate)


def replace_invoice(old: Document, buyer: dict[str, Any], paid_from_abroad: bool, reason: str) -> Correction:
    """Issue a credit note for what is left of a standing invoice, and a new invoice for as much to this buyer.

    The supply is the same one, so the seller's details, the LUT and the rupee value stay as they were.
    """
    now = clock.now()
    correction_id = new_id(CORRECTION_PREFIX.rstrip("_"))
    note = _draft_credit_note(old, f"{correction_id}:{DocumentKind.CREDIT_NOTE}", left_of(old), now)
    supply = supply_for(old, buyer, paid_from_abroad)
    particulars = particulars_of(old).but(
        correction_reason=reason, replaces=old.number, replaces_issued_at=old.issued_at, supplied_at=_supplied_at(old)
    )
    if note.total != old.total:
        particulars = particulars.but(list_price=None, discount=0, coupon=None, tds=0)
    changes = {"buyer": buyer, "treatment": supply.treatment.value, "place_of_supply": supply.place}
    new = Document(
        kind=DocumentKind.INVOICE,
        cause_id=f"{correction_id}:{DocumentKind.INVOICE}",
        product=old.product,
        rate=supply.rate,
        is_commercial=False,
        **{name: getattr(old, name) for name in _COPIED_TO_NOTES} | changes,
        **_amounts(
            split(note.total, supply.treatment, supply.rate), split(note.inr_total, supply.treatment, supply.rate)
        ),
    )
    correction = Correction(
        id=correction_id,
        payment_id=old.payment_id,
        old_invoice_id=old.id,
        credit_note_id=_issue(note, Particulars(correction_reason=reason), now).id,
        new_invoice_id=_issue(new, _with_fitting_discount(particulars, new), now).id,
        reason=reason,
    )
    session.add(correction)
    return correction


def _amounts(parts: Parts, rupee_parts: Parts) -> dict[str, int]:
    return parts._asdict() | {f"inr_{name}": amount for name, amount in rupee_parts._asdict().items()}


def _issue(document: Document, particulars: Particulars, now: datetime) -> Document:
    """Give a document its id, number, date, particulars and digest, and store it."""
    document.id = new_id("doc")
    document.series, document.serial, document.number, document.issued_at = take_number(document.kind, now)
    # After the number, so that its lock keeps two transactions from storing one image at once.
    document.particulars = particulars.but(**store_images()).stored()
    document.digest = digest_of(document)
    session.add(document)
    return document


def resend(document: Document) -> None:
    """Queue a mail to the customer with a copy of the document."""
    with locked(document.customer_id) as customer:
        if not customer.mail_goes_to:
            raise InvalidState("This account has no email address. Download the PDF, and send it yourself.")
        subject = f"Your {document.kind.replace('_', ' ')} {document.number}"
        body = f"A copy is attached, for {document.description}."
        mail_customer(customer, subject, body, f"/account/invoices/{document.id}", "View it online", document.id)
