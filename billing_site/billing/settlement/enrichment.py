"""Fetches from Razorpay whatever a payment's snapshot lacks, before any transaction begins."""

from dataclasses import replace

from billing_site.billing.settlement.recording import PaymentSnapshot
from billing_site.gateway import razorpay, values
from billing_site.models import Payment
from billing_site.models.enums import PaymentStatus, RefundStatus


def _capture_is_unclear(snapshot: PaymentSnapshot, known: Payment | None) -> bool:
    return snapshot.payment.status == PaymentStatus.REFUNDED and not (known and known.was_captured)


def _lacks_refunds(snapshot: PaymentSnapshot, known: Payment | None) -> bool:
    if not snapshot.payment.amount_refunded:
        return False
    amounts = {refund.id: refund.amount for refund in snapshot.refunds}
    if known:
        amounts |= {refund.id: refund.amount for refund in known.refunds if refund.status != RefundStatus.FAILED}
    return snapshot.payment.amount_refunded > sum(amounts.values())


def _lacks_rupee_value(snapshot: PaymentSnapshot, known: Payment | None) -> bool:
    remote = snapshot.payment
    is_foreign_sale = remote.status == PaymentStatus.CAPTURED and remote.currency != "INR"
    return is_foreign_sale and not remote.base_amount and not (known and known.was_captured)


def is_complete(snapshot: PaymentSnapshot, known: Payment | None) -> bool:
    """Whether the snapshot can be settled without a call to Razorpay. `known` is our row for the payment, if any."""
    return not any(lacks(snapshot, known) for lacks in (_capture_is_unclear, _lacks_refunds, _lacks_rupee_value))


def enrich(snapshot: PaymentSnapshot, known: Payment | None) -> PaymentSnapshot:
    """Return the snapshot with what it lacked fetched: the rupee value, the refunds, and whether it was captured."""
    if _lacks_rupee_value(snapshot, known):
        snapshot = replace(snapshot, payment=razorpay().payment(snapshot.payment.id))
    if _lacks_refunds(snapshot, known):
        snapshot = replace(snapshot, refunds=[*snapshot.refunds, *razorpay().refunds_of_payment(snapshot.payment.id)])
    if _capture_is_unclear(snapshot, known):
        snapshot = replace(snapshot, was_captured_before_refund=_was_captured(snapshot.payment, snapshot.invoice))
    return snapshot


def _was_captured(refunded: values.Payment, invoice: values.Invoice | None) -> bool:
    """Whether a refunded payment had been captured first.

    Razorpay also refunds payments that it never captured, and `captured` can be true on those.
    """
    if invoice:
        return invoice.status == "paid" and invoice.payment_id == refunded.id
    if not refunded.order_id or razorpay().order(refunded.order_id).status != "paid":
        return False
    # A paid order had exactly one capture. Razorpay charges its fee only on that one.
    took_money = [
        payment
        for payment in razorpay().payments_of_order(refunded.order_id)
        if payment.status in (PaymentStatus.CAPTURED, PaymentStatus.REFUNDED)
    ]
    likeliest = max(
        took_money,
        key=lambda payment: (
            payment.status == PaymentStatus.CAPTURED,
            payment.captured,
            bool(payment.fee),
            payment.created_at,
        ),
        default=refunded,
    )
    return likeliest.id == refunded.id
