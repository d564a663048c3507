"""Works out how much of a payment has been reversed, for settlement, the console and the accountant's files."""

from collections.abc import Container, Iterator
from datetime import datetime

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import selectinload

from billing_site.models.database import stream
from billing_site.models.enums import RefundStatus
from billing_site.models.payments import Dispute, Payment, Refund


def amount_reversed(payment: Payment) -> int:
    """Return how much of a payment's price has gone back and taken its share of what was bought.

    Goodwill refunds take nothing, and so are left out. It is never more than the price.
    """
    return min(payment.amount, _total(_refunds_that_take_back(payment), payment.disputes))


def amount_reversed_by(payment: Payment, ids: Container[str]) -> int:
    """Return `amount_reversed`, counting only the refunds and disputes with these ids."""
    refunds = [refund for refund in _refunds_that_take_back(payment) if refund.id in ids]
    disputes = [dispute for dispute in payment.disputes if dispute.id in ids]
    return min(payment.amount, _total(refunds, disputes))


def _refunds_that_take_back(payment: Payment) -> list[Refund]:
    return [refund for refund in payment.refunds if not refund.keeps_benefits]


def amount_returned(payment: Payment) -> int:
    """Return the total of a payment's refunds and lost disputes, which can exceed the price.

    A dispute's own refund counts once.
    """
    return _total(payment.refunds, payment.disputes)


def fully_reversed_at(payment: Payment) -> datetime | None:
    """Return when the refund or dispute that completed the return of the whole price was made, if one has.

    The date is Razorpay's, so hearing of it late changes nothing.
    """
    return _when_total_reached(payment.amount, _refunds_that_take_back(payment), payment.disputes)


def fully_refunded_at(payment: Payment) -> datetime | None:
    """Return when refunds alone, with no dispute, came to the whole price, if they have."""
    return _when_total_reached(payment.amount, _refunds_that_take_back(payment), [])


def _when_total_reached(amount: int, refunds: list[Refund], disputes: list[Dispute]) -> datetime | None:
    def returned_by(moment: datetime) -> int:
        made = [refund for refund in refunds if refund.created_at <= moment]
        return _total(made, [dispute for dispute in disputes if dispute.created_at <= moment])

    moments = [refund.created_at for refund in refunds] + [dispute.created_at for dispute in disputes]
    return min((moment for moment in moments if returned_by(moment) >= amount), default=None)


def _total(refunds: list[Refund], disputes: list[Dispute]) -> int:
    refunds = [refund for refund in refunds if refund.status == RefundStatus.PROCESSED]
    total = sum(refund.amount for refund in refunds)
    for dispute in disputes:
        if dispute.amount_lost:
            repaying = _refunds_that_repay(dispute, refunds)
            refunds = [refund for refund in refunds if refund not in repaying]
            total += max(0, dispute.amount_lost - sum(refund.amount for refund in repaying))
    return total


def _refunds_that_repay(dispute: Dispute, refunds: list[Refund]) -> list[Refund]:
    """Return the refunds that are a lost dispute's own repayment.

    In a fraud case the seller must refund. In any other Razorpay repays, and may show that as one refund.
    """
    later = [refund for refund in refunds if refund.created_at >= dispute.created_at]
    if dispute.phase == "fraud":
        return later
    return [refund for refund in later if refund.amount == dispute.amount_lost and not refund.was_asked_by_us][:1]


def dispute_losses(*conditions: ColumnElement[bool]) -> Iterator[tuple[Payment, int]]:
    """Yield each fulfilled payment with a lost dispute that meets the conditions, and its loss beyond refunds."""
    lost = select(Dispute.payment_id).where(Dispute.amount_lost > 0, *conditions)
    query = select(Payment).join(Payment.sale).where(Payment.id.in_(lost))
    for payment in stream(query.options(selectinload(Payment.refunds), selectinload(Payment.disputes)), Payment.id):
        if (loss := amount_returned(payment) - payment.amount_refunded) > 0:
            yield payment, loss
