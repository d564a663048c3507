"""The audit's queries about corrections and bank transfers. Each selects the rows that break a promise."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import exists, func, or_, select
from sqlalchemy.orm import aliased

from billing_site.billing.transfers.standing import unapplied
from billing_site.invoicing.documents import IS_STANDING_INVOICE
from billing_site.models import BankReturn, Correction, Document, Order, Payment, Proforma, Refund, Sale
from billing_site.models.enums import DocumentKind
from billing_site.models.payments import BANK_REFUND_PREFIX, IS_BY_BANK

# The promise, what a row is called, what is wrong with it, and the query.
Check = tuple[int, str, str, Any]


def transfer_checks() -> Iterator[Check]:
    numbers = select(Proforma.number)
    by_bank = select(Payment.id).where(IS_BY_BANK)
    is_its_own = exists().where(Proforma.payment_id == Payment.id, Proforma.order_id == Payment.order_id)
    yield 2, "payment", "is by bank, but pays no proforma", by_bank.where(~is_its_own)
    yield 2, "proforma", "has been paid or returned with money that never came", numbers.where(unapplied() < 0)
    priced = numbers.join(Proforma.order).join(Payment, Payment.id == Proforma.payment_id)
    yield 2, "proforma", "was invoiced for more than its price", priced.where(Payment.amount > Order.amount)
    was_sent = exists().where(BankReturn.refund_id == Refund.id, BankReturn.amount + BankReturn.tds == Refund.amount)
    returned = select(Refund.id).where(Refund.id.startswith(BANK_REFUND_PREFIX, autoescape=True))
    yield 4, "refund", "is by bank, but no transfer for its amount is recorded", returned.where(~was_sent)


def correction_checks() -> Iterator[Check]:
    standing = select(func.count()).where(Document.payment_id == Sale.payment_id, IS_STANDING_INVOICE)
    paid = select(Sale.payment_id).where(Sale.payment_id.is_not(None))
    yield 4, "payment", "has more than one standing invoice", paid.where(standing.scalar_subquery() > 1)
    old = aliased(Document)
    note = aliased(Document)
    new = aliased(Document)
    corrections = (
        select(old.number)
        .select_from(Correction)
        .join(old, old.id == Correction.old_invoice_id)
        .join(note, note.id == Correction.credit_note_id)
        .join(new, new.id == Correction.new_invoice_id)
    )
    is_uneven = or_(
        note.kind != DocumentKind.CREDIT_NOTE,
        new.kind != DocumentKind.INVOICE,
        note.total != new.total,
        note.inr_total != new.inr_total,
        note.total > old.total,
        *(each.payment_id != Correction.payment_id for each in (old, note, new)),
    )
    yield 4, "invoice", "was corrected by documents that do not cancel out", corrections.where(is_uneven)
    noted_later = exists().where(
        Document.payment_id == old.payment_id,
        Document.original["number"].as_string() == old.number,
        Document.issued_at > note.issued_at,
    )
    yield 4, "invoice", "got a credit note after it was replaced", corrections.where(noted_later)
