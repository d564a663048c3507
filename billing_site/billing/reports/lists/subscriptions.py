"""The list of subscriptions."""

from datetime import datetime

from sqlalchemy import ColumnElement, and_, case, func, select

from billing_site.billing.reports.lists.listing import Listing, Status, time_cell
from billing_site.billing.reports.overview import HAS_PAID, RENEWING, YEARLY_AMOUNT
from billing_site.core.money import plain_decimal, share
from billing_site.invoicing.spreadsheet import text_cell
from billing_site.models import Customer, Subscription
from billing_site.models.enums import SubscriptionStatus
from billing_site.models.purchases import ENDED

_was_approved = Subscription.registered_at.is_not(None)
_is_on_trial = Subscription.is_trial & (Subscription.status == SubscriptionStatus.AUTHENTICATED)


def _live(*statuses: SubscriptionStatus) -> ColumnElement[bool]:
    return _was_approved & Subscription.stop_requested_at.is_(None) & Subscription.status.in_(statuses)


STATUSES = {
    "active": Status(
        "Active", "good", _live(SubscriptionStatus.ACTIVE, SubscriptionStatus.AUTHENTICATED) & ~_is_on_trial
    ),
    "trial": Status("On trial", "", _live(SubscriptionStatus.AUTHENTICATED) & _is_on_trial),
    "past_due": Status("Past due", "warn", _live(SubscriptionStatus.PENDING)),
    "halted": Status("Halted", "bad", _live(SubscriptionStatus.HALTED)),
    "paused": Status("Paused", "warn", _live(SubscriptionStatus.PAUSED)),
    "waiting": Status("Waiting for the bank", "warn", _live(SubscriptionStatus.CREATED)),
    "cancelled": Status(
        "Ended", "", _was_approved & (Subscription.stop_requested_at.is_not(None) | Subscription.status.in_(ENDED))
    ),
    "incomplete": Status("Never approved", "", ~_was_approved),
}
_status = case(*((status.condition, name) for name, status in STATUSES.items()))


def next_charge_at(subscription: Subscription) -> datetime | None:
    """Return when Razorpay will next try to charge, or None if it will not."""
    is_stalled = subscription.status in (SubscriptionStatus.PAUSED, SubscriptionStatus.HALTED)
    if is_stalled or not subscription.is_live:
        return None
    return subscription.charge_at or subscription.starts_at


def _name_sums(yearly: int) -> dict[str, int]:
    return {"Monthly recurring revenue": share(yearly, 1, 12), "A year at this rate": yearly}


def _cells(subscription: Subscription, customer: Customer, status: str) -> list[object]:
    who = (customer.label, customer.email, customer.external_id)
    return [
        text_cell(subscription.razorpay_id or subscription.id),
        time_cell(subscription.created_at),
        *map(text_cell, (status, *who, subscription.item_id, subscription.cycle)),
        subscription.quantity,
        subscription.currency,
        plain_decimal(subscription.amount),
        text_cell(subscription.method),
        time_cell(next_charge_at(subscription)),
        time_cell(subscription.stop_requested_at or subscription.ended_at),
        *map(text_cell, (subscription.stop_cause, subscription.cancel_reason)),
    ]


SUBSCRIPTIONS = Listing(
    model=Subscription,
    order=(Subscription.created_at, Subscription.id),
    statuses=STATUSES,
    usually=_was_approved,
    product=Subscription.item_id,
    rows=select(Subscription, Customer, _status).join(Customer, Customer.id == Subscription.customer_id),
    sums=(func.sum(YEARLY_AMOUNT).filter(and_(*RENEWING, HAS_PAID)),),
    name_sums=_name_sums,
    header=(
        "Subscription id", "Started (IST)", "Status", "Customer", "Email", "App id", "Plan", "Cycle", "Seats",
        "Currency", "Amount", "Method", "Next charge (IST)", "Stopped (IST)", "Stopped by", "Reason",
    ),
    cells=_cells,
)  # fmt: skip
