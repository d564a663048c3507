"""Works out, month by month, who stayed: trials that converted, renewals that were recovered, and why others left."""

from bisect import bisect_right
from collections import Counter
from datetime import datetime

from sqlalchemy import exists, func, select
from sqlalchemy.orm import aliased

from billing_site.billing.reports.overview import IS_REAL_TRIAL, PAID_AFTER_TRIAL
from billing_site.billing.subscriptions.cancel_reasons import LABELS, reason_in
from billing_site.core import clock
from billing_site.models import Payment, Period, Subscription, session
from billing_site.models.enums import PaymentStatus, StopCause, SubscriptionStatus


def trials_by_month(months: list[datetime]) -> dict[str, list[int]]:
    """Count the customers whose trial ended in each month, by whether they have paid for a plan."""
    counts = {outcome: [0] * len(months) for outcome in ("converted", "lapsed")}
    trials = select(Period.ends_at, PAID_AFTER_TRIAL).where(
        IS_REAL_TRIAL, Period.ends_at.between(months[0], clock.now())
    )
    for ended_at, has_paid in session.execute(trials):
        counts["converted" if has_paid else "lapsed"][bisect_right(months, ended_at) - 1] += 1
    return counts


def failed_renewals_by_month(months: list[datetime]) -> dict[str, list[int]]:
    """Count the renewals that first failed in each month, by what became of them.

    A renewal is one Razorpay invoice, however many times it was tried. A decline at checkout is not one.
    """
    counts = {outcome: [0] * len(months) for outcome in ("recovered", "retrying", "lost")}
    retry = aliased(Payment)
    is_retrying = (Subscription.status == SubscriptionStatus.PENDING) & Subscription.stop_requested_at.is_(None)
    failed = (
        select(Payment.invoice_id, Payment.subscription_id, func.min(Payment.created_at).label("first_at"))
        .where(Payment.status == PaymentStatus.FAILED, Payment.invoice_id.is_not(None))
        .group_by(Payment.invoice_id, Payment.subscription_id)
        .subquery()
    )
    was_paid = exists().where(retry.invoice_id == failed.c.invoice_id, retry.was_captured)
    query = (
        select(failed.c.first_at, failed.c.subscription_id, was_paid, is_retrying)
        .join(Subscription, Subscription.id == failed.c.subscription_id)
        .where(failed.c.first_at >= months[0], failed.c.first_at > Subscription.registered_at)
        .order_by(failed.c.first_at.desc())
    )
    seen = set()
    for first_at, subscription_id, is_paid, is_pending in session.execute(query):
        # Razorpay retries only a subscription's newest renewal.
        unpaid = "retrying" if is_pending and subscription_id not in seen else "lost"
        seen.add(subscription_id)
        counts["recovered" if is_paid else unpaid][bisect_right(months, first_at) - 1] += 1
    return counts


def cancellations_by_reason(since: datetime) -> dict[str, int]:
    """Count the mandates that buyers have cancelled, by the label of their reason, commonest first."""
    query = select(Subscription.stop_cause, Subscription.cancel_reason).where(
        Subscription.registered_at.is_not(None),
        Subscription.stop_cause.in_((StopCause.BUYER, StopCause.RAZORPAY)),
        Subscription.stop_requested_at.is_not(None) | (Subscription.status == SubscriptionStatus.CANCELLED),
        func.coalesce(Subscription.stop_requested_at, Subscription.ended_at) >= since,
    )
    return dict(Counter(_label(*row) for row in session.execute(query)).most_common())


def _label(cause: StopCause | None, written: str | None) -> str:
    if cause == StopCause.RAZORPAY:
        return "Cancelled at the bank or Razorpay"
    return LABELS[reason_in(written)] if written else "No reason given"
