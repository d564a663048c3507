"""Keeps the plan that is cached on a customer's row true to their periods and mandate.

Nobody has to remember to: a transaction that changed either recomputes the cache before it commits.
"""

from datetime import datetime
from typing import Any

from sqlalchemy import event, inspect
from sqlalchemy.orm import ORMExecuteState, Session

from billing_site.billing import dunning, mandates
from billing_site.billing.access import card_expiry, credit_expiry, instalment_dates, reminders
from billing_site.billing.access.allowance_months import build_allowance_months
from billing_site.billing.access.timeline import build_timeline, span_now
from billing_site.billing.catalog import FREE
from billing_site.billing.credits import ledger
from billing_site.billing.periods import periods_of
from billing_site.billing.periods.scheduling import schedule_periods
from billing_site.core import clock
from billing_site.models import Customer, Period, Sale, Subscription, session
from billing_site.models.customers import lock_customers
from billing_site.models.database import in_transaction, transaction_memo
from billing_site.models.enums import JobKind, Queue, SaleKind
from billing_site.outbox.webhooks import emit
from billing_site.outbox.work import enqueue

# A subscription's columns that only say when we talk to Razorpay. Any other may bear on access.
# `fetch_applied` is left out on purpose, so that each fetch renews the cache under today's rules.
_BOOKKEEPING = frozenset({"fetches_begun", "next_check_at", "sending_until"})


def recompute_entitlements(customer: Customer) -> None:
    """Schedule the customer's periods, cache their timeline, and send the events and reminders that are due.

    The customer must be locked. Call it only to read the result before the commit, or because time has passed.
    """
    periods = periods_of(customer.id)
    # What fell due before this change is granted under the dates that it had.
    ledger.catch_up(customer)
    schedule_periods(periods)
    credit_expiry.follow_periods(customer, periods)
    instalment_dates.follow_periods(customer, periods)
    open_subscriptions = mandates.open_subscriptions(customer.id)
    _check_outdated_checkouts(open_subscriptions, periods)
    mandate = next((subscription for subscription in open_subscriptions if subscription.is_live), None)
    remind_at = reminders.send_due(customer, periods, mandate)
    remind_at += dunning.send_due(customer, periods, mandate)
    remind_at += card_expiry.send_due(customer, mandate)
    for column, value in cached_time(periods, mandate, remind_at).items():
        setattr(customer, column, value)
    _announce_plan(customer)
    # Scheduling changes periods too, and those changes are already in the cache.
    session.flush()
    _stale_customers().discard(customer.id)


def cached_time(periods: list[Period], mandate: Subscription | None, remind_at: list[datetime]) -> dict[str, Any]:
    """Return the columns of a customer's row that cache these periods, which are already scheduled."""
    spans = build_timeline(periods, mandate)
    edges = [*remind_at, *(clock.from_unix(edge) for span in spans for edge in (span.starts, span.ends))]
    return {
        "access": [list(span) for span in spans],
        "allowance_months": build_allowance_months(periods, mandate),
        "access_changes_at": min((edge for edge in edges if edge > clock.now()), default=None),
    }


def _check_outdated_checkouts(open_subscriptions: list[Subscription], periods: list[Period]) -> None:
    """Queue a fetch of each checkout that was priced for other paid time. It may have been authorised unseen."""
    for subscription in open_subscriptions:
        if mandates.is_outdated_checkout(subscription, periods):
            job = {"subscription_id": subscription.id}
            key = f"check:{subscription.id}"
            enqueue(Queue.RAZORPAY, JobKind.CHECK_SUBSCRIPTION, job, subscription.customer_id, key)


def _announce_plan(customer: Customer) -> None:
    """Send `plan.changed` if the plan is not the one that the seller's app last heard of."""
    span = span_now(customer.access)
    plan_id = span.plan_id if span else FREE
    if plan_id != customer.announced_plan:
        expires_at = clock.from_unix(span.plan_expires) if span else None
        emit(customer, "plan.changed", plan=plan_id, previous_plan=customer.announced_plan, plan_expires_at=expires_at)
        customer.announced_plan = plan_id


def watch_transactions() -> None:
    """Have every transaction recompute the customers whose time it changes. Calling it again does nothing."""
    if not event.contains(Session, "after_flush", _note_stale_customers):
        event.listen(Session, "after_flush", _note_stale_customers)
        event.listen(Session, "before_commit", _recompute_stale_customers)
        event.listen(Session, "do_orm_execute", _refuse_bulk_change_of_periods)


def _stale_customers() -> set[int]:
    return transaction_memo().setdefault("stale_customers", set())


def _note_stale_customers(flushed: Session, _context: Any) -> None:
    for row in (*flushed.new, *flushed.dirty, *flushed.deleted):
        if _bears_on_access(row):
            _stale_customers().add(row.customer_id)


def _bears_on_access(row: object) -> bool:
    """Whether a row that was just written can have changed its customer's timeline."""
    if isinstance(row, Sale):
        return row.kind != SaleKind.PACK
    if isinstance(row, Subscription) and row.registered_at:
        changed = {attribute.key for attribute in inspect(row).attrs if attribute.history.has_changes()}
        return bool(changed - _BOOKKEEPING)
    return isinstance(row, Period)


def _recompute_stale_customers(committing: Session) -> None:
    if not in_transaction():
        return
    committing.flush()
    if stale := _stale_customers():
        for customer in lock_customers(stale).values():
            recompute_entitlements(customer)


def _refuse_bulk_change_of_periods(statement: ORMExecuteState) -> None:
    """Raise on an UPDATE or DELETE of periods, which would not say whose time it changed."""
    if (statement.is_update or statement.is_delete) and statement.bind_mapper is inspect(Period):
        raise RuntimeError("Change periods as objects, so that their customer's entitlements are recomputed.")
