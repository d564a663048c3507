"""Notices for a buyer whose checkout did not end well, sent by jobs a while afterwards."""

from dataclasses import replace
from datetime import datetime, timedelta

from sqlalchemy import exists, select

from billing_site.billing import reviews
from billing_site.billing.access import trials
from billing_site.billing.failure_reasons import failure_in_words
from billing_site.billing.ingestion import reconciliation
from billing_site.billing.line_items import LineItem
from billing_site.billing.links import checkout_path, status_path
from billing_site.billing.pricing.purchase_request import PurchaseRequest
from billing_site.billing.settlement.settle import purchase_of
from billing_site.core import clock
from billing_site.core.money import format_money
from billing_site.models import Coupon, Customer, Notice, Order, Payment, Purchase, Sale, Subscription, locked, session
from billing_site.models.enums import NoticeType, PaymentStatus, ReviewKind
from billing_site.outbox.notices import Link, notify_once

# A buyer who tries three cards in three checkouts has had one problem.
ONE_DECLINE_NOTICE_IN = timedelta(hours=24)
OWN_TRIAL_IS_KEPT_FOR = timedelta(days=7)


def notify_of_decline(payment_id: str) -> None:
    """Tell a buyer that their payment was declined, with a link to try again, unless they have paid since."""
    payment = session.get_one(Payment, payment_id)
    purchase = purchase_of(payment)
    body = (
        f"Your payment of {format_money(payment.amount, payment.currency)} for {purchase.description} did not go "
        f"through. {failure_in_words(payment.failure_reason)} "
        "If money did leave your account, it will either complete this purchase or come back to you."
    )
    _notify_unless_paid(purchase, payment.created_at, "Your payment did not go through", body)


def notify_of_declined_token(subscription_id: str, reason: str | None, declined_at: int) -> None:
    """Tell a buyer that a mandate with nothing to pay yet, such as a trial's, was declined."""
    subscription = session.get_one(Subscription, subscription_id)
    body = (
        f"We could not set up automatic payment for {subscription.description}. "
        f"{failure_in_words(reason or 'payment_failed')} If a small amount left your account, it will come back to you."
    )
    _notify_unless_paid(subscription, clock.from_unix(declined_at), "Your payment method was not accepted", body)


def _notify_unless_paid(purchase: Purchase, declined_at: datetime, title: str, body: str) -> None:
    # A retry may have worked with no event reaching us.
    if isinstance(purchase, Order):
        reconciliation.check_order(purchase)
    elif isinstance(purchase, Subscription):
        reconciliation.check_subscription(purchase)
    with locked(purchase.customer_id) as customer:
        if _has_paid_since(declined_at, purchase) or _was_told_lately(customer.id, declined_at):
            return
        link = Link(path_to_try_again(purchase), "Try again")
        notify_once(customer, NoticeType.PAYMENT_DECLINED, purchase.id, title, body, link)


def _has_paid_since(since: datetime, purchase: Purchase) -> bool:
    """Whether this checkout has since taken money, or the buyer has completed another. A renewal does not count."""
    if any(payment.was_captured or payment.status == PaymentStatus.AUTHORIZED for payment in purchase.payments):
        return True
    has_order = exists().where(
        Sale.customer_id == purchase.customer_id, Sale.subscription_id.is_(None), Sale.created_at >= since
    )
    has_mandate = exists().where(
        Subscription.customer_id == purchase.customer_id,
        Subscription.registered_at.is_not(None),
        (Subscription.id == purchase.id) | (Subscription.registered_at >= since),
    )
    return bool(session.scalar(select(has_order | has_mandate)))


def _was_told_lately(customer_id: int, declined_at: datetime) -> bool:
    lately = exists().where(
        Notice.customer_id == customer_id,
        Notice.type == NoticeType.PAYMENT_DECLINED,
        Notice.created_at > declined_at - ONE_DECLINE_NOTICE_IN,
    )
    return bool(session.scalar(select(lately)))


def path_to_try_again(purchase: Purchase) -> str:
    """Return the checkout page for the same choices. It prices them afresh, since the old checkout has closed."""
    coupon = session.get_one(Coupon, purchase.coupon_id).code if purchase.coupon_id else None
    terms = LineItem.model_validate(purchase.line_item).plan
    if terms is None:
        return checkout_path(pack_id=purchase.item_id, coupon=coupon)
    renew = "auto" if isinstance(purchase, Subscription) else None
    trial = 1 if isinstance(purchase, Subscription) and purchase.is_trial else None
    again = 1 if isinstance(purchase, Subscription) and _has_terms_from_app(purchase) else None
    return checkout_path(
        plan_id=terms.plan_id,
        billing_cycle=terms.cycle,
        quantity=terms.seats,
        renew=renew,
        trial=trial,
        coupon=coupon,
        again=again,
    )


def _has_terms_from_app(checkout: Subscription) -> bool:
    """Whether a checkout has terms that only the API can set."""
    usual_days = trials.days_on_offer(session.get_one(Customer, checkout.customer_id)).get(checkout.item_id)
    has_own_trial = _trial_days(checkout) not in (None, usual_days)
    return has_own_trial or checkout.total_count is not None or checkout.customer_notify is not None


def _trial_days(checkout: Subscription) -> int | None:
    if not (checkout.is_trial and checkout.starts_at):
        return None
    return round((checkout.starts_at - checkout.created_at) / clock.DAY)


def with_earlier_terms(customer: Customer, request: PurchaseRequest) -> PurchaseRequest:
    """Return the request with the terms of the customer's last checkout, if that was for this plan and never approved.

    They are read from our row, since a buyer must not be able to type a trial's length into the address.
    """
    own = select(Subscription).where(Subscription.customer_id == customer.id)
    last = session.scalar(own.order_by(Subscription.id.desc()).limit(1))
    if last is None or last.registered_at or last.item_id != request.plan_id:
        return request
    return replace(
        request,
        total_count=last.total_count if last.cycle == request.cycle else None,
        customer_notify=last.customer_notify,
        trial_days=_trial_days(last) if clock.now() < last.created_at + OWN_TRIAL_IS_KEPT_FOR else None,
    )


def notify_of_review(payment_id: str) -> None:
    """Tell a buyer that their payment is still in review, until when, and that they may have it back instead."""
    payment = session.get_one(Payment, payment_id)
    with locked(payment.customer_id) as customer:
        review = reviews.find_open(ReviewKind.UNFULFILLED, payment.id)
        if not review or not review.deadline:
            return
        body = (
            f"We received {format_money(payment.amount, payment.currency)} for {payment.description}, but something "
            "about it needs a person to look. "
            f"We aim to deliver it or refund it by {clock.format_date(review.deadline)}. "
            "If you would rather not wait, you can have it refunded now."
        )
        link = Link(status_path(purchase_of(payment).id), "See this payment")
        notify_once(customer, NoticeType.PAYMENT_IN_REVIEW, payment.id, "We are checking your payment", body, link)
