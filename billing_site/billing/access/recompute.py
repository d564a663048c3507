"""Bringing everything that follows from a customer's periods and mandate up to date."""

from billing_site.billing import mandates
from billing_site.billing.access import reminders
from billing_site.billing.access.timeline import build_timeline, span_now
from billing_site.billing.catalog import FREE
from billing_site.billing.periods import periods_of
from billing_site.billing.periods.scheduling import schedule_periods
from billing_site.core import clock
from billing_site.models import Customer
from billing_site.models.enums import JobKind, Queue
from billing_site.outbox.webhooks import emit
from billing_site.outbox.work import enqueue


def recompute_entitlements(customer: Customer) -> None:
    """Call under the customer's lock after any change to periods or mandates, and at `access_changes_at`."""
    periods = periods_of(customer.id)
    schedule_periods(periods)
    open_subscriptions = mandates.open_subscriptions(customer.id)
    for subscription in open_subscriptions:
        # It may have been authorised with no word to us, so Razorpay is asked before it is cancelled.
        if mandates.is_outdated_checkout(subscription, periods):
            job = {"subscription_id": subscription.id}
            enqueue(Queue.RAZORPAY, JobKind.CHECK_SUBSCRIPTION, job, customer.id, f"check:{subscription.id}")
    mandate = next((subscription for subscription in open_subscriptions if subscription.is_live), None)
    spans = build_timeline(periods, mandate)
    customer.access = [list(span) for span in spans]
    _announce_plan(customer)
    edges = [clock.from_unix(edge) for span in spans for edge in (span.starts, span.ends)]
    edges += reminders.send_due(customer, periods, mandate)
    customer.access_changes_at = min((edge for edge in edges if edge > clock.now()), default=None)


def _announce_plan(customer: Customer) -> None:
    span = span_now(customer.access)
    plan_id = span.plan_id if span else FREE
    if plan_id != customer.announced_plan:
        expires_at = clock.from_unix(span.plan_expires) if span else None
        emit(customer, "plan.changed", plan=plan_id, previous_plan=customer.announced_plan, plan_expires_at=expires_at)
        customer.announced_plan = plan_id
