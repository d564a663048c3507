"""The queue of things that need a person."""

from datetime import datetime

from sqlalchemy import ColumnElement, update

from billing_site.core import clock
from billing_site.models import Review, session
from billing_site.models.database import upsert
from billing_site.outbox.mail import mail_seller

TITLES = {
    "held": "Payment not fulfilled",
    "double_purchase": "Likely double purchase",
    "overlap": "Charged twice for the same days",
    "paid_after_deletion": "Payment for a deleted account",
    "charged_after_cancel": "Charged after cancelling",
    "pass_beside_mandate": "Pass bought beside auto-renew",
    "upgrade_undone": "Upgrade left without its footing",
    "paid_but_stopped": "Subscription paid for, then cancelled",
    "unknown_plan": "Subscription changed in Razorpay",
    "not_an_export": "Buyer abroad, paid from India",
    "no_rupee_value": "Invoice without a rupee value",
    "refund_failed": "Refund failed",
    "dispute_open": "Dispute needs an answer",
    "dispute_lost": "Dispute lost",
    "returned_twice": "More was returned than was paid",
    "orphan": "Purchase that the database lacks",
    "silent_webhook": "Webhooks are not arriving",
    "parked": "Work was parked",
}


def open_review(
    kind: str,
    cause: str,
    detail: str,
    customer_id: int | None = None,
    payment_id: str | None = None,
    deadline: datetime | None = None,
) -> bool:
    """Once per kind and cause. True if this call opened it, and so mailed the seller."""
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
    session.execute(update(Review).where(Review.resolved_at.is_(None), *conditions).values(resolved_at=clock.now()))


def reopen(kind: str, cause: str) -> None:
    session.execute(update(Review).where(Review.key == f"{kind}:{cause}").values(resolved_at=None))
