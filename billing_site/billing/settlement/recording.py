"""Stores Razorpay's payments, refunds and disputes in our rows.

Records only move forward, so the order of events cannot matter.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from billing_site.billing import payment_methods
from billing_site.billing.settlement.dispute_amounts import dispute_amounts
from billing_site.gateway import values
from billing_site.models import Dispute, Payment, Purchase, Refund, RefundRequest, Subscription, session
from billing_site.models.enums import DisputeStatus, PaymentStatus, RefundStatus

PAYMENT_CAN_BECOME: dict[str, set[str]] = {
    PaymentStatus.CREATED: {
        PaymentStatus.AUTHORIZED,
        PaymentStatus.CAPTURED,
        PaymentStatus.FAILED,
        PaymentStatus.REFUNDED,
    },
    # A bank can answer late, or the buyer can retry inside a UPI app.
    PaymentStatus.FAILED: {PaymentStatus.AUTHORIZED, PaymentStatus.CAPTURED, PaymentStatus.REFUNDED},
    PaymentStatus.AUTHORIZED: {PaymentStatus.CAPTURED, PaymentStatus.REFUNDED},
    PaymentStatus.CAPTURED: {PaymentStatus.REFUNDED},
    PaymentStatus.REFUNDED: set(),
}
# `processed` is usually set before the bank confirms.
REFUND_CAN_BECOME: dict[str, set[str]] = {
    RefundStatus.PENDING: {RefundStatus.PROCESSED, RefundStatus.FAILED},
    RefundStatus.PROCESSED: {RefundStatus.FAILED},
    RefundStatus.FAILED: set(),
}


@dataclass(frozen=True)
class PaymentSnapshot:
    """What Razorpay says of one payment at one moment, with any refunds, disputes and invoice that came with it."""

    payment: values.Payment
    refunds: Sequence[values.Refund] = ()
    disputes: Sequence[values.Dispute] = ()
    invoice: values.Invoice | None = None
    # `refunded` also ends a payment that was never captured, so whoever fetched it must say which this is.
    was_captured_before_refund: bool = False
    came_by_webhook: bool = False
    # An operator has taken this amount as the full price.
    is_amount_accepted: bool = False


def known_payment(purchase: Purchase, payment_id: str) -> Payment | None:
    """Return our row for one of the purchase's payments, or None if it has not been recorded."""
    return next((payment for payment in purchase.payments if payment.id == payment_id), None)


def record(purchase: Purchase, snapshot: PaymentSnapshot) -> tuple[Payment, bool]:
    """Store a snapshot. Return the payment's row, and whether its status, refunds or disputes changed."""
    remote = snapshot.payment
    payment = known_payment(purchase, remote.id)
    is_changed = payment is None or remote.status in PAYMENT_CAN_BECOME[payment.status]
    if payment is None:
        payment = _new_payment(purchase, remote)
    if is_changed:
        payment.status = remote.status
        payment.method = remote.method
        payment.is_international = remote.international
        is_failed = remote.status == PaymentStatus.FAILED
        payment.failure_reason = (remote.error_reason or "payment_failed") if is_failed else None
    if remote.status == PaymentStatus.CAPTURED or snapshot.was_captured_before_refund:
        if not payment.was_captured:
            payment.amount = remote.amount
            payment.currency = remote.currency
            payment.was_captured = True
        inr_amount = remote.amount if remote.currency == "INR" else remote.base_amount
        payment.inr_amount = payment.inr_amount or inr_amount
        if payment.fee is None:
            payment.fee = remote.fee
            payment.fee_tax = remote.tax
    if isinstance(purchase, Subscription):
        payment_methods.remember(purchase, remote)
    payment.came_by_webhook = payment.came_by_webhook or snapshot.came_by_webhook
    changes = [_record_refund(payment, refund) for refund in snapshot.refunds]
    changes += [_record_dispute(payment, dispute) for dispute in snapshot.disputes]
    payment.amount_refunded = sum(
        refund.amount for refund in payment.refunds if refund.status == RefundStatus.PROCESSED
    )
    return payment, is_changed or any(changes)


def _new_payment(purchase: Purchase, remote: values.Payment) -> Payment:
    payment = Payment(
        id=remote.id,
        sequence=time.time_ns(),
        customer_id=purchase.customer_id,
        invoice_id=remote.invoice_id,
        razorpay_order_id=remote.order_id if remote.invoice_id else None,
        product=purchase.product,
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
    """Store a refund or move its status forward, and return whether anything changed."""
    refund = next((refund for refund in payment.refunds if refund.id == remote.id), None)
    if refund is None:
        refund = Refund(**remote.model_dump())
        request = session.get(RefundRequest, refund.receipt) if refund.was_asked_by_us else None
        refund.keeps_benefits = bool(request and request.keeps_benefits)
        payment.refunds.append(refund)
    elif remote.status in REFUND_CAN_BECOME[refund.status]:
        refund.status = remote.status
    else:
        return False
    return True


def has_dispute_changed(known: Dispute, remote: values.Dispute) -> bool:
    """Whether Razorpay's copy of a dispute has a new status, phase, deadline or deduction.

    A lost dispute never reopens, so a copy that says otherwise is an old one.
    """
    if known.status == DisputeStatus.LOST and remote.status != DisputeStatus.LOST:
        return False
    amounts = dispute_amounts(session.get_one(Payment, known.payment_id), remote)
    return amounts.lost != known.amount_lost or _has_moved_on(known, remote)


def _has_moved_on(known: Dispute, remote: values.Dispute) -> bool:
    return any(getattr(known, name) != getattr(remote, name) for name in ("status", "phase", "respond_by"))


def _record_dispute(payment: Payment, remote: values.Dispute) -> bool:
    """Store a dispute or update our row, and return whether anything changed.

    A win can be challenged again, so disputes are always fetched fresh. Only a loss is final.
    """
    disputed, lost = dispute_amounts(payment, remote)
    columns = remote.model_dump(exclude={"amount_deducted", "currency"}) | {"amount": disputed, "amount_lost": lost}
    dispute = next((dispute for dispute in payment.disputes if dispute.id == remote.id), None)
    if dispute is None:
        payment.disputes.append(Dispute(**columns, times_changed=0))
    elif has_dispute_changed(dispute, remote):
        dispute.times_changed += _has_moved_on(dispute, remote)
        for name, value in columns.items():
            setattr(dispute, name, value)
    else:
        return False
    return True
