"""Changes a customer's plan, by a new mandate or by an order, and reminds them when a change becomes possible."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import delete

from billing_site.billing import mandates
from billing_site.billing.checkout import orders, subscribing
from billing_site.billing.line_items import LineItem, plan_label
from billing_site.billing.links import checkout_path
from billing_site.billing.periods import periods_of, time_runs_out
from billing_site.billing.periods.scheduling import pass_end
from billing_site.billing.pricing.mandate_rules import why_no_auto_renew
from billing_site.billing.pricing.order_quotes import OrderQuote, describe_renewal, quote_order
from billing_site.billing.pricing.purchase_request import PurchaseRequest, requested_terms
from billing_site.billing.pricing.subscription_quotes import (
    Purpose,
    SubscriptionQuote,
    has_only_a_pass,
    quote_subscription,
)
from billing_site.core import clock
from billing_site.core.errors import AlreadySubscribed, BillingError, ChangeTooEarly, InvalidState
from billing_site.core.text import new_id
from billing_site.models import Customer, Job, Order, Subscription, locked, session
from billing_site.models.enums import JobKind, NoticeType, Queue
from billing_site.outbox.notices import Link, notify_once
from billing_site.outbox.work import enqueue

# How long a reminder is put off for a renewal that has still not landed.
LONGEST_POSTPONEMENT = timedelta(days=7)


def _is_paid_by_order(customer: Customer, request: PurchaseRequest) -> bool:
    """Whether a change is an order: they have only a pass, or the new terms cost more than a mandate may charge."""
    if has_only_a_pass(customer.id):
        return True
    has_time = any(not period.is_empty and period.ends_at > clock.now() for period in periods_of(customer.id))
    has_plan = has_time or mandates.mandate_in_force(customer.id)
    return bool(has_plan and why_no_auto_renew(requested_terms(customer, request)))


def quote_change(customer: Customer, request: PurchaseRequest) -> OrderQuote | SubscriptionQuote:
    """Quote a change of plan, cycle or seats."""
    request = replace(request, is_change=True)
    if _is_paid_by_order(customer, request):
        return quote_order(customer, request)
    return quote_subscription(customer, request, Purpose.CHANGE)


def change_plan(customer: Customer, request: PurchaseRequest) -> Order | Subscription:
    """Open the checkout for a change of plan, cycle or seats."""
    request = replace(request, is_change=True)
    if _is_paid_by_order(customer, request):
        return orders.place_order(customer, request)
    return subscribing.subscribe(customer, request, Purpose.CHANGE)


def at_renewal(order: Order) -> str | None:
    """Return what to tell a subscriber about their renewal, if this order takes the place of their mandate."""
    if not order.replaces_id:
        return None
    line_item = LineItem.model_validate(order.line_item)
    periods = periods_of(order.customer_id)
    terms = line_item.terms
    starts_at = time_runs_out(periods, terms.tier, clock.this_second(), terms.seats) or clock.this_second()
    return describe_renewal(line_item.ends_at or pass_end(starts_at, terms.cycle, periods)[0])


def ask_for_reminder(customer_id: int, request: PurchaseRequest, purpose: Purpose) -> datetime:
    """Have the customer reminded when a renewal no longer blocks this request, and return when that will be.

    It takes the place of any reminder that they asked for earlier.
    """
    with locked(customer_id) as customer:
        try:
            _quote(customer, request, purpose)
        except ChangeTooEarly as error:
            remind_at = error.come_back_at
        else:
            raise InvalidState("There is nothing to wait for: you can make this change now.")
        session.execute(delete(Job).where(Job.customer_id == customer_id, Job.kind == JobKind.REMIND_TO_CHANGE))
        reminder = {
            "id": new_id("reminder"),
            "customer_id": customer_id,
            "purpose": purpose,
            "request": {"plan_id": request.plan_id, "cycle": request.cycle, "quantity": request.quantity},
            "latest": clock.to_unix(remind_at + LONGEST_POSTPONEMENT),
        }
        enqueue(Queue.MAIL, JobKind.REMIND_TO_CHANGE, reminder, customer_id, due_at=remind_at)
    return remind_at


def _quote(customer: Customer, request: PurchaseRequest, purpose: Purpose) -> OrderQuote | SubscriptionQuote:
    if purpose == Purpose.CHANGE:
        return quote_change(customer, request)
    return quote_subscription(customer, request, purpose)


def send_reminder(reminder: dict[str, Any]) -> None:
    """Tell the customer that their change can be made, with a link to it. A renewal that is late puts this off."""
    request = PurchaseRequest(**reminder["request"])
    purpose = Purpose(reminder["purpose"])
    with locked(reminder["customer_id"]) as customer:
        if purpose == Purpose.KEEP and (cancelled := mandates.newest_mandate(customer.id)):
            request = PurchaseRequest(plan_id=cancelled.item_id, cycle=cancelled.cycle, quantity=cancelled.quantity)
        label = plan_label(request.plan_id or "", request.quantity or 1)
        title = f"You can now choose {label}"
        body = "You asked us to remind you. Nothing changes until you go through checkout."
        try:
            # Time that was to be kept may have run out by now, which leaves a plain purchase.
            _quote(customer, request, Purpose.CHANGE if mandates.mandate_in_force(customer.id) else Purpose.CREATE)
        except AlreadySubscribed:
            return
        except BillingError as error:
            if isinstance(error, ChangeTooEarly) and clock.to_unix(error.come_back_at) <= reminder["latest"]:
                enqueue(Queue.MAIL, JobKind.REMIND_TO_CHANGE, reminder, customer.id, due_at=error.come_back_at)
                return
            title = f"Your change to {label}"
            body = f"You asked us to remind you, but something is in the way. {error.message}"
        path = checkout_path(
            plan_id=request.plan_id, billing_cycle=request.cycle, quantity=request.quantity, renew="auto"
        )
        notify_once(customer, NoticeType.CHANGE_POSSIBLE, reminder["id"], title, body, Link(path, "Go to checkout"))
