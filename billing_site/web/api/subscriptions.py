"""Plans, and a buyer's subscription."""

from collections.abc import Callable
from typing import Any

from pydantic import RootModel

from billing_site.billing.access import trials
from billing_site.billing.access.entitlements import plan_of
from billing_site.billing.checkout import plan_changes, subscribing
from billing_site.billing.ingestion import verify
from billing_site.billing.pricing import coupons
from billing_site.billing.pricing.order_quotes import OrderQuote
from billing_site.billing.pricing.purchase_request import PurchaseRequest
from billing_site.billing.pricing.subscription_quotes import Purpose, SubscriptionQuote
from billing_site.billing.reports import subscription_summary
from billing_site.billing.reports.history import own_subscription
from billing_site.billing.reports.price_list import price_list
from billing_site.billing.subscriptions import lifecycle
from billing_site.billing.subscriptions.cancel_reasons import written_reason
from billing_site.core.settings import settings
from billing_site.models import Customer, Order, Subscription, session
from billing_site.web import rate_limits
from billing_site.web.api import requests, responses
from billing_site.web.api.payments import opened_order
from billing_site.web.api.routing import route
from billing_site.web.visitors import country_to_show
from billing_site.web.waiting import waiting_on_razorpay, with_razorpay_if_free


class Change(RootModel[responses.OpenedSubscription | responses.OpenedOrder | responses.ChangePreview]):
    """A subscription to authorise; for a pass or above ₹15,000, an order; with `preview`, the figures alone."""


def _opened(subscription: Subscription, is_card_change: bool = False) -> dict[str, Any]:
    return {
        "subscription_id": subscription.razorpay_id,
        "key_id": settings().razorpay_key_id,
        "status": subscription.public_status,
        "amount": subscription.amount,
        "amount_due_now": subscription.due_at_card_change if is_card_change else subscription.due_at_checkout,
        "currency": subscription.currency,
        "starts_at": subscription.starts_at,
        "short_url": subscription.short_url,
        "next_amount": subscription.amount,
        "subscription_card_change": is_card_change,
        "total_count": subscription.total_count,
        "term_ends_at": subscription.term_ends_at,
    }


def _preview(quote: OrderQuote | SubscriptionQuote) -> dict[str, Any]:
    figures = {"amount_due_now": quote.due_now, "currency": quote.currency, "starts_at": quote.starts_at}
    if isinstance(quote, OrderQuote):
        return figures | {
            "credits": quote.line_item.credits,
            "next_amount": None,
            "next_charge_at": None,
            "at_renewal": quote.at_renewal,
        }
    credits = quote.upfront.credits if quote.upfront else 0
    return figures | {"credits": credits, "next_amount": quote.renewal.amount, "next_charge_at": quote.next_charge_at}


@route("GET", "/subscriptions/plans", "anyone", responses.PriceList, query=requests.CountryQuery, knows_buyer=True)
def list_plans(customer: Customer | None, query: requests.CountryQuery) -> Any:
    """Plans and packs on sale, priced for a country."""
    return price_list(query.country_code or country_to_show(customer), customer)


@route(
    "POST",
    "/subscriptions/create",
    "buyer",
    responses.OpenedSubscription,
    body=requests.NewSubscription,
    sells=True,
    app_only=("trial_days",),
)
def create_subscription(customer: Customer, body: requests.NewSubscription) -> Any:
    """Open a subscription, to authorise in Checkout."""
    rate_limits.count("subscription", customer.id)
    with waiting_on_razorpay():
        subscription = subscribing.subscribe(customer, body.purchase_request(), Purpose.CREATE)
    warning = None
    if body.total_count and subscription.total_count is None:
        years = settings().subscription_years
        warning = f"`total_count` is more than {years} years of charges, so this renews until cancelled, for that long."
    return _opened(subscription) | {"warning": warning}


@route("POST", "/subscriptions/verify", "buyer", responses.VerifiedSubscription, body=requests.SubscriptionPayment)
def verify_subscription(customer: Customer, body: requests.SubscriptionPayment) -> Any:
    """Check Checkout's signature, ask Razorpay, and unlock what is paid for or in trial."""
    rate_limits.count("verify", customer.id)
    subscription = own_subscription(customer.id, body.razorpay_subscription_id)
    with with_razorpay_if_free():
        verify.verify_subscription(subscription, body.razorpay_payment_id, body.razorpay_signature)
    session.refresh(customer)
    return {"success": True, "status": subscription.public_status, "plan": plan_of(customer)}


@route(
    "POST",
    "/subscriptions/trial",
    "buyer",
    responses.StartedTrial,
    body=requests.NewTrial,
    sells=True,
    app_only=("trial_days",),
)
def start_trial(customer: Customer, body: requests.NewTrial) -> Any:
    """Start a trial with no payment method."""
    warning = _coupon_warning(customer, body.coupon, coupons.why_not_with_trial)
    trials.start_without_mandate(customer.id, body.plan()[0], body.trial_days)
    return subscription_summary.current(customer) | {"warning": warning}


def _coupon_warning(customer: Customer, coupon: Any, why_not: Callable[[str], str]) -> str | None:
    """Return why a coupon that was sent to a route which takes none was not applied."""
    if not isinstance(coupon, str) or not coupon.strip():
        return None
    rate_limits.count("coupon", customer.id)
    return why_not(coupon[:100])


@route("GET", "/subscriptions/current", "buyer", responses.Current)
def get_current(customer: Customer) -> Any:
    """The newest authorised subscription, the plan they have now, and any running trial."""
    return subscription_summary.current(customer)


@route("POST", "/subscriptions/cancel", "buyer", responses.Current, body=requests.Cancellation)
def cancel_subscription(customer: Customer, body: requests.Cancellation) -> Any:
    """Stop renewing. Access lasts to the end of paid time unless `cancel_at_cycle_end` is false."""
    rate_limits.count("subscription", customer.id)
    with with_razorpay_if_free():
        lifecycle.cancel(
            customer.id, body.cancel_at_cycle_end is not False, written_reason(body.reason_code, body.reason)
        )
    return subscription_summary.current(customer)


@route("POST", "/subscriptions/pause", "buyer", responses.Current)
def pause_subscription(customer: Customer) -> Any:
    """Pause renewals. Paid time keeps running."""
    rate_limits.count("subscription", customer.id)
    with waiting_on_razorpay():
        lifecycle.pause(customer.id)
    return subscription_summary.current(customer)


@route("POST", "/subscriptions/resume", "buyer", responses.Current, sells=True)
def resume_subscription(customer: Customer) -> Any:
    """Resume renewals."""
    rate_limits.count("subscription", customer.id)
    with waiting_on_razorpay():
        lifecycle.resume(customer.id)
    return subscription_summary.current(customer)


@route("POST", "/subscriptions/change", "buyer", Change, body=requests.PlanChange, sells=True)
def change_plan(customer: Customer, body: requests.PlanChange) -> Any:
    """Change plan, cycle or seats. Nothing changes until Checkout is completed."""
    purchase_request = body.purchase_request()
    warning = _coupon_warning(customer, body.coupon, coupons.why_not_with_change)
    if body.preview:
        return responses.ChangePreview(
            **_preview(plan_changes.quote_change(customer, purchase_request)), warning=warning
        )
    rate_limits.count("subscription", customer.id)
    with waiting_on_razorpay():
        purchase = plan_changes.change_plan(customer, purchase_request)
    if isinstance(purchase, Order):
        at_renewal = plan_changes.at_renewal(purchase)
        return responses.OpenedOrder(**opened_order(customer, purchase), at_renewal=at_renewal, warning=warning)
    return responses.OpenedSubscription(**_opened(purchase), warning=warning)


@route("POST", "/subscriptions/change/remind", "buyer", responses.Reminder, body=requests.PlanChoice)
def remind_to_change(customer: Customer, body: requests.PlanChoice) -> Any:
    """Mail the buyer when a change that was refused with `details.come_back_at` can be made."""
    rate_limits.count("subscription", customer.id)
    return {"remind_at": plan_changes.ask_for_reminder(customer.id, body.purchase_request(), Purpose.CHANGE)}


@route("POST", "/subscriptions/keep", "buyer", responses.OpenedSubscription, sells=True)
def keep_plan(customer: Customer) -> Any:
    """Undo a cancellation, with a new subscription that starts when paid time ends."""
    rate_limits.count("subscription", customer.id)
    with waiting_on_razorpay():
        return _opened(subscribing.subscribe(customer, PurchaseRequest(), Purpose.KEEP))


@route("POST", "/subscriptions/payment-method", "buyer", responses.OpenedSubscription)
def change_payment_method(customer: Customer) -> Any:
    """The subscription to open Checkout for, with its `subscription_card_change` option."""
    return _opened(subscribing.mandate_for_new_card(customer.id), is_card_change=True)
