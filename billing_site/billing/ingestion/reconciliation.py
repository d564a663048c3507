"""Reconciles our rows with Razorpay by fetching everything that is open or new, in case a webhook was lost.

The functions that return a list give a line for each change.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from sqlalchemy import func, select

from billing_site.billing.ingestion import orphans, payments, payouts
from billing_site.billing.ingestion.results import ReconciliationResult
from billing_site.billing.reviews import open_review
from billing_site.billing.settlement.recording import (
    PAYMENT_CAN_BECOME,
    REFUND_CAN_BECOME,
    PaymentSnapshot,
    has_dispute_changed,
)
from billing_site.billing.subscriptions import earlier_payments, lifecycle
from billing_site.billing.subscriptions.sync import sync_subscription
from billing_site.core import clock
from billing_site.core.alerts import report_alert, report_error
from billing_site.core.money import counted
from billing_site.gateway import Refused, razorpay, values
from billing_site.gateway.client import CLOCK_SKEW, PAGE_SIZE
from billing_site.models import (
    Customer,
    Dispute,
    InboundEvent,
    Order,
    Payment,
    Refund,
    Subscription,
    locked,
    session,
    transaction,
)
from billing_site.models.database import stream
from billing_site.models.enums import DisputeStatus, PaymentStatus, Queue, RefundStatus, ReviewKind
from billing_site.models.payments import IS_BY_BANK

OVERLAP = timedelta(minutes=30)
# Lists filter on creation time, so a thorough run must reach back to things that can still change.
REVERSALS_CAN_CHANGE_FOR = timedelta(days=180)
WEBHOOK_IS_LATE_AFTER = timedelta(minutes=10)


def check_order(order: Order) -> list[str]:
    """Settle an order's payments, capturing an authorised one, and schedule its next check while it is unpaid."""
    if not order.razorpay_id and not order.is_being_sent and (found := razorpay().find_order(order.id)):
        with locked(order.customer_id):
            order.razorpay_id = order.razorpay_id or found.id
    changes = payments.refresh_order(order, capture=True) if order.razorpay_id else []
    with locked(order.customer_id):
        now = clock.now()
        quiet_for = now - max([order.created_at, *(payment.created_at for payment in order.payments)])
        watched_for = payments.WATCHED_FOR if order.razorpay_id else OVERLAP
        is_watched = order.is_unpaid and quiet_for < watched_for
        gap = min(max(quiet_for / 2, timedelta(minutes=1)), timedelta(hours=12))
        order.next_check_at = now + gap if is_watched else None
    return changes


def check_subscription(subscription: Subscription) -> list[str]:
    """Sync a subscription with Razorpay, and cancel any of its customer's whose stop has been requested."""
    if subscription.is_being_sent or not lifecycle.recover_lost_create(subscription):
        return []
    changes = sync_subscription(subscription)
    lifecycle.stop_unwanted(subscription.customer_id)
    return changes


def check_everything_open(result: ReconciliationResult) -> None:
    """Check every order and subscription that is still watched, whether or not its next check is due."""
    for order in stream(select(Order).where(Order.next_check_at.is_not(None)), Order.id):
        result.attempt(order.public_id, partial(check_order, order))
    for row in stream(select(Subscription).where(Subscription.next_check_at.is_not(None)), Subscription.id):
        result.attempt(row.razorpay_id or row.id, partial(check_subscription, row))


def check_lists(result: ReconciliationResult, since: datetime, thorough: bool) -> None:
    """Read Razorpay's payments, refunds and disputes from `since`. If `thorough`, reach back, and read payouts too."""
    until = clock.now() + CLOCK_SKEW
    payments_since = since - (payments.WATCHED_FOR if thorough else OVERLAP)
    for payment, known in _with_our_rows(razorpay().payments(payments_since, until), Payment):
        if known is None or payment.status in PAYMENT_CAN_BECOME[known.status] or _has_new_fee(payment, known):
            result.attempt_payment(payment.id, partial(_ingest, PaymentSnapshot(payment)))
    reversals_since = since - (REVERSALS_CAN_CHANGE_FOR if thorough else OVERLAP)
    for refund, known in _with_our_rows(razorpay().refunds(reversals_since, until), Refund):
        if known is None or refund.status in REFUND_CAN_BECOME[known.status]:
            result.attempt_payment(refund.payment_id, partial(_ingest_refund, refund))
    with_pending_refunds = select(Refund.payment_id).where(Refund.status == RefundStatus.PENDING).distinct()
    for payment_id in session.scalars(with_pending_refunds).all():
        result.attempt_payment(payment_id, partial(refresh_refunds, payment_id))
    _check_disputes(result, reversals_since, until, thorough)
    _alert_if_webhooks_are_silent(payments_since)
    if thorough:
        payouts.check_payouts(since)


def _with_our_rows(listed: Iterator[Any], model: Any) -> Iterator[tuple[Any, Any]]:
    """Pair each entity that Razorpay listed with our row for it, or None, using one query for each page."""
    while page := list(itertools.islice(listed, PAGE_SIZE)):
        query = select(model).where(model.id.in_([item.id for item in page]))
        ours = {row.id: row for row in session.scalars(query.execution_options(populate_existing=True))}
        yield from ((item, ours.get(item.id)) for item in page)


def _has_new_fee(payment: values.Payment, known: Payment) -> bool:
    return payment.status == PaymentStatus.CAPTURED and known.fee is None and payment.fee is not None


def _ingest(snapshot: PaymentSnapshot) -> list[str]:
    purchase, changes = payments.ingest(snapshot)
    return changes if purchase else orphans.review_if_for_orphan(snapshot.payment)


def _is_ours(payment_id: str) -> bool:
    """Whether we have a row for this payment.

    Payments are listed first, so one that we still do not have is another site's, or has a job of its own.
    """
    return session.get(Payment, payment_id) is not None or earlier_payments.is_earlier_payment(payment_id)


def _ingest_refund(refund: values.Refund) -> list[str]:
    if not _is_ours(refund.payment_id):
        return []
    return _ingest(PaymentSnapshot(razorpay().payment(refund.payment_id), [refund]))


def refresh_refunds(payment_id: str) -> list[str]:
    """Fetch a payment with its refunds, and settle it."""
    refunds = razorpay().refunds_of_payment(payment_id)
    return _ingest(PaymentSnapshot(razorpay().payment(payment_id), refunds))


def refresh_reversals(payment: Payment) -> list[str]:
    """Fetch and settle a payment's refunds and disputes."""
    return refresh_refunds(payment.id) + _refresh_disputes_of([payment])


def _refresh_disputes_of(paid: Sequence[Payment]) -> list[str]:
    changes = []
    payment_ids = {payment.id for payment in paid}
    # Disputes cannot be listed by payment, and some accounts cannot list them at all.
    with suppress(Refused):
        for dispute in list(razorpay().disputes(min(each.created_at for each in paid), clock.now() + CLOCK_SKEW)):
            if dispute.payment_id in payment_ids:
                changes += payments.refresh_dispute(dispute.id, dispute)
    return changes


def check_payment(payment_id: str, dispute_id: str | None) -> None:
    """Fetch and settle a payment that a reconciliation run could not, and its dispute if one is named."""
    refresh_refunds(payment_id)
    if dispute_id:
        payments.refresh_dispute(dispute_id)


def _check_disputes(result: ReconciliationResult, since: datetime, until: datetime, thorough: bool) -> None:
    """Refresh the listed disputes that are new or changed and, if `thorough`, the older undecided ones."""
    try:
        for dispute, known in _with_our_rows(razorpay().disputes(since, until), Dispute):
            needs_refresh = has_dispute_changed(known, dispute) if known else _is_ours(dispute.payment_id)
            if needs_refresh:
                refresh = partial(payments.refresh_dispute, dispute.id, dispute)
                result.attempt_payment(dispute.payment_id, refresh, dispute.id)
    except Refused as error:
        # An account without the disputes API must still reconcile its payments.
        report_error("disputes could not be listed", error)
    if not thorough:
        return
    undecided = select(Dispute).where(
        Dispute.status.in_((DisputeStatus.OPEN, DisputeStatus.UNDER_REVIEW)), Dispute.created_at < since
    )
    for dispute in session.scalars(undecided).all():
        result.attempt_payment(dispute.payment_id, partial(payments.refresh_dispute, dispute.id), dispute.id)


def _alert_if_webhooks_are_silent(since: datetime) -> None:
    """Open a review and raise an alert if captured payments arrived with no webhook.

    Razorpay disables a webhook that fails for a day, and nothing else would tell us.
    """
    window = Payment.created_at.between(since, clock.now() - WEBHOOK_IS_LATE_AFTER)
    silent = select(func.count(), func.max(Payment.created_at)).where(
        window, Payment.was_captured, ~Payment.came_by_webhook, ~IS_BY_BANK
    )
    count, newest = session.execute(silent).one()
    backlog = select(InboundEvent.id).where(
        InboundEvent.queue.in_((Queue.EVENTS, Queue.FETCH)), InboundEvent.due_at.is_not(None)
    )
    if not count or session.scalar(backlog.limit(1)):
        return
    detail = (
        f"No webhook reported {counted(count, 'payment')}, the latest on {clock.format_time(newest)}. "
        "They are settled, but check in Razorpay's Dashboard that the webhook is enabled and has the right secret."
    )
    with transaction():
        is_new = open_review(ReviewKind.SILENT_WEBHOOK, clock.format_date(newest), detail)
    if is_new:
        report_alert("reconciliation found payments that no webhook reported")


def compare_with_razorpay(customer: Customer) -> ReconciliationResult:
    """Reconcile all of one customer's orders, subscriptions, refunds and disputes, however old."""
    result = ReconciliationResult()
    for order in session.scalars(select(Order).where(Order.customer_id == customer.id)).all():
        if order.razorpay_id:
            result.attempt(order.public_id, partial(check_order, order))
    for row in session.scalars(select(Subscription).where(Subscription.customer_id == customer.id)).all():
        result.attempt(row.razorpay_id or row.id, partial(check_subscription, row))
    paid = session.scalars(
        select(Payment).where(Payment.customer_id == customer.id, Payment.was_captured, ~IS_BY_BANK)
    ).all()
    for payment in paid:
        result.attempt(payment.id, partial(refresh_refunds, payment.id))
    if paid:
        result.attempt("disputes", partial(_refresh_disputes_of, paid))
    return result
