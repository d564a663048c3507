"""Works out the business figures on the console's overview. Currencies are never added together."""

from bisect import bisect_right
from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import and_, case, exists, func, select
from sqlalchemy.orm import aliased

from billing_site.core import clock
from billing_site.core.money import share
from billing_site.models import Dispute, LedgerEntry, Payment, Period, Refund, Sale, Subscription, session
from billing_site.models.entitlements import PAID_KINDS
from billing_site.models.enums import (
    LedgerKind,
    PaymentStatus,
    PeriodKind,
    RefundStatus,
    SaleKind,
    SubscriptionStatus,
)
from billing_site.models.payments import BANK_PAYMENT_PREFIX
from billing_site.models.returned_money import dispute_losses

WINDOW = timedelta(days=30)
TRIAL_WINDOW = timedelta(days=180)
MONTHS_CHARTED = 12

DEFINITIONS = {
    "revenue": "Fulfilled payments, GST included, less processed refunds and lost disputes, each on its own date.",
    "mrr": "What the subscriptions that are renewing bring in a month, GST included; annual ones count a twelfth. "
    "Trials, passes, paused and halted subscriptions are left out.",
    "subscribers": "Customers whose subscription counts towards monthly recurring revenue.",
    "churn": "Of the customers who had a paid subscription cycle running 30 days ago, those with no paid time now "
    "and no renewal still being collected.",
    "trial_conversion": "Of the trials that ended in the last 180 days, those whose customer has paid for a plan.",
    "success": "Captured payments out of all that were captured or failed, in the last 30 days.",
    "credits": "Sold: granted by purchases, less those taken back. Spent: spends and holds, less what holds gave back.",
    "fees": "Razorpay's fees on captured payments, with the GST on them. They are always in rupees.",
    "movements": "Each customer's recurring revenue at the end of a month, against its start. Someone who comes back "
    "is new again. A halted or paused subscription is lost in the month when its paid time ran out, or in this one "
    "if it has some left.",
    "trials": "Customers whose trial ended in each month, and whether they have paid for a plan since it began.",
    "renewals": "Renewals whose first try failed in each month, and whether a later try was paid.",
}

RENEWING = (
    Subscription.status.in_((SubscriptionStatus.AUTHENTICATED, SubscriptionStatus.ACTIVE, SubscriptionStatus.PENDING)),
    Subscription.stop_requested_at.is_(None),
    Subscription.registered_at.is_not(None),
)
# A mandate's own cycles, or the paid time that it follows. A pass of long ago does not make a trial paid for.
PAID_IN_ITS_TIME = and_(
    Period.customer_id == Subscription.customer_id,
    Period.kind.in_(PAID_KINDS),
    (Period.subscription_id == Subscription.id) | (Period.full_ends_at > Subscription.registered_at),
)
HAS_PAID = exists().where(PAID_IN_ITS_TIME)
YEARLY_AMOUNT = case((Subscription.cycle == "monthly", 12), else_=1) * Subscription.amount
# An import records a trial that was used elsewhere as one that never had any time in it.
IS_REAL_TRIAL = (Period.kind == PeriodKind.TRIAL) & (Period.full_ends_at > Period.starts_at)
PAID_AFTER_TRIAL = exists().where(
    Sale.customer_id == Period.customer_id,
    Sale.kind != SaleKind.PACK,
    Sale.amount > 0,
    Sale.created_at >= Period.starts_at,
)


def overview() -> dict[str, Any]:
    """Return the overview's figures. `DEFINITIONS` says what each one counts."""
    now = clock.now()
    since = now - WINDOW
    months = [clock.add_months(clock.month_start(now), -back) for back in reversed(range(MONTHS_CHARTED))]
    mrr, subscribers = _recurring()
    fees = select(func.sum(Payment.fee)).where(Payment.created_at >= since, Payment.was_captured)
    return {
        "revenue": {currency: amounts[0] for currency, amounts in net_revenue([since]).items()},
        "months": months,
        "revenue_by_month": net_revenue(months),
        "mrr": mrr,
        "subscribers": subscribers,
        "churn": _churn(since, now),
        "trial_conversion": _trial_conversion(now),
        "success": _success_by_method(since),
        "credits_sold": _ledger_sum(since, LedgerKind.PURCHASE, LedgerKind.REFUND, LedgerKind.REFUND_FAILED),
        "credits_spent": -_ledger_sum(since, LedgerKind.SPEND, LedgerKind.HOLD, LedgerKind.RELEASE),
        "fees": int(session.scalar(fees) or 0),
    }


def net_revenue(starts: list[datetime]) -> dict[str, list[int]]:
    """Return each currency's net revenue in buckets, each from one of `starts` to the next."""
    refunded = select(Sale.currency).join(Refund, Refund.payment_id == Sale.payment_id)
    sources: list[tuple[int, Any, Any]] = [
        (1, Sale, select(Sale.currency).where(Sale.amount > 0)),
        (-1, Refund, refunded.where(Refund.status == RefundStatus.PROCESSED)),
    ]
    net: dict[str, list[int]] = defaultdict(lambda: [0] * len(starts))
    for sign, model, query in sources:
        bucket = case(*((model.created_at >= start, index) for index, start in reversed(list(enumerate(starts)))))
        rows = query.add_columns(bucket.label("bucket"), func.sum(model.amount)).where(model.created_at >= starts[0])
        for currency, index, amount in session.execute(rows.group_by(Sale.currency, "bucket")):
            net[currency][index] += sign * int(amount)
    for payment, loss in dispute_losses(Dispute.created_at >= starts[0]):
        raised_at = max(dispute.created_at for dispute in payment.disputes if dispute.amount_lost)
        net[payment.currency][bisect_right(starts, raised_at) - 1] -= loss
    return dict(sorted(net.items()))


def _recurring() -> tuple[dict[str, int], int]:
    """Return monthly recurring revenue by currency, and the number of subscribers."""
    a_year = func.sum(YEARLY_AMOUNT)
    query = (
        select(Subscription.currency, a_year, func.count()).where(*RENEWING, HAS_PAID).group_by(Subscription.currency)
    )
    rows = session.execute(query.order_by(Subscription.currency)).all()
    mrr = {currency: share(int(yearly), 1, 12) for currency, yearly, _ in rows}
    subscribers = sum(count for _, _, count in rows)
    return mrr, subscribers


def _out_of(population: Any, has_trait: Any) -> tuple[int, int]:
    """Count the customers in a query of periods: those who meet `has_trait`, and all of them."""
    counts = population.with_only_columns(
        func.count(Period.customer_id.distinct()).filter(has_trait), func.count(Period.customer_id.distinct())
    )
    some, everyone = session.execute(counts).one()
    return some, everyone


def _churn(since: datetime, now: datetime) -> tuple[int, int]:
    """Count the subscribers of `since` who have left, and all the subscribers of `since`."""
    later = aliased(Period)
    is_paid_now = exists().where(
        later.customer_id == Period.customer_id, later.kind.in_(PAID_KINDS), later.starts_at <= now, later.ends_at > now
    )
    is_renewing = exists().where(Subscription.customer_id == Period.customer_id, *RENEWING)
    subscribed_then = select(Period).where(
        Period.kind == PeriodKind.CYCLE, Period.starts_at <= since, Period.ends_at > since
    )
    return _out_of(subscribed_then, ~is_paid_now & ~is_renewing)


def _trial_conversion(now: datetime) -> tuple[int, int]:
    """Count the customers who paid for a plan after a recent trial, and all whose trial ended recently."""
    trials = select(Period).where(IS_REAL_TRIAL, Period.ends_at.between(now - TRIAL_WINDOW, now))
    return _out_of(trials, PAID_AFTER_TRIAL)


def _success_by_method(since: datetime) -> dict[str, tuple[int, int]]:
    """Count, for each payment method, the captured payments and all that were captured or failed."""
    decided = (Payment.created_at >= since, Payment.was_captured | (Payment.status == PaymentStatus.FAILED))
    query = select(Payment.method, func.count().filter(Payment.was_captured), func.count()).where(*decided)
    # A bank transfer is recorded only once it has come, so it cannot fail.
    query = query.where(~Payment.id.startswith(BANK_PAYMENT_PREFIX, autoescape=True))
    rows = session.execute(query.group_by(Payment.method).order_by(Payment.method))
    return {method or "other": (captured, tried) for method, captured, tried in rows}


def _ledger_sum(since: datetime, *kinds: LedgerKind) -> int:
    query = select(func.sum(LedgerEntry.amount)).where(LedgerEntry.kind.in_(kinds), LedgerEntry.created_at >= since)
    return int(session.scalar(query) or 0)
