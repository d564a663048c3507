"""Applies refunds and lost disputes to a sale's credits and time, with their credit notes, notices and reviews.

The effect is worked out from their totals, so repeats and order do not matter.
"""

import itertools

from sqlalchemy import select

from billing_site.billing import reviews
from billing_site.billing.access.recompute import recompute_entitlements
from billing_site.billing.credits import ledger
from billing_site.billing.periods import overlap, periods_of
from billing_site.billing.periods.scheduling import HARMLESS_OVERLAP
from billing_site.billing.settlement import reversal_cascade
from billing_site.core import clock
from billing_site.core.money import counted, format_money, share
from billing_site.invoicing.documents import invoice_of, issue_credit_note
from billing_site.models import (
    Customer,
    Dispute,
    Document,
    Notice,
    Payment,
    Refund,
    Review,
    Sale,
    session,
)
from billing_site.models.enums import DisputeStatus, NoticeType, PeriodKind, RefundStatus, ReviewKind, SaleKind
from billing_site.models.returned_money import amount_returned, amount_reversed, fully_reversed_at
from billing_site.outbox.notices import notify
from billing_site.outbox.webhooks import emit

_RESOLVED_BY_FULL_REFUND = (
    ReviewKind.UNFULFILLED,
    ReviewKind.DOUBLE_PURCHASE,
    ReviewKind.OVERLAP,
    ReviewKind.CHARGED_AFTER_CANCEL,
    ReviewKind.PAID_AFTER_DELETION,
)


def credits_reversed(sale: Sale, amount: int) -> int:
    """Return how many of the sale's credits are taken back when this much of its price is reversed."""
    return share(sale.credits, amount, sale.amount) if sale.amount else 0


def apply(customer: Customer, payment: Payment) -> None:
    """Apply all of a captured payment's refunds and disputes. Doing so again changes nothing."""
    if payment.sale:
        _reverse_sale(customer, payment, payment.sale)
    else:
        reversal_cascade.follow_reversal_of_unfulfilled(customer, payment)
    for refund in payment.refunds:
        if refund.status not in (RefundStatus.PENDING, refund.handled_status):
            if refund.status == RefundStatus.PROCESSED:
                _refund_processed(customer, payment, refund)
            else:
                _refund_failed(customer, payment, refund)
            refund.handled_status = refund.status
    for dispute in payment.disputes:
        _review_dispute(payment, dispute)
    excess = amount_returned(payment) - payment.amount
    if excess > 0:
        detail = f"Refunds and lost disputes of {payment.id} come to {format_money(excess, payment.currency)} more than"
        reviews.open_review(
            ReviewKind.RETURNED_TWICE, payment.id, f"{detail} was paid. Tell Razorpay.", customer.id, payment.id
        )
    if payment.amount_refunded >= payment.amount:
        reviews.resolve(Review.payment_id == payment.id, Review.kind.in_(_RESOLVED_BY_FULL_REFUND))


def _reverse_sale(customer: Customer, payment: Payment, sale: Sale) -> None:
    """Bring a sale's credits and time in line with the money that has gone back, in either direction."""
    amount = amount_reversed(payment)
    has_changed = amount != sale.amount_reversed
    is_restoring = amount < sale.amount_reversed
    sale.amount_reversed = amount
    sale.fully_reversed_at = fully_reversed_at(payment)
    if has_changed:
        reason = _why_restored(payment) if is_restoring else "Money returned"
        ledger.reverse(customer, sale, credits_reversed(sale, amount), f"{reason}: {payment.description}")
    if sale.kind == SaleKind.PACK:
        return
    if sale.fully_reversed_at:
        reversal_cascade.follow_full_reversal(customer, payment, sale)
    if has_changed:
        # Now rather than at the commit: the next event in this batch, and the check below, read the periods.
        recompute_entitlements(customer)
    if is_restoring:
        _review_days_sold_again(payment, sale)


def _why_restored(payment: Payment) -> str:
    has_just_failed = (RefundStatus.FAILED == refund.status != refund.handled_status for refund in payment.refunds)
    return "Refund failed" if any(has_just_failed) else "Dispute revised"


def _review_days_sold_again(payment: Payment, sale: Sale) -> None:
    """Open a review if a failed refund has restored days that the buyer has since paid for again."""
    cycles = [period for period in periods_of(payment.customer_id) if period.kind == PeriodKind.CYCLE]
    for restored, other in itertools.permutations(cycles, 2):
        if restored.sale_id == sale.id and overlap(other, restored.starts_at, restored.ends_at) > HARMLESS_OVERLAP:
            detail = f"The refund of {payment.description} failed, and some of its days had been paid for again."
            reviews.open_review(ReviewKind.OVERLAP, f"restored:{sale.id}", detail, payment.customer_id, payment.id)


def _refund_processed(customer: Customer, payment: Payment, refund: Refund) -> None:
    """Issue a processed refund's credit note, and tell the customer and the app once."""
    invoice = invoice_of(payment.id)
    note = issue_credit_note(invoice, refund) if invoice else None
    if session.get(Notice, f"refund:{refund.id}"):
        return
    amount = format_money(refund.amount, payment.currency)
    how = "We sent it by bank transfer." if refund.is_by_bank else "It usually reaches you in 5 to 10 working days."
    body = f"We refunded {amount} for {payment.description}. {how}"
    if payment.sale and refund.keeps_benefits:
        body += " You keep what you bought."
    elif payment.sale:
        if payment.sale.credits_reversed:
            body += f" Its share of the credits went back, so you now have {counted(customer.balance, 'credit')}."
        if payment.sale.kind != SaleKind.PACK:
            body += " Your time on the plan is shorter by the same share."
    notify(customer, NoticeType.REFUND, refund.id, f"Your refund of {amount}", body, note.id if note else None)
    _emit_refund(customer, payment, refund)


def _refund_failed(customer: Customer, payment: Payment, refund: Refund) -> None:
    """Send a failed refund to review, and tell the customer if they had been told that it was made."""
    amount = format_money(refund.amount, payment.currency)
    detail = f"The refund of {amount} ({refund.id}) for {payment.description} failed."
    if amount_returned(payment) >= payment.amount:
        detail += " The whole price has gone back in other ways."
        consequence = "but the whole price has been returned to you in other ways"
    elif payment.sale and refund.keeps_benefits:
        detail += " It was a goodwill refund, which the buyer is still owed."
        consequence = "and we will put it right"
    elif payment.sale:
        detail += " The buyer keeps the goods."
        consequence = "so what it took back is yours again"
    else:
        detail += " The buyer has had neither the money nor the goods."
        consequence = "and we will put it right"
        reviews.reopen(ReviewKind.UNFULFILLED, payment.id)
    if refund.handled_status == RefundStatus.PROCESSED:
        if session.scalar(select(Document.id).filter_by(cause_id=refund.id)):
            detail += " Its credit note was already issued: tell your accountant."
        body = f"Your bank did not accept the refund for {payment.description}, {consequence}."
        notify(customer, NoticeType.REFUND_FAILED, refund.id, f"Your refund of {amount} did not go through", body)
    reviews.open_review(ReviewKind.REFUND_FAILED, refund.id, detail, customer.id, payment.id)
    _emit_refund(customer, payment, refund)


def _emit_refund(customer: Customer, payment: Payment, refund: Refund) -> None:
    data = {"refund_id": refund.id, "payment_id": payment.id, "amount": refund.amount, "currency": payment.currency}
    emit(customer, f"refund.{refund.status}", **data)


def _review_dispute(payment: Payment, dispute: Dispute) -> None:
    """Open or resolve a dispute's reviews to match its status and its deduction."""
    about = f"{format_money(dispute.amount, payment.currency)} for {payment.description} ({dispute.id})"
    if dispute.status == DisputeStatus.OPEN:
        by = f" by {clock.format_time(dispute.respond_by)}" if dispute.respond_by else ""
        detail = f"The buyer's bank disputes {about}. Accept or contest it in Razorpay's Dashboard{by}."
        cause = f"{dispute.id}:{dispute.times_changed}"
        reviews.open_review(ReviewKind.DISPUTE_OPEN, cause, detail, payment.customer_id, payment.id, dispute.respond_by)
    else:
        its_own = Review.key.startswith(f"{ReviewKind.DISPUTE_OPEN}:{dispute.id}:")
        reviews.resolve(Review.payment_id == payment.id, its_own)
    if not dispute.amount_lost:
        return
    if dispute.status == DisputeStatus.LOST and dispute.amount_lost == dispute.amount:
        ending = "was lost, and the goods were taken back"
    else:
        lost = format_money(dispute.amount_lost, payment.currency)
        ending = f"has cost {lost}, and that share of what was bought was taken back"
    detail = f"The dispute over {about} {ending}. Tell your accountant."
    reviews.open_review(ReviewKind.DISPUTE_LOST, dispute.id, detail, payment.customer_id, payment.id)
