"""Keeps an adopted subscription's earlier payments out of our books. They were the old system's sales."""

from datetime import datetime

from sqlalchemy import select

from billing_site.billing.reviews import open_review
from billing_site.billing.settlement.recording import PaymentSnapshot
from billing_site.core.money import format_money
from billing_site.gateway import values
from billing_site.models import Review, Subscription, session, transaction
from billing_site.models.enums import DisputeStatus, PaymentStatus, RefundStatus, ReviewKind
from billing_site.models.imports import EarlierPayment


def earlier_invoice_ids(subscription: Subscription) -> set[str]:
    """Return the ids of the Razorpay invoices that had been paid when a subscription was adopted."""
    if not subscription.adopted_at:
        return set()
    return set(session.scalars(select(EarlierPayment.invoice_id).filter_by(subscription_id=subscription.id)))


def adopted_subscription_of(payment: values.Payment) -> Subscription | None:
    """Return the adopted subscription that a payment was for, if its invoice was paid before the import."""
    earlier = session.get(EarlierPayment, payment.invoice_id) if payment.invoice_id else None
    return session.get(Subscription, earlier.subscription_id) if earlier else None


def is_earlier_payment(payment_id: str) -> bool:
    return session.scalar(select(EarlierPayment.invoice_id).filter_by(payment_id=payment_id).limit(1)) is not None


def failed_before(subscription: Subscription, snapshot: PaymentSnapshot) -> bool:
    """Whether this is an attempt that failed before the subscription was adopted."""
    adopted_at = subscription.adopted_at
    payment = snapshot.payment
    return payment.status == PaymentStatus.FAILED and adopted_at is not None and payment.created_at < adopted_at


def _undecided(dispute: values.Dispute) -> str:
    """Return the cause of the one review that a dispute has while it is undecided."""
    return f"{dispute.id}:{DisputeStatus.OPEN}"


def _may_be_decided_since(dispute: values.Dispute, adopted_at: datetime) -> bool:
    """Whether a dispute could be answered after the import, or was seen undecided. Razorpay dates no decision."""
    if max(dispute.created_at, dispute.respond_by or dispute.created_at) >= adopted_at:
        return True
    seen = select(Review.id).filter_by(key=f"{ReviewKind.EARLIER_PAYMENT}:{_undecided(dispute)}")
    return session.scalar(seen) is not None


def review_reversals(subscription: Subscription, snapshot: PaymentSnapshot) -> list[str]:
    """Send to review an earlier payment's refunds since the import, and its disputes. Return a line for each."""
    assert subscription.adopted_at is not None
    payment = snapshot.payment
    happened = {
        refund.id: f"{format_money(refund.amount, payment.currency)} was refunded ({refund.id})"
        for refund in snapshot.refunds
        if refund.created_at >= subscription.adopted_at and refund.status != RefundStatus.FAILED
    }
    deadlines = {}
    for dispute in snapshot.disputes:
        if dispute.status in (DisputeStatus.OPEN, DisputeStatus.UNDER_REVIEW):
            cause = _undecided(dispute)
            happened[cause] = f"A dispute ({dispute.id}) is open"
            deadlines[cause] = dispute.respond_by if dispute.status == DisputeStatus.OPEN else None
        elif dispute.status == DisputeStatus.LOST and _may_be_decided_since(dispute, subscription.adopted_at):
            happened[f"{dispute.id}:{dispute.status}"] = f"A dispute ({dispute.id}) is lost"
    changes = []
    for cause, what in happened.items():
        detail = (
            f"{what} on {payment.id}, a payment from before {subscription.razorpay_id} "
            "was imported. Nothing has changed here: any credit note belongs in the old system's books. "
            "If the customer should lose credits or their plan, do that on their page."
        )
        with transaction():
            kind = ReviewKind.EARLIER_PAYMENT
            if open_review(kind, cause, detail, subscription.customer_id, deadline=deadlines.get(cause)):
                changes.append(f"{payment.id}: sent to review")
    return changes
