"""Opens a subscription for the buyer to authorise, either a new one or a change of plan."""

from datetime import timedelta
from typing import Any

from billing_site.accounts.details import frozen_details
from billing_site.billing import fixed_terms, mandates
from billing_site.billing.checkout import intents, refusals
from billing_site.billing.periods import periods_of, sales_of_last_paid_time
from billing_site.billing.pricing import coupons
from billing_site.billing.pricing.purchase_request import PurchaseRequest, require_shown_price
from billing_site.billing.pricing.subscription_quotes import (
    Purpose,
    SubscriptionQuote,
    quote_subscription,
)
from billing_site.billing.subscriptions import lifecycle, sync
from billing_site.billing.subscriptions.plans import razorpay_plan_for
from billing_site.core import clock
from billing_site.core.errors import InvalidState, TryAgain
from billing_site.core.settings import settings
from billing_site.core.text import new_id
from billing_site.gateway import razorpay
from billing_site.models import Customer, Subscription, locked, session
from billing_site.models.enums import StopCause, SubscriptionStatus

OPEN_FOR = timedelta(minutes=30)
ENOUGH_TIME_TO_PAY = timedelta(minutes=10)
_PAY_ONCE_INSTEAD = "Auto-renew cannot be set up just now. You can pay once instead, or try again later."


def subscribe(customer: Customer, request: PurchaseRequest, purpose: Purpose) -> Subscription:
    """Open a subscription for the request, or reuse a matching open one, and create it at Razorpay."""
    sync.refresh_uncertain(customer.id)
    if purpose == Purpose.CHANGE and (live := mandates.live_mandate(customer.id)):
        sync.sync_subscription(live)
    # Razorpay's plan must be made outside the lock, so the quote is taken again under it.
    first_quote = quote_subscription(customer, request, purpose)
    # Raises if the billing details are incomplete.
    frozen_details(customer, first_quote.largest_charge, first_quote.currency)
    require_shown_price(request, first_quote.price_tag, first_quote.due_now, first_quote.currency)
    with refusals.reported_to_seller(customer, _PAY_ONCE_INSTEAD):
        razorpay_plan_id = razorpay_plan_for(first_quote.renewal.terms)
    lifecycle.stop_lapsed_mandate(customer.id)
    with locked(customer.id):
        quote = quote_subscription(customer, request, purpose)
        if quote.renewal != first_quote.renewal or quote.due_now != first_quote.due_now:
            raise TryAgain("Your account changed just now. Please try again.", retry_after=1)
        subscription = _open(customer, quote, razorpay_plan_id)
    lifecycle.stop_unwanted(customer.id)
    with refusals.reported_to_seller(customer, _PAY_ONCE_INSTEAD):
        intents.send_once(subscription, lambda maybe_sent: _create(customer, subscription, maybe_sent))
    if not subscription.is_wanted:
        raise InvalidState("Another checkout was opened after this one. Finish that one, or try again.")
    return subscription


def _open(customer: Customer, quote: SubscriptionQuote, razorpay_plan_id: str) -> Subscription:
    """Add the subscription's row, or reuse an open checkout with the same terms, and reserve its coupon.

    Two tabs that want the same thing share a subscription; otherwise the older one is cancelled.
    """
    now = clock.this_second()
    line_item = quote.renewal
    terms: dict[str, Any] = {
        "line_item": line_item.stored(),
        "buyer": frozen_details(customer, quote.largest_charge, quote.currency),
        "is_trial": quote.is_trial,
        "coupon_id": quote.coupon.id if quote.coupon else None,
        "follows_time_until": quote.follows_time_until,
        "replaces_id": quote.replaces.id if quote.replaces else None,
        "total_count": quote.total_count,
        "customer_notify": quote.customer_notify,
    }
    subscription = None
    for other in mandates.open_subscriptions(customer.id):
        if other.is_wanted and not other.is_live:
            is_same_price = other.due_at_checkout == quote.due_now
            is_same = is_same_price and all(getattr(other, column) == value for column, value in terms.items())
            if is_same and _has_same_trial(other, quote) and other.expires_at > now + ENOUGH_TIME_TO_PAY:
                subscription = other
            else:
                mandates.request_stop(customer, other, StopCause.ABANDONED)
    if subscription is None:
        subscription = Subscription(
            id=new_id("msub"),
            customer_id=customer.id,
            status=SubscriptionStatus.CREATED,
            item_id=line_item.item_id,
            description=line_item.description,
            amount=line_item.amount,
            currency=line_item.currency,
            cycle=line_item.terms.cycle,
            quantity=line_item.terms.seats,
            razorpay_plan_id=razorpay_plan_id,
            upfront=quote.upfront.stored() if quote.upfront else None,
            starts_at=quote.starts_at,
            term_ends_at=quote.term_ends_at,
            follows_sale_ids=sales_of_last_paid_time(periods_of(customer.id)),
            expires_at=min(now + OPEN_FOR, quote.starts_at or now + OPEN_FOR),
            next_check_at=now + intents.FIRST_CHECK_AFTER,
            created_at=now,
            **terms,
        )
        session.add(subscription)
    coupons.reserve(subscription)
    return subscription


def _has_same_trial(checkout: Subscription, quote: SubscriptionQuote) -> bool:
    """Whether an open checkout's trial, if it has one, is as many days long as the quote's."""
    if not (quote.is_trial and quote.starts_at and checkout.starts_at):
        return True
    return abs(quote.starts_at - checkout.starts_at) < 2 * OPEN_FOR


def _cycles_to_charge(subscription: Subscription) -> int:
    """Return Razorpay's `total_count`. A coupon's period is paid upfront, before the mandate's cycles begin.

    If that is the only charge, Razorpay still needs a cycle, and the mandate is stopped before it.
    """
    if subscription.total_count is None:
        return fixed_terms.most_cycles(subscription.cycle)
    return max(subscription.total_count - 1, 1) if subscription.coupon_id else subscription.total_count


def _create(customer: Customer, subscription: Subscription, maybe_sent: bool) -> dict[str, Any]:
    """Create the subscription at Razorpay, and return the columns to store."""
    notifies = subscription.customer_notify
    body: dict[str, Any] = {
        "plan_id": subscription.razorpay_plan_id,
        "quantity": subscription.quantity,
        "total_count": _cycles_to_charge(subscription),
        "customer_notify": settings().razorpay_customer_notify if notifies is None else notifies,
        "expire_by": clock.to_unix(subscription.expires_at),
        "notes": intents.dashboard_notes(customer, subscription.description),
    }
    if subscription.starts_at:
        body["start_at"] = clock.to_unix(subscription.starts_at)
    upfront = subscription.upfront
    if upfront and upfront["amount"]:
        item = {"name": upfront["description"], "amount": upfront["amount"], "currency": upfront["currency"]}
        body["addons"] = [{"item": item}]
    created = razorpay().create_subscription(subscription.id, subscription.created_at, body, maybe_sent)
    return {"razorpay_id": created.id, "short_url": created.short_url}


def mandate_for_new_card(customer_id: int) -> Subscription:
    """Return the mandate whose payment method the customer can change, or raise if there is none.

    Checkout replaces the card on the same subscription.
    """
    mandate = mandates.live_mandate(customer_id)
    if mandate is None:
        raise InvalidState("You have no subscription whose payment method could be changed. You choose one as you pay.")
    if mandate.is_waiting_for_bank:
        raise InvalidState("Your bank is still confirming. To pay another way, stop waiting from your account page.")
    return mandate
