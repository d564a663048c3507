"""Opens and resolves reviews: the problems that need an operator's decision."""

from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, select, update

from billing_site.core import clock
from billing_site.core.text import new_id
from billing_site.models import Review, session
from billing_site.models.database import upsert
from billing_site.models.enums import ReviewKind
from billing_site.outbox.mail import mail_seller

TITLES = {
    ReviewKind.UNFULFILLED: "Payment not fulfilled",
    ReviewKind.DOUBLE_PURCHASE: "Likely double purchase",
    ReviewKind.OVERLAP: "Charged twice for the same days",
    ReviewKind.PAID_AFTER_DELETION: "Payment for a deleted account",
    ReviewKind.CHARGED_AFTER_CANCEL: "Charged after cancelling",
    ReviewKind.PASS_BESIDE_MANDATE: "Pass bought beside auto-renew",
    ReviewKind.UPGRADE_UNDONE: "Upgrade left without the time under it",
    ReviewKind.PAID_BUT_STOPPED: "Subscription paid for, then cancelled",
    ReviewKind.UNKNOWN_PLAN: "Subscription changed in Razorpay",
    ReviewKind.NOT_AN_EXPORT: "Buyer abroad, paid from India",
    ReviewKind.CORRECTION_ASKED: "Buyer asks for a corrected invoice",
    ReviewKind.NO_RUPEE_VALUE: "Invoice without a rupee value",
    ReviewKind.REFUND_FAILED: "Refund failed",
    ReviewKind.DISPUTE_OPEN: "Dispute needs an answer",
    ReviewKind.DISPUTE_LOST: "Dispute lost",
    ReviewKind.RETURNED_TWICE: "More was returned than was paid",
    ReviewKind.ORPHAN: "Purchase that the database lacks",
    ReviewKind.EARLIER_PAYMENT: "Refund or dispute of a payment from before the import",
    ReviewKind.RESTORED: "A backup was restored",
    ReviewKind.SETTLED_AGAIN: "Money that the backup lacked",
    ReviewKind.SILENT_WEBHOOK: "Webhooks are not arriving",
    ReviewKind.PARKED: "Work was parked",
    ReviewKind.CHECKOUT_REFUSED: "Buyers cannot pay",
    ReviewKind.SHARED_ADDRESS: "Two accounts with one address",
}


def open_review(
    kind: ReviewKind,
    cause: str,
    detail: str,
    customer_id: int | None = None,
    payment_id: str | None = None,
    deadline: datetime | None = None,
) -> bool:
    """Open a review and mail the seller, once per kind and cause. Return whether this call opened it."""
    review = upsert(Review).values(
        key=f"{kind}:{cause}",
        kind=kind,
        detail=detail,
        customer_id=customer_id,
        payment_id=payment_id,
        deadline=deadline,
    )
    if session.scalar(review.on_conflict_do_nothing().returning(Review.id)) is None:
        return False
    mail_seller(f"Needs attention: {TITLES[kind]}", detail)
    return True


def resolve(*conditions: ColumnElement[bool]) -> None:
    """Resolve every open review that meets these conditions."""
    session.execute(update(Review).where(Review.resolved_at.is_(None), *conditions).values(resolved_at=clock.now()))


def reopen(kind: ReviewKind, cause: str) -> None:
    """Reopen the review of this kind and cause, if there is one. No mail is sent."""
    session.execute(update(Review).where(Review.key == f"{kind}:{cause}").values(resolved_at=None))


def find_open(kind: ReviewKind, cause: str) -> Review | None:
    """Return the review of this kind and cause, unless there is none or it has been resolved."""
    return session.scalar(select(Review).where(Review.key == f"{kind}:{cause}", Review.resolved_at.is_(None)))


def open_recurring(
    kind: ReviewKind, cause: str, detail: str, quiet_for: timedelta, customer_id: int | None = None
) -> None:
    """Open a review for a cause that can come back. It opens afresh if the last was resolved over `quiet_for` ago."""
    key = f"{kind}:{cause}"
    long_resolved = Review.key == key, Review.resolved_at < clock.now() - quiet_for
    # The old review keeps its place in the history under another key.
    session.execute(update(Review).where(*long_resolved).values(key=f"{key}:{new_id('was')}"))
    open_review(kind, cause, detail, customer_id)
