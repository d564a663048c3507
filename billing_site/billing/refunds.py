"""Previews, requests and sends the refunds that this site starts.

Settlement takes back their credits and time, as it does for any other refund.
"""

import hashlib
from dataclasses import dataclass

from sqlalchemy import select

from billing_site.billing import reviews
from billing_site.billing.access.entitlements import spendable_credits
from billing_site.billing.credits import ledger
from billing_site.billing.ingestion import payments, reconciliation
from billing_site.billing.mandates import live_mandate
from billing_site.billing.periods import periods_of, refunded_time
from billing_site.billing.settlement import reversal_cascade, reversals
from billing_site.billing.settlement.recording import PaymentSnapshot
from billing_site.core import clock
from billing_site.core.errors import IdempotencyConflict, InvalidFields, InvalidState, NotFound
from billing_site.core.money import SMALLEST_CHARGE, format_money
from billing_site.gateway import Refused, razorpay
from billing_site.invoicing.documents import gst_deadline, invoice_of
from billing_site.models import Customer, Payment, RefundRequest, locked, session
from billing_site.models.enums import JobKind, Queue, RefundStatus, ReviewKind
from billing_site.models.payments import REFUND_REQUEST_PREFIX
from billing_site.models.returned_money import amount_returned, amount_reversed
from billing_site.outbox.work import enqueue


@dataclass(frozen=True)
class Preview:
    """What a refund would do, to show to the operator before it is made."""

    amount: int
    credits_taken: int
    balance_after: int
    days_taken: int
    # None if the buyer has no mandate.
    stops_mandate: bool | None
    gst_warning: str | None


def captured_payment(payment_id: str) -> Payment:
    """Return the captured payment with this id, or raise `NotFound`."""
    payment = session.get(Payment, payment_id)
    if payment is None or not payment.was_captured:
        raise NotFound("This site has no captured payment with that id. If Razorpay has one, reconcile first.")
    return payment


def _requests_in_flight(payment: Payment) -> list[RefundRequest]:
    """Return the payment's refund requests that Razorpay is not yet known to have made or rejected."""
    recorded = {refund.receipt for refund in payment.refunds}
    requests = session.scalars(select(RefundRequest).filter_by(payment_id=payment.id, refund_id=None, refusal=None))
    return [request for request in requests if request.id not in recorded]


def advice_after_no_response(payment: Payment) -> str:
    """Return the advice for an operator whose refund got no response from Razorpay."""
    if _requests_in_flight(payment):
        return "The refund is queued, and the worker will make it exactly once. Do not make another."
    return "Check the payment's refunds before trying again."


def refundable(payment: Payment) -> int:
    """Return how much of the payment can still be refunded."""
    return max(0, _left_to_return(payment))


def _left_to_return(payment: Payment) -> int:
    """Return what is left of a payment after refunds, those on their way, and lost disputes. It can be negative."""
    on_the_way = sum(request.amount for request in _requests_in_flight(payment))
    on_the_way += sum(refund.amount for refund in payment.refunds if refund.status == RefundStatus.PENDING)
    # In a lost fraud dispute it is the seller who must return the money.
    is_repaid_by_razorpay = any(dispute.amount_lost and dispute.phase != "fraud" for dispute in payment.disputes)
    returned = min(payment.amount, amount_returned(payment)) if is_repaid_by_razorpay else payment.amount_refunded
    return payment.amount - returned - on_the_way


def _checked_amount(payment: Payment, amount: int | None) -> int:
    """Return the amount to refund, all that is left if none is given, or raise if it cannot be refunded."""
    left = refundable(payment)
    minimum = format_money(SMALLEST_CHARGE, payment.currency)
    if not left:
        raise InvalidState("All of this payment has already been returned.")
    amount = left if amount is None else amount
    if amount > left:
        raise InvalidFields({"amount": f"At most {format_money(left, payment.currency)} can be refunded"})
    if amount < SMALLEST_CHARGE or 0 < left - amount < SMALLEST_CHARGE:
        raise InvalidFields({"amount": f"A refund, and whatever it leaves, must be {minimum} or more"})
    return amount


def preview(payment: Payment, amount: int | None, keep_benefits: bool = False) -> Preview:
    """Work out what refunding this amount would take back, without refunding it. None means all that is left."""
    amount = _checked_amount(payment, amount)
    sale = payment.sale
    balance = spendable_credits(session.get_one(Customer, payment.customer_id))
    if sale is None or sale.is_fully_reversed:
        return Preview(
            amount,
            credits_taken=0,
            balance_after=balance,
            days_taken=0,
            stops_mandate=None if sale else _would_stop_unfulfilled(payment, 0 if keep_benefits else amount),
            gst_warning=_gst_warning(payment),
        )
    total = sale.amount_reversed if keep_benefits else min(sale.amount, sale.amount_reversed + amount)
    credits = ledger.cost_of_reversing(sale, reversals.credits_reversed(sale, total))
    days_taken = round(refunded_time.time_taken(sale, periods_of(payment.customer_id), total) / clock.DAY)
    mandate = live_mandate(payment.customer_id)
    stops_mandate = (total == sale.amount and reversal_cascade.would_stop(mandate, sale)) if mandate else None
    return Preview(amount, credits, balance - credits, days_taken, stops_mandate, _gst_warning(payment))


def _would_stop_unfulfilled(payment: Payment, amount: int) -> bool | None:
    """Whether reversing this much more of an unfulfilled payment would stop its mandate. None if it has none."""
    mandate = live_mandate(payment.customer_id)
    if mandate is None or mandate.id != payment.subscription_id:
        return None
    is_in_full = amount_reversed(payment) + amount >= payment.amount
    return is_in_full and reversal_cascade.was_for_time_after(payment, clock.now())


def _gst_warning(payment: Payment) -> str | None:
    """Return a warning if the deadline to reverse the invoice's GST is within a month, or has passed."""
    invoice = invoice_of(payment.id)
    if not invoice or not invoice.seller["gstin"] or clock.now() < clock.add_months(gst_deadline(invoice), -1):
        return None
    if clock.now() < gst_deadline(invoice):
        return "The GST on this invoice can be reversed only if the note is declared by 30 November."
    return "The time to reverse the GST on this invoice has passed, so the credit note will be commercial."


def request_refund(
    payment_id: str, amount: int | None, reason: str, key: str, keep_benefits: bool = False
) -> tuple[RefundRequest, bool]:
    """Store a refund request and send it to Razorpay. Return the request, and whether it is new.

    The same payment and key never refund twice. A queued job sends it if Razorpay does not respond now.
    With `keep_benefits` the buyer keeps their credits, time and mandate.
    """
    payment = captured_payment(payment_id)
    if payment.is_by_bank:
        raise InvalidState(
            "This was paid by bank transfer, so Razorpay cannot refund it. The seller sends it back from their bank, "
            "and records that in the console or with `billing-site transfer return`."
        )
    request_id = REFUND_REQUEST_PREFIX + hashlib.sha256(f"{payment_id}|{key}".encode()).hexdigest()[:32]
    if session.get(RefundRequest, request_id) is None:
        reconciliation.refresh_reversals(payment)
    with locked(payment.customer_id):
        request = session.get(RefundRequest, request_id)
        if request and amount not in (None, request.amount):
            raise IdempotencyConflict("That key was already used to refund a different amount. Use a new key.")
        if request and not request.refusal and request.keeps_benefits != keep_benefits:
            did = "left" if request.keeps_benefits else "took back"
            raise IdempotencyConflict(
                f"That key was already used for a refund that {did} what was bought. Use a new key."
            )
        was_asked_before = request is not None
        is_new = request is None or request.refusal is not None
        if is_new:
            amount = _checked_amount(payment, amount)
            request = session.merge(
                RefundRequest(
                    id=request_id,
                    payment_id=payment_id,
                    amount=amount,
                    reason=reason,
                    keeps_benefits=keep_benefits,
                    refusal=None,
                )
            )
            # No key: the job from an earlier, refused try may be just finishing.
            enqueue(Queue.RAZORPAY, JobKind.SEND_REFUND, {"request_id": request_id}, payment.customer_id)
    assert request is not None
    send_refund(request, maybe_sent=was_asked_before)
    if not is_new and any(
        each.id == request.refund_id and each.status == RefundStatus.FAILED for each in payment.refunds
    ):
        raise InvalidState(
            f"That refund was made before, and failed ({request.refund_id}). Try again with a new key, or a new form."
        )
    if request.refusal:
        raise InvalidState(request.refusal)
    return request, is_new


def send_refund(request: RefundRequest, maybe_sent: bool = True) -> None:
    """Send a refund request to Razorpay and settle the refund, unless it was already made or rejected.

    `maybe_sent` means that an earlier try may have reached Razorpay.
    """
    if request.refund_id or request.refusal:
        return
    payment = session.get_one(Payment, request.payment_id)
    # A dispute can be lost, or a Dashboard refund made, while the request waits out an outage.
    if maybe_sent:
        reconciliation.refresh_reversals(payment)
        if request in _requests_in_flight(payment) and _left_to_return(payment) < 0:
            _reject(request, payment, "That money has since been returned another way.")
            return
    try:
        refund = razorpay().refund(payment.id, request.amount, request.id, maybe_sent)
    except Refused as error:
        _reject(request, payment, _with_cure(str(error)))
        return
    payments.ingest(PaymentSnapshot(razorpay().payment(payment.id), [refund]))
    with locked(payment.customer_id):
        request.refund_id = refund.id


def _with_cure(refusal: str) -> str:
    """Add what an operator can do to Razorpay's reason for refusing a refund."""
    return (
        f"{refusal.rstrip('.')}. If the balance is too low, add funds in Razorpay's Dashboard and try again. "
        "A payment too old for the bank to refund must be returned by bank transfer, and recorded as that."
    )


def refund_instead_of_review(payment: Payment) -> None:
    """Return a payment that is waiting in review, because its buyer would rather not wait. Nothing was granted."""
    if not reviews.find_open(ReviewKind.UNFULFILLED, payment.id):
        raise InvalidState("This payment is no longer being checked. Your account page shows what became of it.")
    tries = sum(refund.status == RefundStatus.FAILED for refund in payment.refunds)
    request_refund(payment.id, None, "The buyer chose not to wait for the review", f"buyer:{tries}")


def _reject(request: RefundRequest, payment: Payment, why: str) -> None:
    """Record why a refund request was not made, and open a review."""
    with locked(payment.customer_id):
        if not request.refund_id:
            request.refusal = why
            detail = f"A refund of {format_money(request.amount, payment.currency)} was not made. {why}"
            reviews.open_review(ReviewKind.REFUND_FAILED, request.id, detail, payment.customer_id, payment.id)
