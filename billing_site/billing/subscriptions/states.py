"""What follows when a subscription's state changes. All of it runs under the customer's lock."""

from datetime import timedelta

from sqlalchemy import select

from billing_site.billing import dunning, mandates
from billing_site.billing.access import trials
from billing_site.billing.line_items import LineItem, plan_line_item, with_seats
from billing_site.billing.periods import has_paid_cycle, paid_through, periods_of
from billing_site.billing.periods.scheduling import HARMLESS_OVERLAP
from billing_site.billing.pricing import coupons
from billing_site.billing.reviews import open_review
from billing_site.billing.settlement.fulfilment import fulfil
from billing_site.billing.subscriptions.plans import terms_of_razorpay_plan
from billing_site.core import clock
from billing_site.core.money import format_money
from billing_site.gateway import values
from billing_site.models import Customer, Period, RazorpayPlan, Subscription, session
from billing_site.models.enums import NoticeType, ReviewKind, SaleKind, StopCause, SubscriptionStatus
from billing_site.outbox.notices import notify_once

AUTHORISED = ("authenticated", "active", "pending", "halted", "paused", "completed")
EXPIRY_CAN_BE_LATE_BY = timedelta(minutes=10)
CHARGE_SHOWS_AFTER = timedelta(minutes=10)


def copy_state(customer: Customer, subscription: Subscription, remote: values.Subscription) -> None:
    if subscription.has_ended:
        return
    subscription.status, subscription.charge_at = remote.status, remote.charge_at
    subscription.method = remote.payment_method or subscription.method or _unnamed_method(subscription, remote)
    subscription.paused_by = remote.pause_initiated_by if remote.status == SubscriptionStatus.PAUSED else None
    if subscription.has_ended:
        subscription.ended_at, subscription.charge_at = remote.ended_at or clock.now(), None
    if remote.status in (SubscriptionStatus.CANCELLED, SubscriptionStatus.EXPIRED):
        subscription.stop_cause = subscription.stop_cause or StopCause.RAZORPAY
    if (remote.plan_id, remote.quantity) != (subscription.razorpay_plan_id, subscription.quantity):
        _follow_dashboard_edit(customer, subscription, remote)


def _unnamed_method(subscription: Subscription, remote: values.Subscription) -> str | None:
    """Razorpay does not always name it on a subscription."""
    if paid_by := [payment.method for payment in subscription.payments if payment.was_captured]:
        return paid_by[-1]
    # Only a registered eMandate stays `created` after its checkout has closed.
    has_outlived_checkout = clock.now() > subscription.expires_at + EXPIRY_CAN_BE_LATE_BY
    return (
        "emandate"
        if remote.status == SubscriptionStatus.CREATED and remote.customer_id and has_outlived_checkout
        else None
    )


def _follow_dashboard_edit(customer: Customer, subscription: Subscription, remote: values.Subscription) -> None:
    """Razorpay can edit a subscription on an international card. We follow if we know the plan."""
    line_item = mandates.renewal_for(subscription, remote.quantity)
    if remote.plan_id != subscription.razorpay_plan_id:
        known = session.scalar(select(RazorpayPlan).where(RazorpayPlan.razorpay_id == remote.plan_id))
        if not known or not (other := terms_of_razorpay_plan(known)):
            detail = (
                f"{remote.id} was moved to {remote.plan_id}, which is not in the catalog. "
                "Its charges will go to review."
            )
            open_review(ReviewKind.UNKNOWN_PLAN, f"{remote.id}:{remote.plan_id}", detail, customer.id)
            return
        line_item = plan_line_item(SaleKind.CYCLE, with_seats(other, remote.quantity))
    if has_paid_cycle(subscription, periods_of(customer.id)):
        detail = f"{remote.id} was changed in mid-cycle. Check the buyer's time: a prorated refund shortens it."
        open_review(ReviewKind.UNKNOWN_PLAN, f"{remote.id}:{remote.plan_id}:{remote.quantity}", detail, customer.id)
    subscription.razorpay_plan_id, subscription.quantity = remote.plan_id, remote.quantity
    subscription.item_id, subscription.cycle = line_item.item_id, line_item.terms.cycle
    subscription.description = line_item.description
    subscription.amount, subscription.currency, subscription.line_item = (
        line_item.amount,
        line_item.currency,
        line_item.stored(),
    )


def take_effect_if_authorised(
    customer: Customer, subscription: Subscription, remote: values.Subscription, has_paid: bool
) -> None:
    """Make it the customer's mandate, once, and stop the one it replaces."""
    if subscription.registered_at:
        return
    if subscription.stop_requested_at:
        if has_paid:
            _paid_but_stopped(customer, subscription)
        return
    is_authorised = (
        has_paid
        or remote.status in AUTHORISED
        or (remote.status == SubscriptionStatus.CANCELLED and bool(remote.customer_id))
    )
    # An eMandate stays `created` from registration until its first debit.
    is_with_bank = (
        subscription.status == SubscriptionStatus.CREATED and subscription.method == "emandate" and not is_authorised
    )
    if not (is_authorised or is_with_bank):
        return
    others = [other for other in mandates.open_subscriptions(customer.id) if other is not subscription]
    if is_with_bank and any(other.is_live for other in others):
        why = "A bank account takes days to confirm, and your current plan could be charged meanwhile."
        _refuse(
            customer,
            subscription,
            StopCause.EMANDATE_TOO_SLOW,
            f"{why} Use UPI or a card, or cancel first and come back.",
        )
    elif _would_charge_for_paid_time(subscription):
        _refuse(
            customer,
            subscription,
            StopCause.OUTDATED,
            "Your paid time changed while you were paying. Please try again.",
        )
        if has_paid:
            _paid_but_stopped(customer, subscription)
    elif subscription.upfront and not subscription.upfront["amount"] and not coupons.redeem(subscription):
        _refuse(
            customer,
            subscription,
            StopCause.COUPON_USED_UP,
            "Your coupon was used up before you finished. You were not charged.",
        )
    else:
        subscription.registered_at = clock.now()
        for other in others:
            if other.is_live:
                mandates.request_stop(customer, other, StopCause.REPLACED)
        _begin(customer, subscription)


def _would_charge_for_paid_time(subscription: Subscription) -> bool:
    """Time that shrank is let be: it may have shrunk after the buyer authorised, and nothing is paid twice."""
    until = paid_through(p for p in periods_of(subscription.customer_id) if p.subscription_id != subscription.id)
    priced_on = subscription.follows_time_until or subscription.created_at
    return bool(subscription.starts_at and until and until > priced_on + HARMLESS_OVERLAP)


def _paid_but_stopped(customer: Customer, subscription: Subscription) -> None:
    detail = f"{subscription.razorpay_id} was paid for but had to be cancelled. What was paid is honoured."
    open_review(ReviewKind.PAID_BUT_STOPPED, subscription.id, detail, customer.id)
    body = "You have what you paid for, but that checkout had closed, so it will not renew."
    notify_once(customer, NoticeType.CHANGE_REFUSED, subscription.id, "Please check your plan", body)


def _refuse(customer: Customer, subscription: Subscription, cause: StopCause, why: str) -> None:
    mandates.request_stop(customer, subscription, cause)
    notify_once(customer, NoticeType.CHANGE_REFUSED, subscription.id, "Your plan was not changed", why)


def _begin(customer: Customer, subscription: Subscription) -> None:
    """What needs no money. Whatever is paid for comes through settlement."""
    terms, starts_at = mandates.renewal_terms(subscription), subscription.starts_at
    if starts_at is None:
        return
    if subscription.is_trial and not trials.trial_of(customer.id):
        trials.begin(customer, terms, subscription.created_at.replace(microsecond=0), starts_at, subscription)
        return
    trials.lift(customer, terms)
    if subscription.upfront and not subscription.upfront["amount"]:
        fulfil(customer, subscription, subscription.id, LineItem.model_validate(subscription.upfront), None)
    elif not subscription.upfront:
        amount = format_money(subscription.amount, subscription.currency)
        body = f"From {clock.format_date(starts_at)} you will pay {amount} for {subscription.description}."
        if subscription.replaces_id:
            notify_once(customer, NoticeType.PLAN_CHANGED, subscription.id, "Your plan change is booked", body)
        else:
            notify_once(customer, NoticeType.SUBSCRIPTION_STARTED, subscription.id, "Auto-renew is on", body)


def follow_up(customer: Customer, subscription: Subscription) -> None:
    """Do what follows a fetch: close an outdated checkout, take dunning a step on, and schedule the next fetch."""
    periods = periods_of(customer.id)
    dunning.track_interruption(subscription, periods)
    if mandates.is_outdated_checkout(subscription, periods):
        mandates.request_stop(customer, subscription, StopCause.OUTDATED)
    dunning.notify_of_failure(customer, subscription, periods)
    if subscription.has_ended:
        subscription.next_check_at = None
    else:
        # Daily at least: a buyer can cancel at their bank, and that webhook can be lost too.
        subscription.next_check_at = clock.now() + min(_wait_until_next_check(subscription, periods), clock.DAY)


def _wait_until_next_check(subscription: Subscription, periods: list[Period]) -> timedelta:
    """Return how long to wait: until just after the next charge, or by growing gaps while something is overdue."""
    now = clock.now()
    if not subscription.is_live:
        return _growing_gap(now - subscription.created_at)
    if subscription.status in (SubscriptionStatus.HALTED, SubscriptionStatus.PAUSED):
        return clock.DAY
    until = paid_through(periods)
    is_unpaid = subscription.status != SubscriptionStatus.AUTHENTICATED and (until is None or until <= now)
    if is_unpaid:
        return _growing_gap(now - (until or subscription.created_at))
    due_at = subscription.charge_at or now + clock.DAY
    return due_at - now + CHARGE_SHOWS_AFTER if due_at > now else _growing_gap(now - due_at)


def _growing_gap(overdue_by: timedelta) -> timedelta:
    return max(timedelta(minutes=1), overdue_by / 2)
