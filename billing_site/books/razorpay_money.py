"""Which money went through Razorpay, what the books value it at, and how much of it Razorpay still holds."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, exists, func, select
from sqlalchemy.orm import aliased

from billing_site.core.money import share
from billing_site.models import Document, Order, Payment, Payout, PayoutItem, Refund, Review, Subscription, session
from billing_site.models.enums import DocumentKind, ReviewKind
from billing_site.models.payments import BANK_PAYMENT_PREFIX, BANK_REFUND_PREFIX
from billing_site.models.payouts import PROCESSED

# A payment's first invoice, and a refund's credit note.
Invoice = aliased(Document, name="invoice")
Note = aliased(Document, name="note")

IS_OUR_PAYMENT = Payment.was_captured & ~Payment.id.startswith(BANK_PAYMENT_PREFIX, autoescape=True)
IS_OUR_REFUND = IS_OUR_PAYMENT & ~Refund.id.startswith(BANK_REFUND_PREFIX, autoescape=True)


class RefundRow(NamedTuple):
    """A refund with what the books need of it.

    `invoice_number` is the one that stood when it was made, and `failed_at` is when we heard that it failed.
    """

    refund: Refund
    payment: Payment
    note: Document | None
    invoice_number: str | None
    buyer: dict[str, Any]
    failed_at: datetime | None

    @property
    def value(self) -> int:
        return refund_value(self.refund, self.payment, self.note.inr_total if self.note else None)


def refund_value(refund: Refund, payment: Payment, noted: int | None) -> int:
    """Return a refund in paise: what its credit note says, or else its share of the payment's rupee value."""
    return share(payment.inr_amount or 0, refund.amount, payment.amount) if noted is None else noted


def with_buyer(query: Any, *documents: Any) -> Any:
    """Add to a query of payments the buyer on the first of `documents` that exists, or else the buyer at checkout."""
    return (
        query.add_columns(func.coalesce(*(each.buyer for each in documents), Order.buyer, Subscription.buyer))
        .outerjoin(Order, Order.id == Payment.order_id)
        .outerjoin(Subscription, Subscription.id == Payment.subscription_id)
    )


def refunds_query() -> Any:
    """Return a query whose rows have the fields of `RefundRow`."""
    stood = aliased(Document, name="stood")
    invoices = select(Document.id).where(
        Document.payment_id == Refund.payment_id, Document.kind == DocumentKind.INVOICE
    )
    # The first invoice counts even if it came after the refund.
    by_then = invoices.where((Document.issued_at <= Refund.created_at) | (Document.cause_id == Refund.payment_id))
    latest = by_then.order_by(Document.issued_at.desc(), Document.id.desc()).limit(1).correlate(Refund)
    query = (
        select(Refund, Payment, Note, stood.number)
        .select_from(Refund)
        .join(Payment, Payment.id == Refund.payment_id)
        .outerjoin(Note, Note.cause_id == Refund.id)
        .outerjoin(stood, stood.id == latest.scalar_subquery())
    )
    query = with_buyer(query, Note, stood)
    its_review = Review.key == f"{ReviewKind.REFUND_FAILED}:" + Refund.id
    return query.add_columns(Review.created_at).outerjoin(Review, its_review)


def refund_rows(*conditions: ColumnElement[bool]) -> Iterator[RefundRow]:
    """Yield the refunds through Razorpay that meet the conditions, which should leave few."""
    return (RefundRow(*row) for row in session.execute(refunds_query().where(IS_OUR_REFUND, *conditions)).all())


def is_paid_out(entity_id: Any, before: datetime, is_credit: bool) -> ColumnElement[bool]:
    """Return the condition that a payout made before a moment has this payment's credit, or this refund's debit."""
    in_payout = Payout.id == PayoutItem.payout_id, Payout.status == PROCESSED, Payout.created_at < before
    return exists().where(PayoutItem.entity_id == entity_id, PayoutItem.is_credit == is_credit, *in_payout)


def payments_waiting(at: datetime) -> tuple[ColumnElement[bool], ...]:
    return IS_OUR_PAYMENT, Payment.created_at < at, ~is_paid_out(Payment.id, at, is_credit=True)
