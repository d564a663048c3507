"""Writing down what Razorpay says. Records only move forward, so the order of messages cannot matter."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from billing_site.gateway import values
from billing_site.models import Dispute, Payment, Purchase, Refund
from billing_site.models.enums import DisputeStatus, PaymentStatus, RefundStatus

PAYMENT_CAN_BECOME = {
    "created": {"authorized", "captured", "failed", "refunded"},
    # A bank can answer late, or the buyer can retry inside a UPI app.
    "failed": {"authorized", "captured", "refunded"},
    "authorized": {"captured", "refunded"},
    "captured": {"refunded"},
    "refunded": set(),
}
# `processed` is usually set before the bank confirms.
REFUND_CAN_BECOME = {"pending": {"processed", "failed"}, "processed": {"failed"}, "failed": set()}


@dataclass(frozen=True)
class PaymentSnapshot:
    """Razorpay's word on one payment."""

    payment: values.Payment
    refunds: Sequence[values.Refund] = ()
    disputes: Sequence[values.Dispute] = ()
    invoice: values.Invoice | None = None
    # `refunded` also ends a payment that was never captured, so whoever fetched it must say which this is.
    was_captured_before_refund: bool = False
    came_by_webhook: bool = False


def known_payment(purchase: Purchase, payment_id: str) -> Payment | None:
    return next((payment for payment in purchase.payments if payment.id == payment_id), None)


def record(purchase: Purchase, snapshot: PaymentSnapshot) -> tuple[Payment, bool]:
    """The payment's row, and whether the report was news."""
    remote = snapshot.payment
    payment = known_payment(purchase, remote.id)
    is_news = payment is None or remote.status in PAYMENT_CAN_BECOME[payment.status]
    if payment is None:
        payment = _new_payment(purchase, remote)
    if is_news:
        payment.status, payment.method, payment.is_international = remote.status, remote.method, remote.international
        payment.failure_reason = (
            (remote.error_reason or "payment_failed") if remote.status == PaymentStatus.FAILED else None
        )
    if remote.status == PaymentStatus.CAPTURED or snapshot.was_captured_before_refund:
        if not payment.was_captured:
            payment.amount, payment.currency, payment.was_captured = remote.amount, remote.currency, True
        payment.inr_amount = payment.inr_amount or (remote.amount if remote.currency == "INR" else remote.base_amount)
        if payment.fee is None:
            payment.fee, payment.fee_tax = remote.fee, remote.tax
    payment.came_by_webhook = payment.came_by_webhook or snapshot.came_by_webhook
    changes = [_record_refund(payment, refund) for refund in snapshot.refunds]
    changes += [_record_dispute(payment, dispute) for dispute in snapshot.disputes]
    payment.amount_refunded = sum(
        refund.amount for refund in payment.refunds if refund.status == RefundStatus.PROCESSED
    )
    return payment, is_news or any(changes)


def _new_payment(purchase: Purchase, remote: values.Payment) -> Payment:
    payment = Payment(
        id=remote.id,
        sequence=time.time_ns(),
        customer_id=purchase.customer_id,
        invoice_id=remote.invoice_id,
        razorpay_order_id=remote.order_id if remote.invoice_id else None,
        description=purchase.description,
        amount=remote.amount,
        currency=remote.currency,
        was_captured=False,
        created_at=remote.created_at,
        sale=None,
        refunds=[],
        disputes=[],
    )
    purchase.payments.append(payment)
    return payment


def _record_refund(payment: Payment, remote: values.Refund) -> bool:
    refund = next((refund for refund in payment.refunds if refund.id == remote.id), None)
    if refund is None:
        payment.refunds.append(Refund(**remote.model_dump()))
    elif remote.status in REFUND_CAN_BECOME[refund.status]:
        refund.status = remote.status
    else:
        return False
    return True


def is_dispute_news(known: Dispute, remote: values.Dispute) -> bool:
    return known.status != DisputeStatus.LOST and any(
        getattr(known, name) != getattr(remote, name) for name in ("status", "phase", "respond_by")
    )


def _record_dispute(payment: Payment, remote: values.Dispute) -> bool:
    """A win can be challenged again, so disputes are always fetched fresh. Only a loss is final."""
    columns = remote.model_dump(exclude={"amount_deducted"}) | {"amount": remote.amount_deducted or remote.amount}
    dispute = next((dispute for dispute in payment.disputes if dispute.id == remote.id), None)
    if dispute is None:
        payment.disputes.append(Dispute(**columns, times_changed=0))
    elif is_dispute_news(dispute, remote):
        dispute.times_changed += 1
        for name, value in columns.items():
            setattr(dispute, name, value)
    else:
        return False
    return True
