"""Issuing invoices and credit notes, inside the transaction that moves the money."""

import hashlib
import json
from datetime import datetime
from typing import Any

from sqlalchemy import select

from billing_site.core import clock
from billing_site.core.errors import InvalidState
from billing_site.core.money import share
from billing_site.core.settings import settings
from billing_site.core.text import new_id
from billing_site.invoicing.numbering import take_number
from billing_site.invoicing.tax import Parts, classify, split
from billing_site.models import Document, Payment, Refund, locked, session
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


def parts_of(document: Document) -> Parts:
    return Parts(document.total, document.taxable, document.cgst, document.sgst, document.igst)


def rupee_parts_of(document: Document) -> Parts:
    return Parts(document.inr_total, document.inr_taxable, document.inr_cgst, document.inr_sgst, document.inr_igst)


def digest_of(document: Document) -> str:
    """Return a hash of a document's contents, by which the audit can tell that it was altered."""
    content = json.dumps([getattr(document, name) for name in _DIGESTED], sort_keys=True, default=clock.iso)
    return hashlib.sha256(content.encode()).hexdigest()


def invoice_of(payment_id: str) -> Document | None:
    return session.scalar(select(Document).where(Document.cause_id == payment_id))


def draft_invoice(payment: Payment, buyer: dict[str, Any], now: datetime) -> Document:
    """Build a payment's invoice, without numbering or storing it."""
    config = settings()
    seller = {
        "name": config.seller_name,
        "address": config.seller_address,
        "state": config.seller_state,
        "email": config.seller_email,
        "gstin": config.seller_gstin,
        "lut": config.lut_for(clock.financial_year(now)),
        "signatory": config.seller_signatory,
        "is_live": config.is_live,
    }
    supply = classify(seller, buyer, payment.is_international, config.gst_rate)
    return Document(
        kind=DocumentKind.INVOICE,
        cause_id=payment.id,
        customer_id=payment.customer_id,
        payment_id=payment.id,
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


def issue_invoice(payment: Payment, buyer: dict[str, Any]) -> Document:
    now = clock.now()
    return _issue(draft_invoice(payment, buyer, now), now)


def gst_deadline(invoice: Document) -> datetime:
    """Return the moment after which a credit note can no longer reverse this invoice's GST.

    It is the end of 30 November after the financial year of the supply (CGST Act, s.34(2)).
    """
    return datetime(clock.financial_year(invoice.issued_at) + 1, 12, 1, tzinfo=clock.IST)


def issue_credit_note(invoice: Document, refund: Refund) -> Document:
    """Issue the credit note for a refund.

    Its amounts are the split of all refunds so far, less the earlier notes, so that notes total the invoice exactly.
    """
    earlier = session.scalars(
        select(Document)
        .join(Refund, Refund.id == Document.cause_id)
        .where(Document.payment_id == invoice.payment_id, Refund.status != RefundStatus.FAILED)
    ).all()
    refunded = refund.amount + sum(note.total for note in earlier)
    parts = split(refunded, invoice.treatment, invoice.rate)
    rupee_parts = split(share(invoice.inr_total, refunded, invoice.total), invoice.treatment, invoice.rate)
    for note in earlier:
        parts = parts.minus(parts_of(note))
        rupee_parts = rupee_parts.minus(rupee_parts_of(note))
    now = clock.now()
    is_commercial = bool(invoice.seller["gstin"]) and now >= gst_deadline(invoice)
    if is_commercial:
        parts = split(parts.total, invoice.treatment, 0)
        rupee_parts = split(rupee_parts.total, invoice.treatment, 0)
    note = Document(
        kind=DocumentKind.CREDIT_NOTE,
        cause_id=refund.id,
        original={"number": invoice.number, "issued_at": clock.iso(invoice.issued_at), "inr_total": invoice.inr_total},
        rate=0 if is_commercial else invoice.rate,
        is_commercial=is_commercial,
        **{name: getattr(invoice, name) for name in _COPIED_TO_NOTES},
        **_amounts(parts, rupee_parts),
    )
    return _issue(note, now)


def _amounts(parts: Parts, rupee_parts: Parts) -> dict[str, int]:
    return parts._asdict() | {f"inr_{name}": amount for name, amount in rupee_parts._asdict().items()}


def _issue(document: Document, now: datetime) -> Document:
    """Give a document its id, number, date and digest, and store it."""
    document.id = new_id("doc")
    document.series, document.serial, document.number, document.issued_at = take_number(document.kind, now)
    document.digest = digest_of(document)
    session.add(document)
    return document


def resend(document: Document) -> None:
    """Queue a mail to the customer with a copy of the document."""
    with locked(document.customer_id) as customer:
        if not customer.email:
            raise InvalidState("This account has no email address. Download the PDF, and send it yourself.")
        subject = f"Your {document.kind.replace('_', ' ')} {document.number}"
        body = f"A copy is attached, for {document.description}."
        mail_customer(customer, subject, body, f"/account/invoices/{document.id}", "View it online", document.id)
