"""Refunds that we start. What they take back is settlement's business, like any other refund's."""

import hashlib
from dataclasses import dataclass

from sqlalchemy import select

from billing_site.billing.access.entitlements import spendable_credits
from billing_site.billing.credits import ledger
from billing_site.billing.ingestion import payments, reconciliation
from billing_site.billing.mandates import live_mandate
from billing_site.billing.periods import periods_of, refunded_time
from billing_site.billing.reviews import open_review
from billing_site.billing.settlement import refund_cascade, reversals
from billing_site.billing.settlement.recording import PaymentSnapshot
from billing_site.core import clock
from billing_site.core.errors import IdempotencyConflict, InvalidFields, InvalidState, NotFound
from billing_site.core.money import SMALLEST_CHARGE, format_money
from billing_site.gateway import Refused, razorpay
from billing_site.invoicing.documents import gst_deadline, invoice_of
from billing_site.models import Customer, Payment, RefundRequest, locked, session
from billing_site.models.enums import DisputeStatus, JobKind, Queue, RefundStatus, ReviewKind
from billing_site.models.payments import REFUND_REQUEST_PREFIX
from billing_site.models.returned_money import amount_reversed
from billing_site.outbox.work import enqueue


@dataclass(frozen=True)
class Preview:
    amount: int
    credits_taken: int
    balance_after: int
    days_taken: int
    # None if the buyer has no mandate.
    stops_mandate: bool | None
    gst_warning: str | None


def captured_payment(payment_id: str) -> Payment:
    payment = session.get(Payment, payment_id)
    if payment is None or not payment.was_captured:
        raise NotFound("This site has no captured payment with that id.")
    return payment


def _unanswered(payment: Payment) -> list[RefundRequest]:
    recorded = {refund.receipt for refund in payment.refunds}
    requests = session.scalars(select(RefundRequest).filter_by(payment_id=payment.id, refund_id=None, refusal=None))
    return [request for request in requests if request.id not in recorded]


def after_no_answer(payment: Payment) -> str:
    if _unanswered(payment):
        return "The refund is queued, and the worker will make it exactly once. Do not make another."
    return "Check the payment's refunds before trying again."


def refundable(payment: Payment) -> int:
    return max(0, _left_to_return(payment))


def _left_to_return(payment: Payment) -> int:
    """What is left after refunds, those still on their way, and lost disputes."""
    on_the_way = sum(request.amount for request in _unanswered(payment))
    on_the_way += sum(refund.amount for refund in payment.refunds if refund.status == RefundStatus.PENDING)
    # In a lost fraud dispute it is the seller who must return the money.
    is_repaid_by_razorpay = any(
        dispute.status == DisputeStatus.LOST and dispute.phase != "fraud" for dispute in payment.disputes
    )
    gone = amount_reversed(payment) if is_repaid_by_razorpay else payment.amount_refunded
    return payment.amount - gone - on_the_way


def _checked_amount(payment: Payment, amount: int | None) -> int:
    left, least = refundable(payment), format_money(SMALLEST_CHARGE, payment.currency)
    if not left:
        raise InvalidState("All of this payment has already been returned.")
    amount = left if amount is None else amount
    if amount > left:
        raise InvalidFields({"amount": f"At most {format_money(left, payment.currency)} can be refunded"})
    if amount < SMALLEST_CHARGE or 0 < left - amount < SMALLEST_CHARGE:
        raise InvalidFields({"amount": f"A refund, and whatever it leaves, must be {least} or more"})
    return amount


def preview(payment: Payment, amount: int | None) -> Preview:
    amount, sale = _checked_amount(payment, amount), payment.sale
    balance = spendable_credits(session.get_one(Customer, payment.customer_id))
    if sale is None or sale.is_fully_reversed:
        return Preview(amount, 0, balance, 0, None, _gst_warning(payment))
    total = min(sale.amount, sale.amount_reversed + amount)
    credits = ledger.cost_of_reversing(sale, reversals.credits_reversed(sale, total))
    days_taken = round(refunded_time.time_taken(sale, periods_of(payment.customer_id), total) / clock.DAY)
    mandate = live_mandate(payment.customer_id)
    stops_mandate = (total == sale.amount and refund_cascade.would_stop(mandate, sale)) if mandate else None
    return Preview(amount, credits, balance - credits, days_taken, stops_mandate, _gst_warning(payment))


def _gst_warning(payment: Payment) -> str | None:
    invoice = invoice_of(payment.id)
    if not invoice or not invoice.seller["gstin"] or clock.now() < clock.add_months(gst_deadline(invoice), -1):
        return None
    if clock.now() < gst_deadline(invoice):
        return "The GST on this invoice can be reversed only if the note is declared by 30 November."
    return "The time to reverse the GST on this invoice has passed, so the credit note will be commercial."


def request_refund(payment_id: str, amount: int | None, reason: str, key: str) -> tuple[RefundRequest, bool]:
    """The request, and whether it is new: the same payment and key never refund twice."""
    payment = captured_payment(payment_id)
    request_id = REFUND_REQUEST_PREFIX + hashlib.sha256(f"{payment_id}|{key}".encode()).hexdigest()[:32]
    if session.get(RefundRequest, request_id) is None:
        reconciliation.refresh_reversals(payment)
    with locked(payment.customer_id):
        request = session.get(RefundRequest, request_id)
        if request and amount not in (None, request.amount):
            raise IdempotencyConflict("That key was already used to refund a different amount.")
        was_asked_before = request is not None
        is_new = request is None or request.refusal is not None
        if is_new:
            amount = _checked_amount(payment, amount)
            request = session.merge(
                RefundRequest(id=request_id, payment_id=payment_id, amount=amount, reason=reason, refusal=None)
            )
            # No key: the job from an earlier, refused try may be just finishing.
            enqueue(Queue.RAZORPAY, JobKind.SEND_REFUND, {"request_id": request_id}, payment.customer_id)
    assert request is not None
    send_refund(request, maybe_sent=was_asked_before)
    if not is_new and any(
        each.id == request.refund_id and each.status == RefundStatus.FAILED for each in payment.refunds
    ):
        raise InvalidState(
            f"That refund was made before, and failed ({request.refund_id}). Give a new key to try again."
        )
    if request.refusal:
        raise InvalidState(request.refusal)
    return request, is_new


def send_refund(request: RefundRequest, maybe_sent: bool = True) -> None:
    if request.refund_id or request.refusal:
        return
    payment = session.get_one(Payment, request.payment_id)
    # A dispute can be lost, or a Dashboard refund made, while the request waits out an outage.
    if maybe_sent:
        reconciliation.refresh_reversals(payment)
        if request in _unanswered(payment) and _left_to_return(payment) < 0:
            _refuse(request, payment, "That money has since been returned another way.")
            return
    try:
        refund = razorpay().refund(payment.id, request.amount, request.id, maybe_sent)
    except Refused as error:
        _refuse(request, payment, str(error))
        return
    payments.ingest(PaymentSnapshot(razorpay().payment(payment.id), [refund]))
    with locked(payment.customer_id):
        request.refund_id = refund.id


def _refuse(request: RefundRequest, payment: Payment, why: str) -> None:
    with locked(payment.customer_id):
        if not request.refund_id:
            request.refusal = why
            detail = f"A refund of {format_money(request.amount, payment.currency)} was not made. {why}"
            open_review(ReviewKind.REFUND_FAILED, request.id, detail, payment.customer_id, payment.id)
