"""Writing down what Razorpay says. Records only move forward, so the order of messages cannot matter."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from billing_site.gateway import values
from billing_site.models import Dispute, Payment, Purchase, Refund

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
class Report:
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


def record(purchase: Purchase, report: Report) -> tuple[Payment, bool]:
    """The payment's row, and whether the report was news."""
    said = report.payment
    payment = known_payment(purchase, said.id)
    is_news = payment is None or said.status in PAYMENT_CAN_BECOME[payment.status]
    if payment is None:
        payment = _new_payment(purchase, said)
    if is_news:
        payment.status, payment.method, payment.is_international = said.status, said.method, said.international
        payment.failure_reason = (said.error_reason or "payment_failed") if said.status == "failed" else None
    if said.status == "captured" or report.was_captured_before_refund:
        if not payment.was_captured:
            payment.amount, payment.currency, payment.was_captured = said.amount, said.currency, True
        payment.inr_amount = payment.inr_amount or (said.amount if said.currency == "INR" else said.base_amount)
        if payment.fee is None:
            payment.fee, payment.fee_tax = said.fee, said.tax
    payment.came_by_webhook = payment.came_by_webhook or report.came_by_webhook
    changes = [_record_refund(payment, refund) for refund in report.refunds]
    changes += [_record_dispute(payment, dispute) for dispute in report.disputes]
    payment.amount_refunded = sum(refund.amount for refund in payment.refunds if refund.status == "processed")
    return payment, is_news or any(changes)


def _new_payment(purchase: Purchase, said: values.Payment) -> Payment:
    payment = Payment(
        id=said.id,
        sequence=time.time_ns(),
        customer_id=purchase.customer_id,
        invoice_id=said.invoice_id,
        razorpay_order_id=said.order_id if said.invoice_id else None,
        description=purchase.description,
        amount=said.amount,
        currency=said.currency,
        was_captured=False,
        created_at=said.created_at,
        sale=None,
        refunds=[],
        disputes=[],
    )
    purchase.payments.append(payment)
    return payment


def _record_refund(payment: Payment, said: values.Refund) -> bool:
    refund = next((refund for refund in payment.refunds if refund.id == said.id), None)
    if refund is None:
        payment.refunds.append(Refund(**said.model_dump()))
    elif said.status in REFUND_CAN_BECOME[refund.status]:
        refund.status = said.status
    else:
        return False
    return True


def is_dispute_news(known: Dispute, said: values.Dispute) -> bool:
    return known.status != "lost" and any(
        getattr(known, name) != getattr(said, name) for name in ("status", "phase", "respond_by")
    )


def _record_dispute(payment: Payment, said: values.Dispute) -> bool:
    """A win can be challenged again, so disputes are always fetched fresh. Only a loss is final."""
    columns = said.model_dump(exclude={"amount_deducted"}) | {"amount": said.amount_deducted or said.amount}
    dispute = next((dispute for dispute in payment.disputes if dispute.id == said.id), None)
    if dispute is None:
        payment.disputes.append(Dispute(**columns, times_changed=0))
    elif is_dispute_news(dispute, said):
        dispute.times_changed += 1
        for name, value in columns.items():
            setattr(dispute, name, value)
    else:
        return False
    return True
