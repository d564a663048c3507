"""Works out the totals and counts of one customer's invoices."""

from typing import Any

from sqlalchemy import func, select

from billing_site.core.money import share
from billing_site.models import Document, Order, Payment, Sale, Subscription, session
from billing_site.models.documents import CORRECTION_PREFIX
from billing_site.models.enums import DocumentKind, OrderStatus, PaymentStatus, SaleKind, SubscriptionStatus


def invoice_statistics(customer_id: int) -> dict[str, Any]:
    """Return a customer's invoice counts, totals by currency and by item, and payment success rate."""
    # A correction's two documents cancel out, and are neither a payment nor a refund.
    is_theirs = (Document.customer_id == customer_id) & ~Document.cause_id.startswith(CORRECTION_PREFIX)
    invoices = (is_theirs, Document.kind == DocumentKind.INVOICE)
    dates = select(func.count(), func.min(Document.issued_at), func.max(Document.issued_at)).where(*invoices)
    paid_count, first_at, last_at = session.execute(dates).one()
    by_kind = select(Document.currency, Document.kind, func.count(), func.sum(Document.total))
    sums = session.execute(by_kind.where(is_theirs).group_by(Document.currency, Document.kind)).all()
    refunded = {currency: int(total) for currency, kind, _, total in sums if kind == DocumentKind.CREDIT_NOTE}
    is_pack = (Sale.kind == SaleKind.PACK).label("is_pack")
    by_item = (
        select(is_pack, Sale.item_id, Sale.currency, func.count(), func.sum(Sale.amount))
        .where(Sale.customer_id == customer_id, Sale.payment_id.is_not(None))
        .group_by("is_pack", Sale.item_id, Sale.currency)
        .order_by("is_pack", Sale.item_id, Sale.currency)
    )
    return {
        "paid_count": paid_count,
        "pending_count": _pending_count(customer_id),
        "totals": [
            {
                "currency": currency,
                "total": int(total),
                "average": share(int(total), 1, count),
                "refunded": refunded.get(currency, 0),
            }
            for currency, kind, count, total in sums
            if kind == DocumentKind.INVOICE
        ],
        "first_invoice_at": first_at,
        "last_invoice_at": last_at,
        "by_plan": [
            {
                "kind": "pack" if pack else "plan",
                "item_id": item_id,
                "currency": currency,
                "count": count,
                "total": int(total),
            }
            for pack, item_id, currency, count, total in session.execute(by_item)
        ],
        "payment_success_rate": _success_rate(customer_id),
    }


def _pending_count(customer_id: int) -> int:
    """Count the orders still being checked and the renewals that have failed.

    An invoice exists only once paid, so these stand for pending invoices.
    """
    orders = select(func.count()).where(
        Order.customer_id == customer_id,
        Order.status == OrderStatus.PENDING,
        Order.razorpay_id.is_not(None),
        Order.next_check_at.is_not(None),
    )
    renewals = select(func.count()).where(
        Subscription.customer_id == customer_id,
        Subscription.status.in_((SubscriptionStatus.PENDING, SubscriptionStatus.HALTED)),
    )
    return session.scalars(orders).one() + session.scalars(renewals).one()


def _success_rate(customer_id: int) -> float | None:
    """Return captured payments as a percentage of those captured or failed, or None if there are none."""
    outcomes = select(
        func.count().filter(Payment.was_captured), func.count().filter(Payment.status == PaymentStatus.FAILED)
    )
    captured, failed = session.execute(outcomes.where(Payment.customer_id == customer_id)).one()
    return round(100 * captured / (captured + failed), 1) if captured + failed else None
