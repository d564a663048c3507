"""Settles a payment: records it, then fulfils it or sends it to review, and applies its reversals.

Verify, webhooks, reconciliation and recorded bank transfers all end in `settle`.
"""

from datetime import timedelta
from enum import StrEnum
from typing import NamedTuple

from billing_site.billing import reviews
from billing_site.billing.guests import bring_back, make_account
from billing_site.billing.line_items import LineItem
from billing_site.billing.pricing import coupons
from billing_site.billing.settlement import reversals
from billing_site.billing.settlement.fulfilment import fulfil
from billing_site.billing.settlement.recording import PaymentSnapshot, record
from billing_site.core import clock
from billing_site.core.errors import InvalidState
from billing_site.core.money import format_money
from billing_site.gateway import values
from billing_site.models import Customer, Order, Payment, Purchase, Review, Subscription, locked, session
from billing_site.models.enums import JobKind, OrderStatus, PaymentStatus, Queue, ReviewKind
from billing_site.outbox.webhooks import emit
from billing_site.outbox.work import enqueue

PERIOD_CAN_BE_LATE_BY = timedelta(hours=1)
TIME_TO_TRY_AGAIN = timedelta(minutes=15)
# Reconciliation can find a decline long afterwards, when a mail about it would only puzzle.
DECLINE_IS_STALE_AFTER = timedelta(days=3)
# A buyer whose payment is in review is told after this, so that an operator has the first chance to put it right.
TELL_OF_REVIEW_AFTER = timedelta(hours=1)
REVIEW_WITHIN = timedelta(days=3)


class Outcome(StrEnum):
    """The result of settling a snapshot. The value is what the console and `reconcile` show."""

    FULFILLED = "fulfilled"
    SENT_TO_REVIEW = "sent to review"
    AWAITING_PERIOD = "waiting for its billing period"
    RECORDED = "recorded"
    ALREADY_KNOWN = "already known"

    def as_changes(self, payment_id: str) -> list[str]:
        """Return the line that reports this outcome, or none if nothing changed."""
        return [] if self is Outcome.ALREADY_KNOWN else [f"{payment_id}: {self}"]


class _ExpectedSale(NamedTuple):
    """The sale that a payment is for. It has no line item if Razorpay's invoice covers no billing period."""

    sale_id: str
    line_item: LineItem | None
    uses_coupon: bool


def settle(customer: Customer, purchase: Purchase, snapshot: PaymentSnapshot) -> Outcome:
    """Record a payment's snapshot, fulfil it if it is newly captured, and apply its refunds and disputes.

    It runs inside the caller's transaction, with the customer locked.
    """
    payment, is_changed = record(purchase, snapshot)
    if payment.was_captured:
        bring_back(customer, purchase, snapshot.payment.email)
        # Even if it goes to review: the buyer must be able to follow it.
        make_account(customer)
    outcome = Outcome.RECORDED if is_changed else Outcome.ALREADY_KNOWN
    if (payment.was_captured and not payment.sale and payment.pending_sale is None) or (
        snapshot.invoice and is_worth_settling_again(purchase, payment, snapshot.invoice)
    ):
        outcome = _fulfil_or_review(customer, purchase, payment, snapshot)
    elif is_changed and payment.status == PaymentStatus.FAILED:
        _queue_decline_notice(purchase, payment)
        emit(customer, "payment.failed", payment_id=payment.id, amount=payment.amount, currency=payment.currency)
    follow_up(customer, purchase, payment)
    return outcome


def is_worth_settling_again(purchase: Purchase, payment: Payment, invoice: values.Invoice) -> bool:
    """Whether a payment was left unfulfilled for want of a billing period, and that has come or is overdue."""
    pending = payment.pending_sale
    if not pending or pending["goods"]:
        return False
    if not payment.awaits_period and _is_paid_already(purchase, pending["sale_id"]):
        return False
    return invoice.has_period or (payment.awaits_period and _is_period_overdue(payment))


def _is_period_overdue(payment: Payment) -> bool:
    return clock.now() > payment.created_at + PERIOD_CAN_BE_LATE_BY


def _queue_decline_notice(purchase: Purchase, payment: Payment) -> None:
    """Have the buyer told of a declined checkout, once they have had time to try again in the same window."""
    is_renewal = isinstance(purchase, Subscription) and purchase.registered_at is not None
    if not is_renewal and clock.now() - payment.created_at < DECLINE_IS_STALE_AFTER:
        job = {"payment_id": payment.id}
        due_at = payment.created_at + TIME_TO_TRY_AGAIN
        enqueue(Queue.RAZORPAY, JobKind.NOTIFY_OF_DECLINE, job, payment.customer_id, f"decline:{purchase.id}", due_at)


def follow_up(customer: Customer, purchase: Purchase, payment: Payment) -> None:
    """Apply the payment's refunds and disputes, and update its order's status and next check."""
    if payment.was_captured and (payment.refunds or payment.disputes):
        reversals.apply(customer, payment)
    if isinstance(purchase, Order):
        purchase.status = _order_status(purchase)
        if purchase.is_unpaid and not payment.is_by_bank:
            # A new attempt puts even an old order back on the list to check.
            purchase.next_check_at = purchase.next_check_at or clock.now()
        else:
            purchase.next_check_at = None


def _order_status(order: Order) -> OrderStatus:
    for payment in order.payments:
        if payment.sale:
            return OrderStatus.REFUNDED if payment.sale.is_fully_reversed else OrderStatus.COMPLETED
    if captured := [payment for payment in order.payments if payment.was_captured]:
        is_all_refunded = all(payment.amount_refunded >= payment.amount for payment in captured)
        return OrderStatus.REFUNDED if is_all_refunded else OrderStatus.PENDING
    has_all_failed = all(payment.status in (PaymentStatus.FAILED, PaymentStatus.REFUNDED) for payment in order.payments)
    return OrderStatus.FAILED if has_all_failed else OrderStatus.PENDING


def _expected_sale(purchase: Purchase, invoice: values.Invoice | None) -> _ExpectedSale:
    """Work out which sale a payment is for. Our own row decides what was bought."""
    if not isinstance(purchase, Subscription):
        return _ExpectedSale(purchase.id, LineItem.model_validate(purchase.line_item), uses_coupon=True)
    assert invoice is not None
    if purchase.upfront and _is_upfront(purchase, invoice):
        return _ExpectedSale(purchase.id, LineItem.model_validate(purchase.upfront), uses_coupon=True)
    if not invoice.has_period:
        return _ExpectedSale(invoice.id, None, uses_coupon=False)
    cycle = LineItem.model_validate(purchase.line_item).but(
        starts_at=invoice.billing_start, ends_at=invoice.billing_end
    )
    return _ExpectedSale(invoice.id, cycle, uses_coupon=False)


def _is_upfront(subscription: Subscription, invoice: values.Invoice) -> bool:
    """Whether a Razorpay invoice is for the subscription's upfront amount rather than a cycle.

    What an upfront invoice shows as its billing period is not documented, so its lines decide.
    """
    if kinds := {line.type for line in invoice.line_items if line.type}:
        return "plan" not in kinds
    return bool(invoice.created_at and subscription.starts_at and invoice.created_at < subscription.starts_at)


def _is_paid_already(purchase: Purchase, sale_id: str) -> bool:
    return any(payment.sale and payment.sale.id == sale_id for payment in purchase.payments)


def _fulfil_or_review(customer: Customer, purchase: Purchase, payment: Payment, snapshot: PaymentSnapshot) -> Outcome:
    """Fulfil a captured payment, or send it to review if it does not fit what was ordered."""
    sale_id, line_item, uses_coupon = _expected_sale(purchase, snapshot.invoice)
    payment.awaits_period = line_item is None and not _is_period_overdue(payment)
    if payment.awaits_period:
        payment.pending_sale = {"sale_id": sale_id, "goods": None}
        return Outcome.AWAITING_PERIOD
    if line_item is None:
        problem = "its Razorpay invoice covers no billing period"
    elif _is_paid_already(purchase, sale_id):
        problem = "another payment has already paid for the same thing"
        line_item = None
    elif not is_right_amount(payment, line_item) and not snapshot.is_amount_accepted:
        problem = f"the price was {format_money(line_item.amount, line_item.currency)}"
    elif uses_coupon and not coupons.redeem(purchase):
        problem = "it came after its coupon was used up"
    else:
        _fulfil(customer, purchase, sale_id, line_item, payment)
        return Outcome.FULFILLED
    payment.pending_sale = {"sale_id": sale_id, "goods": line_item.stored() if line_item else None}
    paid = f"{format_money(payment.amount, payment.currency)} was paid ({payment.id}) for {purchase.description}"
    detail = f"{paid}, but {problem}. Nothing was granted."
    now = clock.now()
    if reviews.open_review(ReviewKind.UNFULFILLED, payment.id, detail, customer.id, payment.id, now + REVIEW_WITHIN):
        job = {"payment_id": payment.id}
        enqueue(Queue.MAIL, JobKind.NOTIFY_OF_REVIEW, job, customer.id, due_at=now + TELL_OF_REVIEW_AFTER)
    return Outcome.SENT_TO_REVIEW


def _fulfil(customer: Customer, purchase: Purchase, sale_id: str, line_item: LineItem, payment: Payment) -> None:
    """Fulfil a payment, and close its review if it had been left unfulfilled."""
    fulfil(customer, purchase, sale_id, line_item, payment)
    if payment.pending_sale:
        payment.pending_sale = None
        # A refund made meanwhile had no invoice to issue a credit note against.
        for refund in payment.refunds:
            refund.handled_status = None
        reviews.resolve(
            Review.kind.in_((ReviewKind.UNFULFILLED, ReviewKind.REFUND_FAILED)), Review.payment_id == payment.id
        )


def is_right_amount(payment: Payment, line_item: LineItem) -> bool:
    return (payment.amount, payment.currency) == (line_item.amount, line_item.currency)


def purchase_of(payment: Payment) -> Purchase:
    if payment.order_id:
        return session.get_one(Order, payment.order_id)
    return session.get_one(Subscription, payment.subscription_id)


def fulfil_reviewed_payment(payment: Payment) -> None:
    """Fulfil a payment in review, because an operator accepts the money as it came."""
    with locked(payment.customer_id) as customer:
        purchase = purchase_of(payment)
        pending_sale = payment.pending_sale
        if payment.sale:
            raise InvalidState("This payment has already been fulfilled.")
        if not pending_sale or not pending_sale["goods"] or _is_paid_already(purchase, pending_sale["sale_id"]):
            raise InvalidState("There is nothing to fulfil for this payment. Refund it instead.")
        if pending_sale["sale_id"] == purchase.id:
            coupons.redeem(purchase, beyond_limits=True)
        _fulfil(customer, purchase, pending_sale["sale_id"], LineItem.model_validate(pending_sale["goods"]), payment)
        follow_up(customer, purchase, payment)
