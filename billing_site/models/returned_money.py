"""How much of a payment has gone back. Settlement, the console and the accountant's files all count it here."""

from collections.abc import Iterator

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import selectinload

from billing_site.models.database import stream
from billing_site.models.payments import Dispute, Payment, Refund


def amount_reversed(payment: Payment) -> int:
    """Refunds and lost disputes together. A refund that follows a dispute may be the same money, and counts once."""
    refunds = [refund for refund in payment.refunds if refund.status == "processed"]
    lost = [dispute for dispute in payment.disputes if dispute.status == "lost"]
    following = sum(refund.amount for refund in refunds if any(_follows(refund, dispute) for dispute in lost))
    earlier = sum(refund.amount for refund in refunds) - following
    return min(payment.amount, earlier + max(following, sum(dispute.amount for dispute in lost)))


def _follows(refund: Refund, dispute: Dispute) -> bool:
    # Razorpay's times are whole seconds; within one, only the amount can tell.
    return refund.created_at > dispute.created_at or (
        refund.created_at == dispute.created_at and refund.amount == dispute.amount
    )


def dispute_losses(*conditions: ColumnElement[bool]) -> Iterator[tuple[Payment, int]]:
    """Fulfilled payments with a lost dispute that meets the conditions, and what that took beyond their refunds."""
    lost = select(Dispute.payment_id).where(Dispute.status == "lost", *conditions)
    query = select(Payment).join(Payment.sale).where(Payment.id.in_(lost))
    for payment in stream(query.options(selectinload(Payment.refunds), selectinload(Payment.disputes)), Payment.id):
        if (loss := amount_reversed(payment) - payment.amount_refunded) > 0:
            yield payment, loss
