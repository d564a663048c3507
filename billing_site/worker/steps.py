"""The steps that the worker repeats. Each does one piece of a queue's work, and returns whether it found any."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from sqlalchemy import Select, delete, select, update
from sqlalchemy.exc import OperationalError

from billing_site.billing import dunning, refunds
from billing_site.billing.access.recompute import recompute_entitlements
from billing_site.billing.checkout import follow_ups, plan_changes
from billing_site.billing.credits import ledger
from billing_site.billing.ingestion import reconciliation, webhooks
from billing_site.billing.reviews import open_review
from billing_site.billing.subscriptions import lifecycle
from billing_site.core import clock
from billing_site.core.alerts import report_error
from billing_site.core.logs import log
from billing_site.gateway import CALL_FAILURES
from billing_site.invoicing.proforma_wording import word_proforma
from billing_site.invoicing.wording import file_name, word
from billing_site.models import (
    Customer,
    Delivery,
    Document,
    InboundEvent,
    Job,
    Notice,
    Order,
    Proforma,
    RefundRequest,
    Subscription,
    Work,
    locked,
    session,
    transaction,
)
from billing_site.models.database import connections
from billing_site.models.enums import JobKind, Queue, ReviewKind
from billing_site.moving import uploads
from billing_site.outbox import mail, mail_status, smtp, work
from billing_site.outbox import webhooks as outbound
from billing_site.outbox.mail_errors import MailFailure

CUSTOMERS_PER_BATCH = 50
MAIL_YIELDS_FOR = timedelta(minutes=1)
TRIES_FOR_A_FAULT = 5
PAUSE_AFTER_FAILED_CHECK = timedelta(minutes=5)

# Another service's outage will end, so it is waited out. Anything else is a fault, and is soon parked.
OUTAGES = (*CALL_FAILURES, outbound.NotDelivered, MailFailure, OSError, OperationalError)


def _waiting_events() -> Select[Any]:
    waiting = select(InboundEvent.id).where(InboundEvent.queue == Queue.EVENTS, InboundEvent.due_at <= clock.now())
    return waiting.order_by(InboundEvent.due_at)


def events_per_batch() -> int:
    """Return how many events share a commit. Larger batches are quicker, but on SQLite every webhook waits for one."""
    return 50 if connections().is_sqlite else 200


def settle_events() -> int:
    """Process a batch of waiting events, and return how many there were.

    If the batch fails, its events are taken singly, so that one bad event does not block the rest.
    """
    if session.scalar(_waiting_events().limit(1)) is None:
        return 0
    try:
        return webhooks.process_waiting(events_per_batch())
    except Exception as batch_error:
        log.warning("a batch of events failed; taking them singly", error=type(batch_error).__name__)
    event_ids = session.scalars(_waiting_events().limit(events_per_batch())).all()
    for event_id in event_ids:
        try:
            webhooks.process_waiting(1, event_id)
        except Exception as error:
            _record_failure(InboundEvent, event_id, error)
    return len(event_ids)


def _work_on_next(model: Any, queue: str, do: Callable[[Any], None], *conditions: Any) -> bool:
    """Lease the queue's next due row and call `do` on it, recording any failure. Return whether there was one."""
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
    """Log a failure and schedule a retry, or park the work and open a review."""
    session.rollback()
    is_outage = isinstance(error, OUTAGES)
    has_plain_message = isinstance(error, (*CALL_FAILURES, outbound.NotDelivered, MailFailure, work.GiveUp))
    summary = str(error) if has_plain_message else type(error).__name__
    if is_outage or has_plain_message:
        log.warning("work will be retried", table=model.__tablename__, id=row_id, error=summary)
    else:
        report_error("work failed", error, table=model.__tablename__, id=row_id)
    with transaction():
        row = session.get(model, row_id, with_for_update=True)
        if row is None or row.due_at is None:
            return
        if isinstance(row, Job) and isinstance(error, MailFailure):
            mail_status.record_failure(row, error)
            return
        keep_trying = work.is_within_retry_window(row) if is_outage else row.attempts + 1 < TRIES_FOR_A_FAULT
        work.record_failure(row, summary, keep_trying and not isinstance(error, work.GiveUp))
        # No mail is sent about mail that cannot be sent.
        if row.parked_at and row.queue != Queue.MAIL:
            detail = f"Work in the {row.queue} queue kept failing and was parked: {summary}"
            open_review(ReviewKind.PARKED, f"{row.queue}:{clock.format_date(clock.now())}", detail)


def fetch_for_event() -> bool:
    """Process the next event that needs a fetch from Razorpay."""
    return _work_on_next(InboundEvent, Queue.FETCH, webhooks.process_with_fetch)


def _send_mail(letter: dict[str, Any]) -> None:
    pdf = None
    if letter.get("document_id"):
        # Imported here: reportlab and its fonts cost memory that a process sending no invoice never needs.
        from billing_site.invoicing.pdf import render_pdf

        if document := session.get(Document, letter["document_id"]):
            pdf = (file_name(document), render_pdf(word(document)))
        else:
            proforma = session.get_one(Proforma, letter["document_id"])
            pdf = (file_name(proforma), render_pdf(word_proforma(proforma)))
    smtp.send(mail.compose(letter, pdf))


def _check_subscription(payload: dict[str, Any]) -> None:
    reconciliation.check_subscription(session.get_one(Subscription, payload["subscription_id"]))


def _check_payment(payload: dict[str, Any]) -> None:
    reconciliation.check_payment(**payload)


def _stop_mandate(payload: dict[str, Any]) -> None:
    lifecycle.stop_at_razorpay(session.get_one(Subscription, payload["subscription_id"]))


def _send_refund(payload: dict[str, Any]) -> None:
    refunds.send_refund(session.get_one(RefundRequest, payload["request_id"]))


def _notify_of_decline(payload: dict[str, Any]) -> None:
    if "payment_id" in payload:
        follow_ups.notify_of_decline(payload["payment_id"])
    else:
        follow_ups.notify_of_declined_token(payload["subscription_id"], payload["reason"], payload["at"])


def _notify_of_review(payload: dict[str, Any]) -> None:
    follow_ups.notify_of_review(payload["payment_id"])


JOB_HANDLERS: dict[JobKind, Callable[[dict[str, Any]], None]] = {
    JobKind.CHECK_SUBSCRIPTION: _check_subscription,
    JobKind.CHECK_PAYMENT: _check_payment,
    JobKind.MAIL: _send_mail,
    JobKind.RUN_IMPORT: uploads.run,
    JobKind.FORGET_UPLOAD: uploads.forget,
    JobKind.STOP_MANDATE: _stop_mandate,
    JobKind.SEND_REFUND: _send_refund,
    JobKind.NOTIFY_OF_DECLINE: _notify_of_decline,
    JobKind.NOTIFY_OF_REVIEW: _notify_of_review,
    JobKind.REMIND_TO_CHANGE: plan_changes.send_reminder,
}


def _run_job(job: Job) -> None:
    """Call a job's handler, and then delete the job and mark its notice, if it has one, as mailed."""
    job_id = job.id
    payload = job.payload
    JOB_HANDLERS[job.kind](payload)
    with transaction():
        session.execute(delete(Job).where(Job.id == job_id))
        if notice_id := payload.get("notice_id"):
            session.execute(update(Notice).where(Notice.id == notice_id).values(mailed_at=clock.now()))


def act_at_razorpay() -> bool:
    """Run the next job that calls Razorpay."""
    return _work_on_next(Job, Queue.RAZORPAY, _run_job)


def import_upload() -> bool:
    """Check, import or delete the next file that was uploaded in the console."""
    return _work_on_next(Job, Queue.IMPORTS, _run_job)


def _run_mail_job(job: Job) -> None:
    # Mail can wait for hours, and nobody who has paid since should be asked to pay.
    if dunning.is_outdated(job.payload.get("notice_id") or ""):
        with transaction():
            session.execute(delete(Job).where(Job.id == job.id))
        return
    _run_job(job)
    mail_status.record_success()


def send_mail() -> bool:
    """Send the next queued mail.

    Drawing a PDF costs more than settling its payment, so while events are waiting, mail waits up to `MAIL_YIELDS_FOR`.
    """
    is_busy = session.scalar(_waiting_events().limit(1)) is not None
    conditions = [Job.created_at < clock.now() - MAIL_YIELDS_FOR] if is_busy else []
    return _work_on_next(Job, Queue.MAIL, _run_mail_job, *conditions)


def _deliver(delivery: Delivery) -> None:
    outbound.deliver(delivery)
    with transaction():
        delivery.delivered_at = clock.now()
        delivery.due_at = None
        delivery.last_error = None
        delivery.attempts += 1


def deliver_webhook(queue: str) -> bool:
    """Send the next outbound webhook in one endpoint's queue."""
    return _work_on_next(Delivery, queue, _deliver)


def _check_next(due: work.Due, check: Callable[[Any], object]) -> bool:
    """Lease the next row whose `due` column has come, and call `check` on it. A failed check is put off."""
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
    """Check one order and one subscription against Razorpay, if any is due for it."""
    found_order = _check_next(Order.next_check_at, reconciliation.check_order)
    return _check_next(Subscription.next_check_at, reconciliation.check_subscription) or found_order


def _recompute(customer: Customer) -> None:
    with locked(customer.id):
        recompute_entitlements(customer)


def apply_due_changes() -> bool:
    """Expire credits and recompute entitlements for customers whose next change has come.

    Reads are right without this; it sends the reminders and events that expiry causes.
    """
    # Not leased: moving this column would tell readers that the cached balance is still good.
    expired = select(Customer.id).where(Customer.credits_change_at <= clock.now()).limit(CUSTOMERS_PER_BATCH)
    customer_ids = session.scalars(expired).all()
    for customer_id in customer_ids:
        with locked(customer_id) as customer:
            ledger.catch_up(customer)
    return _check_next(Customer.access_changes_at, _recompute) or bool(customer_ids)
