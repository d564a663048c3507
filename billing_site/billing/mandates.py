"""Finds a customer's mandate and its renewal terms, and requests that a mandate be stopped."""

from sqlalchemy import select

from billing_site.billing.catalog import catalog
from billing_site.billing.line_items import LineItem, PlanTerms, plan_line_item, with_seats
from billing_site.billing.links import checkout_path
from billing_site.billing.periods import time_runs_out
from billing_site.core import clock
from billing_site.models import Customer, Period, Subscription, session
from billing_site.models.enums import JobKind, NoticeType, Queue, SaleKind, StopCause
from billing_site.models.purchases import ENDED
from billing_site.outbox.notices import notify_once
from billing_site.outbox.webhooks import emit
from billing_site.outbox.work import enqueue

# The causes that end the customer's auto-renew, rather than swap or tidy a mandate.
ENDS_AUTO_RENEW = (StopCause.BUYER, StopCause.OPERATOR, StopCause.REFUND, StopCause.RAZORPAY)


def open_subscriptions(customer_id: int) -> list[Subscription]:
    """Return the customer's subscriptions that have not ended at Razorpay, newest first. Checkouts are included."""
    query = select(Subscription).where(Subscription.customer_id == customer_id, Subscription.status.not_in(ENDED))
    return list(session.scalars(query.order_by(Subscription.id.desc())))


def live_mandate(customer_id: int) -> Subscription | None:
    """Return the customer's live mandate, even if it has lapsed."""
    return next((subscription for subscription in open_subscriptions(customer_id) if subscription.is_live), None)


def mandate_in_force(customer_id: int) -> Subscription | None:
    """Return the customer's live mandate, unless it has lapsed."""
    mandate = live_mandate(customer_id)
    return mandate if mandate and mandate.is_in_force else None


def newest_mandate(customer_id: int) -> Subscription | None:
    """Return the customer's live mandate, or else the newest one that they authorised."""
    query = select(Subscription).where(Subscription.customer_id == customer_id, Subscription.registered_at.is_not(None))
    return live_mandate(customer_id) or session.scalar(query.order_by(Subscription.id.desc()).limit(1))


def renewal_terms(subscription: Subscription) -> PlanTerms:
    """Return the plan terms that a subscription renews on."""
    return LineItem.model_validate(subscription.line_item).terms


def renewal_for(subscription: Subscription, seats: int) -> LineItem:
    """Return a cycle's line item for this many seats on the subscriber's own terms, whatever the catalog now says."""
    own = LineItem.model_validate(subscription.line_item)
    return plan_line_item(SaleKind.CYCLE, with_seats(own.terms, seats)).but(**own.credit_rules)


def is_outdated_checkout(subscription: Subscription, periods: list[Period]) -> bool:
    """Return whether this is an open checkout whose customer's time no longer ends where it did when it was priced."""
    if subscription.is_live or not subscription.is_wanted:
        return False
    others = [period for period in periods if period.subscription_id != subscription.id]
    terms = renewal_terms(subscription)
    seen_from = subscription.created_at.replace(microsecond=0)
    return time_runs_out(others, terms.tier, seen_from, terms.seats) != subscription.follows_time_until


def stop_job_key(subscription: Subscription) -> str:
    """Return the key of the job that cancels this subscription at Razorpay."""
    return f"stop:{subscription.id}"


def request_stop(customer: Customer, subscription: Subscription, cause: StopCause) -> None:
    """Mark a subscription as stopped, and queue the job that cancels it at Razorpay.

    The decision and the job commit together, so it is carried out however long Razorpay takes to respond.
    """
    if not subscription.is_wanted:
        return
    subscription.stop_requested_at = clock.now()
    subscription.stop_cause = cause
    enqueue(
        Queue.RAZORPAY,
        JobKind.STOP_MANDATE,
        {"subscription_id": subscription.id},
        customer.id,
        stop_job_key(subscription),
    )
    announce(customer, subscription)


def announce(customer: Customer, subscription: Subscription) -> None:
    """Send `subscription.changed` for a mandate, and tell the customer if auto-renew has ended."""
    if not subscription.registered_at:
        return
    emit(
        customer,
        "subscription.changed",
        subscription_id=subscription.razorpay_id,
        status=subscription.public_status,
        plan_id=subscription.item_id,
        billing_cycle=subscription.cycle,
        quantity=subscription.quantity,
        auto_renew=subscription.is_live,
    )
    if subscription.stop_cause in ENDS_AUTO_RENEW:
        title = f"Your {catalog().plan_name(subscription.item_id)} subscription is cancelled"
        body = "You will not be charged again. Your account page shows any time you have left."
        notify_once(customer, NoticeType.CANCELLED, subscription.id, title, body)


def path_to_buy_again(subscription: Subscription) -> str:
    """Return the path of the checkout page for a new subscription like this one."""
    return checkout_path(
        plan_id=subscription.item_id, billing_cycle=subscription.cycle, quantity=subscription.quantity, renew="auto"
    )
