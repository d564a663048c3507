"""Summarises a customer's subscription and trial for the account page and the API."""

from typing import Any

from billing_site.billing.access.entitlements import plan_of
from billing_site.billing.mandates import newest_mandate
from billing_site.billing.periods import paid_through, periods_of, running_trial
from billing_site.core import clock
from billing_site.models import Customer, Period, Subscription
from billing_site.models.enums import SubscriptionStatus


def current(customer: Customer) -> dict[str, Any]:
    """Return the customer's plan, newest mandate and running trial."""
    periods = periods_of(customer.id)
    mandate = newest_mandate(customer.id)
    plan_id = plan_of(customer)
    live_mandate = mandate if mandate and mandate.is_live else None
    trial = running_trial(periods)
    return {
        "subscription": _subscription(mandate, periods, plan_id) if mandate else None,
        "plan": plan_id,
        "trial": _trial(trial, live_mandate) if trial else None,
    }


def _subscription(mandate: Subscription, periods: list[Period], plan_now: str) -> dict[str, Any]:
    until = paid_through(periods)
    trial = running_trial(periods)
    renews = mandate.is_live and mandate.status != SubscriptionStatus.PAUSED
    is_waiting = mandate.is_live and mandate.starts_at is not None and mandate.starts_at > clock.now()
    time_ends_at = max(filter(None, (until, trial.ends_at if trial else None)), default=None)
    will_charge = renews and mandate.status != SubscriptionStatus.HALTED
    cancelled_at_razorpay = mandate.ended_at if mandate.status == SubscriptionStatus.CANCELLED else None
    return {
        "subscription_id": mandate.razorpay_id,
        "status": mandate.public_status,
        "plan_id": mandate.item_id,
        "billing_cycle": mandate.cycle,
        "quantity": mandate.quantity,
        "amount": mandate.amount,
        "currency": mandate.currency,
        "auto_renew": renews,
        "paid_through": until,
        "next_charge_at": (mandate.charge_at or mandate.starts_at) if will_charge else None,
        "cancelled_at": None if mandate.is_completed else mandate.stop_requested_at or cancelled_at_razorpay,
        "ends_at": None if mandate.is_live else time_ends_at or mandate.stop_requested_at or mandate.ended_at,
        "next_plan_id": mandate.item_id if is_waiting and mandate.item_id != plan_now else None,
        "total_count": mandate.total_count,
        "term_ends_at": mandate.term_ends_at,
    }


def _trial(trial: Period, mandate: Subscription | None) -> dict[str, Any]:
    days_total = clock.days_in(trial.ends_at - trial.starts_at)
    return {
        "started_at": trial.starts_at,
        "ends_at": trial.ends_at,
        "days_total": days_total,
        "days_remaining": min(days_total, clock.days_in(trial.ends_at - clock.now())),
        "first_charge": {"amount": mandate.amount, "currency": mandate.currency, "at": mandate.starts_at}
        if mandate
        else None,
    }
