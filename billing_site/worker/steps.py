"""One piece of work from each lane. Each step says whether it found any."""

import smtplib
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from sqlalchemy import Select, delete, select, update
from sqlalchemy.exc import OperationalError

from billing_site.billing import refunds
from billing_site.billing.access.recompute import recompute_entitlements
from billing_site.billing.credits import ledger
from billing_site.billing.ingestion import reconciliation, webhooks
from billing_site.billing.reviews import open_review
from billing_site.billing.subscriptions import lifecycle
from billing_site.core import clock
from billing_site.core.alerts import report_error
from billing_site.core.logs import log
from billing_site.gateway import NO_ANSWER
from billing_site.invoicing.wording import file_name, word
from billing_site.models import (
    Customer,
    Delivery,
    Document,
    InboundEvent,
    Job,
    Notice,
    Order,
    RefundRequest,
    Subscription,
    Work,
    locked,
    session,
    transaction,
)
from billing_site.models.enums import Queue, ReviewKind
from billing_site.outbox import mail, smtp, work
from billing_site.outbox import webhooks as outbound

EVENTS_PER_BATCH = 50
MAIL_YIELDS_FOR = timedelta(minutes=1)
TRIES_FOR_A_FAULT = 5
PAUSE_AFTER_FAILED_CHECK = timedelta(minutes=5)

# Someone else's outage passes, so it is waited out. Anything else is a fault, and is soon parked.
OUTAGES = (*NO_ANSWER, outbound.NotDelivered, smtplib.SMTPException, OSError, OperationalError)


def _waiting_events() -> Select[Any]:
    waiting = select(InboundEvent.id).where(InboundEvent.queue == Queue.EVENTS, InboundEvent.due_at <= clock.now())
    return waiting.order_by(InboundEvent.due_at)


def settle_events() -> int:
    """Gives how many there were."""
    if session.scalar(_waiting_events().limit(1)) is None:
        return 0
    try:
        return webhooks.process_waiting(EVENTS_PER_BATCH)
    except Exception as batch_error:
        log.warning("a batch of events failed; taking them singly", error=type(batch_error).__name__)
    event_ids = session.scalars(_waiting_events().limit(EVENTS_PER_BATCH)).all()
    for event_id in event_ids:
        try:
            webhooks.process_waiting(1, event_id)
        except Exception as error:
            _record_failure(InboundEvent, event_id, error)
    return len(event_ids)


def _work_on_next(model: Any, queue: str, do: Callable[[Any], None], *conditions: Any) -> bool:
    if (row_id := work.claim(model.due_at, model.queue == queue, *conditions)) is None:
        return False
    try:
        with work.keeping_lease(model.due_at, row_id):
            if row := session.get(model, row_id):
                do(row)
    except Exception as error:
        _record_failure(model, row_id, error)
    return True


def _record_failure(model: type[Work], row_id: int, error: Exception) -> None:
    session.rollback()
    is_outage = isinstance(error, OUTAGES)
    has_plain_message = isinstance(error, (*NO_ANSWER, outbound.NotDelivered, work.GiveUp))
    summary = str(error) if has_plain_message else type(error).__name__
    if is_outage or has_plain_message:
        log.warning("work will be retried", table=model.__tablename__, id=row_id, error=summary)
    else:
        report_error("work failed", error, table=model.__tablename__, id=row_id)
    with transaction():
        row = session.get(model, row_id, with_for_update=True)
        if row is None or row.due_at is None:
            return
        keep_trying = work.is_young(row) if is_outage else row.attempts + 1 < TRIES_FOR_A_FAULT
        work.record_failure(row, summary, keep_trying and not isinstance(error, work.GiveUp))
        # No mail is sent about mail that cannot be sent.
        if row.parked_at and row.queue != Queue.MAIL:
            detail = f"Work in the {row.queue} queue kept failing and was parked: {summary}"
            open_review(ReviewKind.PARKED, f"{row.queue}:{clock.format_date(clock.now())}", detail)


def fetch_for_event() -> bool:
    return _work_on_next(InboundEvent, "fetch", webhooks.process_with_fetch)


def _send_mail(letter: dict[str, Any]) -> None:
    pdf = None
    if letter.get("document_id"):
        # Imported here: reportlab and its fonts cost memory that a process sending no invoice never needs.
        from billing_site.invoicing.pdf import render_pdf

        document = session.get_one(Document, letter["document_id"])
        pdf = (file_name(document), render_pdf(word(document)))
    smtp.send(mail.compose(letter, pdf))


_JOBS: dict[str, Callable[[dict[str, Any]], object]] = {
    "check_subscription": lambda job: reconciliation.check_subscription(
        session.get_one(Subscription, job["subscription_id"])
    ),
    "check_payment": lambda job: reconciliation.check_payment(**job),
    "mail": _send_mail,
    "stop_mandate": lambda job: lifecycle.stop_at_razorpay(session.get_one(Subscription, job["subscription_id"])),
    "send_refund": lambda job: refunds.send_refund(session.get_one(RefundRequest, job["request_id"])),
}


def _run_job(job: Job) -> None:
    job_id, payload = job.id, job.payload
    _JOBS[job.kind](payload)
    with transaction():
        session.execute(delete(Job).where(Job.id == job_id))
        if notice_id := payload.get("notice_id"):
            session.execute(update(Notice).where(Notice.id == notice_id).values(mailed_at=clock.now()))


def act_at_razorpay() -> bool:
    return _work_on_next(Job, "razorpay", _run_job)


def send_mail() -> bool:
    """Drawing a PDF costs more than settling its payment, so in a burst the grants go first, for a while."""
    is_busy = session.scalar(_waiting_events().limit(1)) is not None
    patience = [Job.created_at < clock.now() - MAIL_YIELDS_FOR] if is_busy else []
    return _work_on_next(Job, Queue.MAIL, _run_job, *patience)


def _deliver(delivery: Delivery) -> None:
    outbound.deliver(delivery)
    with transaction():
        delivery.delivered_at, delivery.due_at, delivery.last_error = clock.now(), None, None
        delivery.attempts += 1


def deliver_webhook(queue: str) -> bool:
    return _work_on_next(Delivery, queue, _deliver)


def _check_next(due: work.Due, check: Callable[[Any], object]) -> bool:
    model: Any = due.class_
    if (row_id := work.claim(due)) is None:
        return False
    try:
        check(session.get_one(model, row_id))
    except Exception as error:
        session.rollback()
        if not isinstance(error, OUTAGES):
            report_error("a scheduled check failed", error, table=model.__tablename__, id=row_id)
        with transaction():
            later = {due: clock.now() + PAUSE_AFTER_FAILED_CHECK}
            session.execute(update(model).where(model.id == row_id, due.is_not(None)).values(later))
    return True


def check_open_purchase() -> bool:
    found_order = _check_next(Order.next_check_at, reconciliation.check_order)
    return _check_next(Subscription.next_check_at, reconciliation.check_subscription) or found_order


def _recompute(customer: Customer) -> None:
    with locked(customer.id):
        recompute_entitlements(customer)


def notice_time_passing() -> bool:
    """Reads are right without this; it sends the reminders and events that expiry causes."""
    # Not leased: moving this column would tell readers that the cached balance is still good.
    expired = select(Customer.id).where(Customer.credits_change_at <= clock.now()).limit(EVENTS_PER_BATCH)
    customer_ids = session.scalars(expired).all()
    for customer_id in customer_ids:
        with locked(customer_id) as customer:
            ledger.catch_up(customer)
    return _check_next(Customer.access_changes_at, _recompute) or bool(customer_ids)
