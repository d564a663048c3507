"""Applies a subscription's state at Razorpay to our row, and acts on the change.

All of it runs under the customer's lock.
"""

from datetime import timedelta

from sqlalchemy import select

from billing_site.billing import dunning, fixed_terms, mandates
from billing_site.billing.access import trials
from billing_site.billing.guests import make_account
from billing_site.billing.line_items import LineItem, plan_line_item, with_seats
from billing_site.billing.periods import has_paid_cycle, paid_through, periods_of
from billing_site.billing.periods.scheduling import HARMLESS_OVERLAP
from billing_site.billing.pricing import coupons
from billing_site.billing.reviews import open_review
from billing_site.billing.settlement.fulfilment import fulfil
from billing_site.billing.subscriptions import bank_wait
from billing_site.billing.subscriptions.plans import terms_of_razorpay_plan
from billing_site.core import clock
from billing_site.core.money import format_money
from billing_site.gateway import values
from billing_site.models import Customer, Period, RazorpayPlan, Subscription, session
from billing_site.models.enums import NoticeType, ReviewKind, SaleKind, StopCause, SubscriptionStatus
from billing_site.outbox.notices import notify_once

AUTHORISED = (
    SubscriptionStatus.AUTHENTICATED,
    SubscriptionStatus.ACTIVE,
    SubscriptionStatus.PENDING,
    SubscriptionStatus.HALTED,
    SubscriptionStatus.PAUSED,
    SubscriptionStatus.COMPLETED,
)
EXPIRY_CAN_BE_LATE_BY = timedelta(minutes=10)
CHARGE_SHOWS_AFTER = timedelta(minutes=10)
# The longest gap between fetches of a paid invoice that has no billing period yet.
PERIOD_CHECKS = timedelta(minutes=10)


def copy_state(customer: Customer, subscription: Subscription, remote: values.Subscription) -> None:
    """Copy Razorpay's status, dates, payment method and plan to our row, unless the subscription has ended."""
    if subscription.has_ended:
        return
    subscription.status = remote.status
    subscription.charge_at = remote.charge_at
    fixed_terms.follow_razorpay(subscription, remote)
    subscription.method = remote.payment_method or subscription.method or _infer_method(subscription, remote)
    subscription.paused_by = remote.pause_initiated_by if remote.status == SubscriptionStatus.PAUSED else None
    if subscription.has_ended:
        subscription.ended_at = remote.ended_at or clock.now()
        subscription.charge_at = None
    if remote.status in (SubscriptionStatus.CANCELLED, SubscriptionStatus.EXPIRED):
        subscription.stop_cause = subscription.stop_cause or StopCause.RAZORPAY
    if (remote.plan_id, remote.quantity) != (subscription.razorpay_plan_id, subscription.quantity):
        _follow_dashboard_edit(customer, subscription, remote)


def _infer_method(subscription: Subscription, remote: values.Subscription) -> str | None:
    """Work out a subscription's payment method, which Razorpay does not always name."""
    if paid_by := [payment.method for payment in subscription.payments if payment.was_captured]:
        return paid_by[-1]
    # Only a registered eMandate stays `created` after its checkout has closed.
    has_outlived_checkout = clock.now() > subscription.expires_at + EXPIRY_CAN_BE_LATE_BY
    is_emandate = remote.status == SubscriptionStatus.CREATED and remote.customer_id and has_outlived_checkout
    return "emandate" if is_emandate else None


def _follow_dashboard_edit(customer: Customer, subscription: Subscription, remote: values.Subscription) -> None:
    """Adopt a plan or quantity that was changed at Razorpay, or open a review if the plan is unknown.

    Razorpay can edit a subscription on an international card.
    """
    line_item = mandates.renewal_for(subscription, remote.quantity)
    if remote.plan_id != subscription.razorpay_plan_id:
        known = session.scalar(select(RazorpayPlan).where(RazorpayPlan.razorpay_id == remote.plan_id))
        new_terms = terms_of_razorpay_plan(known) if known else None
        if not new_terms:
            detail = (
                f"{remote.id} was moved to {remote.plan_id}, which is not in the catalog. "
                "Its charges will go to review."
            )
            open_review(ReviewKind.UNKNOWN_PLAN, f"{remote.id}:{remote.plan_id}", detail, customer.id)
            return
        line_item = plan_line_item(SaleKind.CYCLE, with_seats(new_terms, remote.quantity))
    if has_paid_cycle(subscription, periods_of(customer.id)):
        detail = f"{remote.id} was changed in mid-cycle. Check the buyer's time: a prorated refund shortens it."
        open_review(ReviewKind.UNKNOWN_PLAN, f"{remote.id}:{remote.plan_id}:{remote.quantity}", detail, customer.id)
    subscription.razorpay_plan_id = remote.plan_id
    subscription.quantity = remote.quantity
    subscription.item_id = line_item.item_id
    subscription.cycle = line_item.terms.cycle
    subscription.description = line_item.description
    subscription.amount = line_item.amount
    subscription.currency = line_item.currency
    subscription.line_item = line_item.stored()


def take_effect_if_authorised(
    customer: Customer, subscription: Subscription, remote: values.Subscription, has_paid: bool
) -> None:
    """Make a newly authorised subscription the customer's mandate, once, and stop the one that it replaces.

    It is stopped instead if it could charge for the same time twice, or if its coupon has been used up.
    """
    if subscription.registered_at:
        return
    if subscription.stop_requested_at:
        if has_paid:
            _review_paid_but_stopped(customer, subscription)
        return
    is_authorised = (
        has_paid
        or remote.status in AUTHORISED
        or (remote.status == SubscriptionStatus.CANCELLED and bool(remote.customer_id))
    )
    # An eMandate stays `created` from registration until its first debit.
    is_waiting_for_bank = (
        subscription.status == SubscriptionStatus.CREATED and subscription.method == "emandate" and not is_authorised
    )
    if not (is_authorised or is_waiting_for_bank):
        return
    others = [other for other in mandates.open_subscriptions(customer.id) if other is not subscription]
    if is_waiting_for_bank and any(other.is_live for other in others):
        why = "A bank account takes days to confirm, and your current plan could be charged meanwhile."
        _reject(
            customer,
            subscription,
            StopCause.EMANDATE_TOO_SLOW,
            f"{why} Use UPI or a card, or cancel first and come back.",
        )
    elif _would_charge_for_paid_time(subscription):
        _reject(
            customer,
            subscription,
            StopCause.OUTDATED,
            "Your paid time changed while you were paying. Please try again.",
        )
        if has_paid:
            _review_paid_but_stopped(customer, subscription)
    elif subscription.upfront and not subscription.upfront["amount"] and not coupons.redeem(subscription):
        _reject(
            customer,
            subscription,
            StopCause.COUPON_USED_UP,
            "Your coupon was used up before you finished. You were not charged.",
        )
    else:
        make_account(customer)
        subscription.registered_at = clock.now()
        for other in others:
            if other.is_live:
                mandates.request_stop(customer, other, StopCause.REPLACED)
        _begin(customer, subscription)


def _would_charge_for_paid_time(subscription: Subscription) -> bool:
    """Whether the customer's paid time has grown past the date on which the subscription was priced to start.

    Time that shrank is ignored: it may have shrunk after the buyer authorised, and nothing is paid twice.
    """
    until = paid_through(p for p in periods_of(subscription.customer_id) if p.subscription_id != subscription.id)
    priced_on = subscription.follows_time_until or subscription.created_at
    return bool(subscription.starts_at and until and until > priced_on + HARMLESS_OVERLAP)


def _review_paid_but_stopped(customer: Customer, subscription: Subscription) -> None:
    detail = f"{subscription.razorpay_id} was paid for but had to be cancelled. What was paid is honoured."
    open_review(ReviewKind.PAID_BUT_STOPPED, subscription.id, detail, customer.id)
    body = "You have what you paid for, but that checkout had closed, so it will not renew."
    notify_once(customer, NoticeType.CHANGE_REFUSED, subscription.id, "Please check your plan", body)


def _reject(customer: Customer, subscription: Subscription, cause: StopCause, why: str) -> None:
    """Stop a subscription that must not take effect, and tell the customer why."""
    mandates.request_stop(customer, subscription, cause)
    notify_once(customer, NoticeType.CHANGE_REFUSED, subscription.id, "Your plan was not changed", why)


def _begin(customer: Customer, subscription: Subscription) -> None:
    """Grant what a new mandate gives without payment: a trial, a free upfront line item, or just a notice.

    Whatever is paid for comes through settlement.
    """
    terms = mandates.renewal_terms(subscription)
    starts_at = subscription.starts_at
    if starts_at is None:
        return
    if subscription.is_trial and not trials.trial_of(customer.id):
        trials.begin(customer, terms, subscription.created_at.replace(microsecond=0), starts_at, subscription)
        return
    trials.upgrade_trial(customer, terms)
    if subscription.upfront and not subscription.upfront["amount"]:
        fulfil(customer, subscription, subscription.id, LineItem.model_validate(subscription.upfront), None)
    elif not subscription.upfront:
        amount = format_money(subscription.amount, subscription.currency)
        body = f"From {clock.format_date(starts_at)} you will pay {amount} for {subscription.description}."
        body = f"{body} {fixed_terms.in_words(subscription)}".rstrip()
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
    if fixed_terms.must_be_stopped(subscription):
        mandates.request_stop(customer, subscription, StopCause.TERM_OVER)
    dunning.notify_of_failure(customer, subscription, periods)
    bank_wait.end_if_overdue(customer, subscription)
    awaiting_period = [payment.created_at for payment in subscription.payments if payment.awaits_period]
    if awaiting_period:
        subscription.next_check_at = clock.now() + min(_growing_gap(clock.now() - max(awaiting_period)), PERIOD_CHECKS)
    elif subscription.has_ended:
        subscription.next_check_at = None
    else:
        # Daily at least: a buyer can cancel at their bank, and that webhook can be lost too.
        subscription.next_check_at = clock.now() + min(_wait_until_next_check(subscription, periods), clock.DAY)
        if subscription.is_waiting_for_bank:
            subscription.next_check_at = min(subscription.next_check_at, bank_wait.ends_at(subscription))
        if subscription.term_ends_at and subscription.term_ends_at > clock.now():
            subscription.next_check_at = min(subscription.next_check_at, subscription.term_ends_at)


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
