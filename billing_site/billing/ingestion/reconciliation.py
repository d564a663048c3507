"""Asking Razorpay about everything that is open or new, in case no message came."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from sqlalchemy import func, select

from billing_site.billing.ingestion import payments
from billing_site.billing.ingestion.results import ReconciliationResult
from billing_site.billing.reviews import open_review
from billing_site.billing.settlement.recording import (
    PAYMENT_CAN_BECOME,
    REFUND_CAN_BECOME,
    PaymentSnapshot,
    is_dispute_news,
)
from billing_site.billing.subscriptions import lifecycle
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

OVERLAP = timedelta(minutes=30)
# Lists filter on creation time, so a thorough pass must reach back to things that can still change.
REVERSALS_CAN_CHANGE_FOR = timedelta(days=180)
WEBHOOK_IS_LATE_AFTER = timedelta(minutes=10)


def check_order(order: Order) -> list[str]:
    if not order.razorpay_id and not order.is_being_sent and (found := razorpay().find_order(order.id)):
        with locked(order.customer_id):
            order.razorpay_id = order.razorpay_id or found.id
    changes = payments.refresh_order(order, capture=True) if order.razorpay_id else []
    with locked(order.customer_id):
        now = clock.now()
        quiet_for = now - max([order.created_at, *(payment.created_at for payment in order.payments)])
        is_watched = order.is_unpaid and quiet_for < (payments.WATCHED_FOR if order.razorpay_id else OVERLAP)
        gap = min(max(quiet_for / 2, timedelta(minutes=1)), timedelta(hours=12))
        order.next_check_at = now + gap if is_watched else None
    return changes


def check_subscription(subscription: Subscription) -> list[str]:
    if subscription.is_being_sent or not lifecycle.recover_lost_create(subscription):
        return []
    changes = sync_subscription(subscription)
    lifecycle.stop_unwanted(subscription.customer_id)
    return changes


def check_everything_open(result: ReconciliationResult) -> None:
    for order in stream(select(Order).where(Order.next_check_at.is_not(None)), Order.id):
        result.attempt(order.public_id, partial(check_order, order))
    for row in stream(select(Subscription).where(Subscription.next_check_at.is_not(None)), Subscription.id):
        result.attempt(row.razorpay_id or row.id, partial(check_subscription, row))


def check_lists(result: ReconciliationResult, since: datetime, thorough: bool) -> None:
    """Read Razorpay's payments, refunds and disputes from `since`, or well before it if `thorough`."""
    until = clock.now() + CLOCK_SKEW
    payments_since = since - (payments.WATCHED_FOR if thorough else OVERLAP)
    for payment, known in _beside_ours(razorpay().payments(payments_since, until), Payment):
        if known is None or payment.status in PAYMENT_CAN_BECOME[known.status] or _fee_is_news(payment, known):
            result.look_into(payment.id, partial(_ingest, PaymentSnapshot(payment)))
    reversals_since = since - (REVERSALS_CAN_CHANGE_FOR if thorough else OVERLAP)
    for refund, known in _beside_ours(razorpay().refunds(reversals_since, until), Refund):
        if known is None or refund.status in REFUND_CAN_BECOME[known.status]:
            result.look_into(refund.payment_id, partial(_ingest_refund, refund))
    for payment_id in session.scalars(
        select(Refund.payment_id).where(Refund.status == RefundStatus.PENDING).distinct()
    ).all():
        result.look_into(payment_id, partial(refresh_refunds, payment_id))
    _check_disputes(result, reversals_since, until, thorough)
    _alert_if_webhooks_are_silent(payments_since)


def _beside_ours(listed: Iterator[Any], model: Any) -> Iterator[tuple[Any, Any]]:
    while page := list(itertools.islice(listed, PAGE_SIZE)):
        query = select(model).where(model.id.in_([item.id for item in page]))
        ours = {row.id: row for row in session.scalars(query.execution_options(populate_existing=True))}
        yield from ((item, ours.get(item.id)) for item in page)


def _fee_is_news(payment: values.Payment, known: Payment) -> bool:
    return payment.status == PaymentStatus.CAPTURED and known.fee is None and payment.fee is not None


def _ingest(snapshot: PaymentSnapshot) -> list[str]:
    return payments.ingest(snapshot)[1]


def _is_ours(payment_id: str) -> bool:
    """Payments are listed first, so one that we still do not have is another site's, or has a job of its own."""
    return session.get(Payment, payment_id) is not None


def _ingest_refund(refund: values.Refund) -> list[str]:
    return (
        _ingest(PaymentSnapshot(razorpay().payment(refund.payment_id), [refund])) if _is_ours(refund.payment_id) else []
    )


def refresh_refunds(payment_id: str) -> list[str]:
    refunds = razorpay().refunds_of_payment(payment_id)
    return _ingest(PaymentSnapshot(razorpay().payment(payment_id), refunds))


def refresh_reversals(payment: Payment) -> list[str]:
    return refresh_refunds(payment.id) + _refresh_disputes_of([payment])


def _refresh_disputes_of(paid: Sequence[Payment]) -> list[str]:
    changes, ids = [], {payment.id for payment in paid}
    # Disputes cannot be listed by payment, and some accounts cannot list them at all.
    with suppress(Refused):
        for dispute in list(razorpay().disputes(min(each.created_at for each in paid), clock.now() + CLOCK_SKEW)):
            if dispute.payment_id in ids:
                changes += payments.refresh_dispute(dispute.id, dispute)
    return changes


def check_payment(payment_id: str, dispute_id: str | None) -> None:
    refresh_refunds(payment_id)
    if dispute_id:
        payments.refresh_dispute(dispute_id)


def _check_disputes(result: ReconciliationResult, since: datetime, until: datetime, thorough: bool) -> None:
    try:
        for dispute, known in _beside_ours(razorpay().disputes(since, until), Dispute):
            if is_dispute_news(known, dispute) if known else _is_ours(dispute.payment_id):
                refresh = partial(payments.refresh_dispute, dispute.id, dispute)
                result.look_into(dispute.payment_id, refresh, dispute.id)
    except Refused as error:
        # An account without the disputes API must still reconcile its payments.
        report_error("disputes could not be listed", error)
    undecided = select(Dispute).where(
        Dispute.status.in_((DisputeStatus.OPEN, DisputeStatus.UNDER_REVIEW)), Dispute.created_at < since
    )
    for dispute in session.scalars(undecided).all() if thorough else []:
        result.look_into(dispute.payment_id, partial(payments.refresh_dispute, dispute.id), dispute.id)


def _alert_if_webhooks_are_silent(since: datetime) -> None:
    """Razorpay disables a webhook that fails for a day, and nothing else would tell us."""
    window = Payment.created_at.between(since, clock.now() - WEBHOOK_IS_LATE_AFTER)
    silent = select(func.count(), func.max(Payment.created_at)).where(
        window, Payment.was_captured, ~Payment.came_by_webhook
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
    """Everything about one customer, however old."""
    result = ReconciliationResult()
    for order in session.scalars(select(Order).where(Order.customer_id == customer.id)).all():
        if order.razorpay_id:
            result.attempt(order.public_id, partial(check_order, order))
    for row in session.scalars(select(Subscription).where(Subscription.customer_id == customer.id)).all():
        result.attempt(row.razorpay_id or row.id, partial(check_subscription, row))
    paid = session.scalars(select(Payment).where(Payment.customer_id == customer.id, Payment.was_captured)).all()
    for payment in paid:
        result.attempt(payment.id, partial(refresh_refunds, payment.id))
    if paid:
        result.attempt("disputes", partial(_refresh_disputes_of, paid))
    return result
