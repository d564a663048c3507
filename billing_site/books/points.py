"""Finds what the accountant must look at beyond the return: late invoices, odd payouts and money with no invoice."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from sqlalchemy import exists, func, select

from billing_site.books.razorpay_money import IS_OUR_PAYMENT, payments_waiting
from billing_site.core import clock
from billing_site.core.money import counted, format_money
from billing_site.invoicing.spreadsheet import Span
from billing_site.models import BankReturn, Document, Payment, Payout, Proforma, Refund, Transfer, session
from billing_site.models.enums import RefundStatus
from billing_site.models.operations import read_fact
from billing_site.models.payouts import FAILED, PAYOUTS_READ, PROCESSED

# Razorpay pays out in two working days, or seven for a card from abroad.
OVERDUE_AFTER = timedelta(days=15)


def points_about_money(span: Span) -> list[str]:
    finders = (
        _incomplete,
        _invoiced_late,
        _noted_late,
        _not_invoiced,
        _unapplied,
        _advances_used,
        _odd_payouts,
        _overdue,
    )
    return [point for find in finders for point in find(span)]


def _incomplete(span: Span) -> Iterator[str]:
    until = read_fact(PAYOUTS_READ).get("until")
    if clock.now() < span.end:
        yield f"{span.name} has not ended. Export again after {clock.format_date(span.last_day)}."
    if not until:
        yield "Payouts have never been read from Razorpay. Run `billing-site reconcile`, and export again."
    elif (read_at := clock.from_unix(until)) < min(span.end, clock.now() - clock.DAY) or (
        read_at < span.end <= clock.now()
    ):
        yield f"Payouts were last read on {clock.format_time(read_at)}. Run `billing-site reconcile`, and export again."


def _dated_late(span: Span, cause: type[Payment] | type[Refund]) -> list[Any]:
    """Return, in both months, the number and the two dates of each document from a later month than its cause."""
    query = select(Document.number, Document.issued_at, cause.created_at).join(cause, cause.id == Document.cause_id)
    found: set[Any] = set()
    month = span.start
    while month < span.end:
        following = clock.add_months(month, 1)
        issued_in_it = Document.issued_at >= month, Document.issued_at < following, cause.created_at < month
        paid_in_it = cause.created_at >= month, cause.created_at < following, Document.issued_at >= following
        found |= {tuple(row) for late in (issued_in_it, paid_in_it) for row in session.execute(query.where(*late))}
        month = following
    return sorted(found)


def _invoiced_late(span: Span) -> Iterator[str]:
    for number, issued_at, paid_at in _dated_late(span, Payment):
        yield (
            f"{number}: dated {clock.format_date(issued_at)}, in a later month than its payment on "
            f"{clock.format_date(paid_at)}. Its GST may be due in the earlier month, whose journal has the receipt."
        )


def _noted_late(span: Span) -> Iterator[str]:
    """List the refunds whose money is in one month's journal, and whose credit note is in a later one or to come."""
    for number, issued_at, refunded_at in _dated_late(span, Refund):
        yield (
            f"{number}: dated {clock.format_date(issued_at)}, in a later month than its refund on "
            f"{clock.format_date(refunded_at)}. The earlier month's journal has the money, and the later the note."
        )
    pending = select(Refund).where(Refund.status == RefundStatus.PENDING, Refund.created_at < span.end)
    for refund in session.scalars(pending.order_by(Refund.created_at, Refund.id)).all():
        money = format_money(refund.amount, session.get_one(Payment, refund.payment_id).currency)
        yield (
            f"{refund.id}: the refund of {money} on {clock.format_date(refund.created_at)} is pending at Razorpay. "
            "The journal has the money, and there is no credit note yet."
        )


def _not_invoiced(span: Span) -> Iterator[str]:
    has_invoice = exists().where(Document.cause_id == Payment.id)
    is_kept = Payment.amount_refunded < Payment.amount
    query = select(Payment).where(IS_OUR_PAYMENT, Payment.created_at < span.end, is_kept, ~has_invoice)
    for payment in session.scalars(query.order_by(Payment.created_at)):
        kept = format_money(payment.amount - payment.amount_refunded, payment.currency)
        yield f"{payment.id}: {kept} came on {clock.format_date(payment.created_at)}, and has no invoice."


def _unapplied(span: Span) -> Iterator[str]:
    """List the part payments and excesses that were held at the span's end."""
    came = select(func.sum(Transfer.amount + Transfer.tds)).where(
        Transfer.proforma_id == Proforma.id, Transfer.received_at < span.end
    )
    # The refund of a payment that was never fulfilled has no credit note.
    has_note = exists().where(Document.cause_id == BankReturn.refund_id)
    went = select(func.sum(BankReturn.amount + BankReturn.tds)).where(
        BankReturn.proforma_id == Proforma.id, ~has_note, BankReturn.sent_at < span.end
    )
    applied = select(Document.total).where(Document.cause_id == Proforma.payment_id, Document.issued_at < span.end)
    came_sum, went_sum, applied_sum = (func.coalesce(each.scalar_subquery(), 0) for each in (came, went, applied))
    held = came_sum - went_sum - applied_sum
    for proforma, amount in session.execute(select(Proforma, held).where(held > 0).order_by(Proforma.number)).all():
        money = format_money(int(amount), proforma.order.currency)
        yield (
            f"{proforma.number}: {money} came by bank and is in no invoice. It is owed to the buyer, or else is an "
            "advance, on which GST may be due."
        )


def _advances_used(span: Span) -> Iterator[str]:
    """List each invoice that was paid partly before the span. One paid wholly before it is listed as late."""
    query = (
        select(Document.number, Proforma.number, Document.currency, func.sum(Transfer.amount + Transfer.tds))
        .select_from(Proforma)
        .join(Proforma.payment)
        .join(Proforma.transfers)
        .join(Document, Document.cause_id == Payment.id)
        .where(Transfer.received_at < span.start, Payment.created_at >= span.start, Document.issued_at < span.end)
        .group_by(Document.number, Proforma.number, Document.currency)
    )
    for number, proforma, currency, amount in session.execute(query.order_by(Document.number)):
        yield (
            f"{number}: {format_money(int(amount), currency)} came for it before {span.name}, under {proforma}. "
            "Set that advance, and any GST paid on it, against this invoice."
        )


def _odd_payouts(span: Span) -> Iterator[str]:
    is_odd = (Payout.status != PROCESSED) | ~Payout.is_itemised
    query = select(Payout).where(Payout.created_at >= span.start, Payout.created_at < span.end, is_odd)
    for payout in session.scalars(query.order_by(Payout.created_at)):
        about = f"{payout.id}: the payout of {format_money(payout.amount)} on {clock.format_date(payout.created_at)}"
        if payout.status == PROCESSED:
            yield f"{about} is not the sum of the items that Razorpay reports. The gap is in Gateway adjustments."
        elif payout.status == FAILED:
            yield f"{about} failed, and is left out. If an earlier export had it, delete that voucher."
        else:
            yield f"{about} has not been sent yet, and is left out. Export again once it has."


def _overdue(span: Span) -> Iterator[str]:
    is_old = Payment.created_at < min(span.end, clock.now()) - OVERDUE_AFTER
    query = select(func.count(), func.min(Payment.created_at)).where(*payments_waiting(span.end), is_old)
    count, oldest = session.execute(query).one()
    if count:
        yield (
            f"No payout has {counted(count, 'payment')} over {OVERDUE_AFTER.days} days old, the first from "
            f"{clock.format_date(oldest)}. Look in Razorpay's Dashboard for a hold or an instant payout."
        )
