"""Finds the record that an id names, so that every id in the console can lead to a page."""

from typing import Any

from sqlalchemy import Select, select

from billing_site.core.text import one_line
from billing_site.models import Dispute, Document, Order, Payment, Proforma, Refund, Subscription, session

Record = Document | Order | Payment | Proforma | Subscription


def find_record(typed: str) -> Record | None:
    """Return the record with this whole id, or the invoice or proforma with this number.

    A refund, a dispute, and the invoice and order that Razorpay makes for a renewal are all found as their payment.
    """
    wanted = one_line(typed)[:254]
    payments = select(Payment).order_by(Payment.was_captured.desc(), Payment.sequence.desc())
    queries: list[Select[Any]] = [
        payments.where(Payment.id == wanted),
        select(Document).where((Document.number == wanted.upper()) | (Document.id == wanted)),
        select(Subscription).where((Subscription.razorpay_id == wanted) | (Subscription.id == wanted)),
        select(Order).where((Order.razorpay_id == wanted) | (Order.id == wanted)),
        select(Proforma).where(Proforma.number == wanted.upper()),
        payments.where(Payment.invoice_id == wanted),
        payments.where(Payment.razorpay_order_id == wanted),
        payments.join(Refund).where(Refund.id == wanted),
        payments.join(Dispute).where(Dispute.id == wanted),
    ]
    found = (session.scalar(query.limit(1)) for query in queries)
    return next(filter(None, found), None)
