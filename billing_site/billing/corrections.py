"""Corrects an invoice's buyer or tax with a credit note and a new invoice. No money moves, and access stays."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import select

from billing_site.accounts import details
from billing_site.billing import reviews
from billing_site.core import clock, text
from billing_site.core.errors import InvalidFields, InvalidState, NotFound
from billing_site.core.money import format_money
from billing_site.invoicing import documents
from billing_site.invoicing.tax import EXPORTS, Treatment
from billing_site.models import Correction, Customer, Document, Payment, Review, locked, session
from billing_site.models.enums import DocumentKind, NoticeType, ReviewKind
from billing_site.outbox.mail import mail_customer
from billing_site.outbox.notices import Link, notify
from billing_site.outbox.webhooks import emit

BUYER_FIELDS = ("name", "address", "country", "state", "gstin")
LONGEST_REASON = 500


def document_numbered(typed: str) -> Document:
    """Return the document with this number, in any case, or raise `NotFound`."""
    document = session.scalar(select(Document).where(Document.number.in_(text.number_spellings(typed))))
    if document is None:
        raise NotFound("There is no invoice with that number. Write it whole, like INV/26-27/000001.")
    return document


def deadline(invoice: Document) -> datetime | None:
    """Return when it becomes too late to correct an invoice. One without GST has no limit."""
    return documents.gst_deadline(invoice) if invoice.seller["gstin"] else None


def why_not_correctable(invoice: Document) -> str | None:
    """Return why this document cannot be corrected, or None if it can."""
    standing = documents.invoice_of(invoice.payment_id)
    assert standing is not None
    if invoice.kind != DocumentKind.INVOICE:
        return f"{invoice.number} is a credit note. The invoice to correct is {standing.number}."
    if standing.id != invoice.id:
        return f"{invoice.number} has already been replaced. The invoice that stands is {standing.number}."
    if documents.left_of(invoice) <= 0:
        return f"{invoice.number} was refunded in full, so nothing of it is left to correct."
    if (too_late_at := deadline(invoice)) and clock.now() >= too_late_at:
        return (
            f"The time to reverse the GST on {invoice.number}, and for a buyer to claim it, ended on "
            f"{clock.format_date(too_late_at - clock.DAY)}. A new invoice would be taxed a second time. "
            "The seller can confirm the right details in a letter."
        )
    return None


def correct_invoice(
    invoice: Document,
    reason: str,
    changes: Mapping[str, str | None] | None = None,
    paid_from_abroad: bool | None = None,
) -> Correction:
    """Replace an invoice with one to the customer's present details, and tell them and the app.

    `changes` to those details are for this invoice only. `paid_from_abroad` overrules what was thought of the payment.
    """
    reason = text.one_line(reason)
    if not 0 < len(reason) <= LONGEST_REASON:
        raise InvalidFields({"reason": f"Give a reason of up to {LONGEST_REASON} characters. Both documents print it"})
    with locked(invoice.customer_id) as customer:
        if problem := why_not_correctable(invoice):
            raise InvalidState(problem)
        buyer = _buyer(customer, invoice, changes or {})
        is_from_abroad = was_paid_from_abroad(invoice) if paid_from_abroad is None else paid_from_abroad
        if not _would_change(invoice, buyer, is_from_abroad):
            raise InvalidState(
                f"{invoice.number} already has these details and this tax. "
                "Change the customer's billing details first, or give the new ones here."
            )
        correction = documents.replace_invoice(invoice, buyer, is_from_abroad, reason)
        note = session.get_one(Document, correction.credit_note_id)
        new = session.get_one(Document, correction.new_invoice_id)
        _update_reviews(new)
        _announce(customer, invoice, note, new)
    return correction


def was_paid_from_abroad(invoice: Document) -> bool:
    """Return what the invoice took to be so, or else what its payment says."""
    if invoice.buyer["country"] != "IN" and invoice.seller["gstin"]:
        return invoice.treatment in EXPORTS
    return session.get_one(Payment, invoice.payment_id).is_international


def present_details(customer: Customer, invoice: Document) -> dict[str, Any]:
    """Return the customer's billing details, complete or not, or the invoice's if theirs are erased."""
    is_erased = customer.deleted_at or not customer.country
    return invoice.buyer if is_erased else details.copy_of_details(customer)


def _buyer(customer: Customer, invoice: Document, changes: Mapping[str, str | None]) -> dict[str, Any]:
    present = present_details(customer, invoice)
    implied: dict[str, str | None] = {}
    if changes.get("state") or changes.get("gstin"):
        implied = {"country": "IN", "state": None}
    checked = details.checked_details(present | {"phone": None}, {**implied, **changes})
    if changes.get("state") and checked["country"] != "IN":
        raise InvalidFields({"state": "A state needs the country to be India. Change one or the other"})
    if missing := details.missing_details(Customer(**checked), invoice.total, invoice.currency):
        raise InvalidFields(
            dict.fromkeys(missing, "The new invoice needs it. Give it here, or add it to the customer's details")
        )
    buyer = present | {name: checked[name] for name in BUYER_FIELDS} | {"address": checked["address"] or ""}
    return buyer | {"is_sez": present["is_sez"] and buyer["gstin"] == present["gstin"]}


def _would_change(invoice: Document, buyer: dict[str, Any], is_from_abroad: bool) -> bool:
    return buyer != invoice.buyer or documents.supply_for(invoice, buyer, is_from_abroad).treatment != invoice.treatment


def _update_reviews(new: Document) -> None:
    """Resolve the reviews that the new invoice answers, and open one if its tax still needs a person."""
    is_its_own = Review.payment_id == new.payment_id
    reviews.resolve(is_its_own, Review.kind.in_((ReviewKind.CORRECTION_ASKED, ReviewKind.NOT_AN_EXPORT)))
    if new.treatment == Treatment.ABROAD_PAID_FROM_INDIA:
        detail = f"{new.number} is to an address abroad, but was paid from India. It carries IGST."
        reviews.open_review(ReviewKind.NOT_AN_EXPORT, new.id, detail, new.customer_id, new.payment_id)


def _announce(customer: Customer, old: Document, note: Document, new: Document) -> None:
    cancels = f"It cancels invoice {old.number}, which {new.number} replaces. No money has moved."
    path = f"/account/invoices/{note.id}"
    mail_customer(customer, f"Your credit note {note.number}", cancels, path, "View it online", note.id)
    body = (
        f"{new.number} replaces {old.number}, for {new.description}. Credit note {note.number} cancels the old one. "
        "There is nothing to pay, and what you bought is unchanged."
    )
    link = Link(f"/account/invoices/{new.id}", "View the invoice")
    notify(customer, NoticeType.INVOICE_CORRECTED, new.id, f"Your corrected invoice {new.number}", body, new.id, link)
    numbers = {"invoice_number": new.number, "replaces": old.number, "credit_note_number": note.number}
    emit(customer, "invoice.corrected", payment_id=new.payment_id, **numbers)


def ask_for_correction(invoice: Document) -> None:
    """Ask the seller, for the buyer, to put their present details on an invoice. Asking twice counts once."""
    with locked(invoice.customer_id) as customer:
        if problem := why_not_correctable(invoice):
            raise InvalidState(problem)
        buyer = details.frozen_details(customer, invoice.total, invoice.currency)
        if not _would_change(invoice, buyer, was_paid_from_abroad(invoice)):
            raise InvalidState("The invoice already has these details. Change the ones that are wrong.")
        detail = f"The buyer has changed their billing details, and asks for {invoice.number} to be issued with them."
        kind = ReviewKind.CORRECTION_ASKED
        if not reviews.open_review(kind, invoice.id, detail, customer.id, invoice.payment_id, deadline(invoice)):
            reviews.reopen(kind, invoice.id)


def is_correction_asked(invoice: Document) -> bool:
    return reviews.find_open(ReviewKind.CORRECTION_ASKED, invoice.id) is not None


def describe(correction: Correction) -> str:
    ids = (correction.old_invoice_id, correction.credit_note_id, correction.new_invoice_id)
    old, note, new = (session.get_one(Document, each) for each in ids)
    replaced = f"{new.number} replaces {old.number}, which credit note {note.number} cancels."
    if new.rate == note.rate:
        return replaced
    gap = format_money(abs(new.taxable - note.taxable), new.currency)
    if new.rate > note.rate:
        return f"{replaced} It has {gap} more GST, which comes out of the same total."
    return f"{replaced} It has {gap} less GST, and the same total. If you added that on top, refund it as goodwill."
