"""Finds out whether an interrupted action that calls Razorpay had its effect, before it is run again.

Comparing, refunding and making plans need no such look: they are keyed, and a second run finishes the first.
"""

from sqlalchemy import select

from billing_site.billing.mandates import live_mandate
from billing_site.billing.periods import periods_of
from billing_site.billing.subscriptions.lifecycle import stop_unwanted
from billing_site.billing.subscriptions.sync import sync_subscription
from billing_site.models import OperatorAction, Subscription, session
from billing_site.models.enums import StopCause, SubscriptionStatus


def finish_interrupted(name: str, interrupted: OperatorAction) -> str | None:
    """Finish an action whose interrupted try had its effect, and return the outcome. None means: run it again."""
    if (customer_id := interrupted.customer_id) is None:
        return None
    if name == "pause_subscription" and _status_at_razorpay(customer_id) == SubscriptionStatus.PAUSED:
        return "Paused."
    if name == "resume_subscription" and _status_at_razorpay(customer_id) == SubscriptionStatus.ACTIVE:
        return "Resumed."
    if name == "cancel_subscription" and _has_cancelled(customer_id, interrupted):
        stop_unwanted(customer_id)
        return "Cancelled."
    return None


def _status_at_razorpay(customer_id: int) -> SubscriptionStatus | None:
    if not (mandate := live_mandate(customer_id)):
        return None
    sync_subscription(mandate)
    return mandate.status


def _has_cancelled(customer_id: int, interrupted: OperatorAction) -> bool:
    """Return whether a mandate was stopped by an operator, or time was given up, since the action began."""
    began = interrupted.created_at.replace(microsecond=0)
    stops = select(Subscription.stop_requested_at).filter_by(customer_id=customer_id, stop_cause=StopCause.OPERATOR)
    if any(moment and moment >= began for moment in session.scalars(stops).all()):
        return True
    # A trial without a mandate leaves only this trace.
    has_given_up = any(period.given_up_at and period.given_up_at >= began for period in periods_of(customer_id))
    return has_given_up and live_mandate(customer_id) is None
