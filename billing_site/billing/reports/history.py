"""Queries a customer's own records, newest first, for the account pages and the API."""

from datetime import timedelta
from typing import Any, NamedTuple

from sqlalchemy import Select, func, select

from billing_site.core import clock
from billing_site.core.errors import NotFound
from billing_site.invoicing.documents import IS_STANDING_INVOICE
from billing_site.models import Document, LedgerEntry, Notice, Order, Payment, Sale, Subscription, session
from billing_site.models.enums import LedgerKind, OrderStatus, PaymentStatus, SaleKind


class Page(NamedTuple):
    """One page of a query's rows, with the count of all of them."""

    rows: list[Any]
    total: int
    limit: int
    offset: int


def page_of(query: Select[Any], limit: int, offset: int) -> Page:
    """Run a query for one page, and count all its rows."""
    total = session.scalars(select(func.count()).select_from(query.order_by(None).subquery())).one()
    return Page(list(session.scalars(query.limit(limit).offset(offset))), total, limit, offset)


def newest(query: Select[Any], count: int) -> list[Any]:
    """Return the first `count` rows of a query that is sorted newest first."""
    return list(session.scalars(query.limit(count)))


def shown_status(payment: Payment) -> str:
    """Return the status to show for a payment, going by the amount actually refunded.

    Razorpay's `refunded` is final in our record, but the refund behind it can still be pending, or fail.
    """
    if not payment.was_captured:
        return payment.status
    return PaymentStatus.REFUNDED if payment.amount_refunded >= payment.amount else PaymentStatus.CAPTURED


def orders(customer_id: int) -> Select[Any]:
    """Select a customer's orders, leaving out those that need payment but never reached Razorpay."""
    is_real = Order.razorpay_id.is_not(None) | (Order.status != OrderStatus.PENDING)
    return select(Order).where(Order.customer_id == customer_id, is_real).order_by(Order.id.desc())


def just_bought(customer_id: int, pack_id: str) -> bool:
    """Whether the customer bought this pack in the last 15 minutes.

    A buyer who closed the tab may not know that their payment worked.
    """
    recent = Sale.created_at > clock.now() - timedelta(minutes=15)
    same = select(Sale.id).where(
        Sale.customer_id == customer_id, Sale.kind == SaleKind.PACK, Sale.item_id == pack_id, recent
    )
    return session.scalar(same.limit(1)) is not None


def payments(customer_id: int) -> Select[Any]:
    return (
        select(Payment)
        .where(Payment.customer_id == customer_id)
        .order_by(Payment.created_at.desc(), Payment.sequence.desc())
    )


def invoices_by_payment(rows: list[Payment]) -> dict[str, Document]:
    """Return the standing invoices of these payments, by payment id."""
    query = select(Document).where(Document.payment_id.in_([payment.id for payment in rows]), IS_STANDING_INVOICE)
    return {invoice.payment_id: invoice for invoice in session.scalars(query)}


def ledger(customer_id: int) -> Select[Any]:
    return select(LedgerEntry).where(LedgerEntry.customer_id == customer_id).order_by(LedgerEntry.id.desc())


def notices(customer_id: int) -> Select[Any]:
    return select(Notice).where(Notice.customer_id == customer_id).order_by(Notice.sequence.desc())


def own_subscription(customer_id: int, razorpay_id: str) -> Subscription:
    """Return the customer's subscription with this Razorpay id, or raise `NotFound`."""
    query = select(Subscription).where(Subscription.customer_id == customer_id, Subscription.razorpay_id == razorpay_id)
    if not (subscription := session.scalar(query)):
        raise NotFound("There is no such subscription. Check the id, and whose account it is in.")
    return subscription


def documents(customer_id: int, subscription_id: str | None = None) -> Select[Any]:
    """Select a customer's invoices and credit notes, or just those of one subscription, given its Razorpay id."""
    query = select(Document).where(Document.customer_id == customer_id).order_by(Document.id.desc())
    if subscription_id is None:
        return query
    subscription = own_subscription(customer_id, subscription_id)
    return query.join(Payment, Payment.id == Document.payment_id).where(Payment.subscription_id == subscription.id)


def own_document(customer_id: int, document_id: str) -> Document:
    """Return the customer's document with this id, or raise `NotFound`."""
    document = session.get(Document, document_id)
    if document is None or document.customer_id != customer_id:
        raise NotFound("There is no such invoice. It may be in another account of yours.")
    return document


def credits_granted(sale_id: str) -> int:
    """Return the credits that a sale has added so far. Monthly ones that are still to come do not count."""
    added = select(func.sum(LedgerEntry.amount)).filter_by(sale_id=sale_id, kind=LedgerKind.PURCHASE)
    return int(session.scalar(added) or 0)
