"""Finds customers for the console's search box. Every look-up uses an index."""

from typing import Any

from sqlalchemy import func, select

from billing_site.core.text import one_line
from billing_site.models import (
    Customer,
    CustomerName,
    Dispute,
    Document,
    Order,
    Payment,
    Proforma,
    Refund,
    Subscription,
    Transfer,
    session,
)

MOST_RESULTS = 25
MOST_WORDS = 6


def _begins_with(column: Any, prefix: str) -> Any:
    # A range, since neither database uses a plain index for LIKE.
    return (column >= prefix) & (column < prefix + "\U0010ffff")


def find_customers(typed: str) -> list[Customer]:
    """Find customers by any whole id or invoice number, the start of an email, or the starts of a name's words.

    An empty search returns the newest customers.
    """
    wanted = one_line(typed)[:254]
    if not wanted:
        return list(
            session.scalars(select(Customer).where(~Customer.is_guest).order_by(Customer.id.desc()).limit(MOST_RESULTS))
        )
    owner = select(Payment.customer_id)
    exact = [
        select(Customer.id).where(Customer.external_id.in_({typed.replace("\0", ""), wanted})),
        select(Customer.id).where(Customer.email == wanted.lower()),
        select(Customer.id).where(Customer.contact_email == wanted.lower()),
        select(Customer.id).where(Customer.guest_email == wanted.lower()),
        select(Document.customer_id).where(Document.number == wanted.upper()),
        select(Proforma.customer_id).where(Proforma.number == wanted.upper()),
        select(Transfer.customer_id).where(Transfer.utr == wanted.upper()),
        select(Order.customer_id).where(Order.razorpay_id == wanted),
        select(Subscription.customer_id).where(Subscription.razorpay_id == wanted),
        owner.where(Payment.id == wanted),
        owner.where(Payment.invoice_id == wanted),
        owner.where(Payment.razorpay_order_id == wanted),
        owner.join(Refund).where(Refund.id == wanted),
        owner.join(Dispute).where(Dispute.id == wanted),
    ]
    ids = {customer_id for query in exact for customer_id in session.scalars(query)} or _by_prefix(wanted)
    return list(
        session.scalars(select(Customer).where(Customer.id.in_(ids)).order_by(Customer.id.desc()).limit(MOST_RESULTS))
    )


def _by_prefix(wanted: str) -> set[int]:
    """Return the ids of customers whose email begins with `wanted`, or whose name matches each of its words."""
    by_email = select(Customer.id).where(_begins_with(Customer.email, wanted.lower()))
    longest, *others = sorted(wanted.casefold().split()[:MOST_WORDS], key=len, reverse=True)
    by_name = select(CustomerName.customer_id).where(_begins_with(CustomerName.word, longest))
    for word in others:
        other = CustomerName.__table__.alias()
        has_word = select(func.count()).where(
            other.c.customer_id == CustomerName.customer_id, _begins_with(other.c.word, word)
        )
        by_name = by_name.where(has_word.scalar_subquery() > 0)
    return {customer_id for query in (by_email, by_name) for customer_id in session.scalars(query.limit(MOST_RESULTS))}
