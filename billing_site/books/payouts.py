"""Ties each item of Razorpay's payouts to our payment, refund or dispute, and writes payouts.csv."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import func, or_, select

from billing_site.books import ledgers
from billing_site.books.ledgers import Cause, Ledger, Line, Voucher, voucher
from billing_site.books.razorpay_money import (
    IS_OUR_PAYMENT,
    Invoice,
    Note,
    is_paid_out,
    payments_waiting,
    refund_rows,
    refund_value,
)
from billing_site.core.money import plain_decimal
from billing_site.invoicing.spreadsheet import Span, day_cell, rows_between, sheet, text_cell
from billing_site.models import Dispute, Document, Payment, Payout, PayoutItem, Refund, session
from billing_site.models.enums import DocumentKind, RefundStatus
from billing_site.models.payouts import PROCESSED

FILE = "payouts.csv"
HEADER = (
    "payout_id", "date", "utr", "payout_amount", "type", "entity_id", "payment_id", "document_number", "ours",
    "gross", "fee", "gst_on_fee", "net", "note",
)  # fmt: skip


class Tie(NamedTuple):
    """What an item is to us.

    `cleared` is what it takes out of Razorpay's account, which is what was booked there for it. The rest of its gross
    amount goes to `rest_to`.
    """

    type: str
    rest_to: Ledger
    note: str = ""
    payment_id: str | None = None
    document_number: str | None = None
    cleared: int = 0


class Item(NamedTuple):
    """A line of a payout, in paise. `fee` is without its GST."""

    entity_id: str
    net: int
    fee: int
    tax: int
    tie: Tie

    @property
    def gross(self) -> int:
        return self.net + self.fee + self.tax

    @property
    def ours(self) -> str:
        if self.tie.payment_id:
            return "yes"
        return "no" if self.tie.rest_to == ledgers.NOT_OURS else "unknown"


def payouts_in(span: Span) -> Iterator[tuple[Payout, list[Item]]]:
    """Yield each payout that reached the bank, with items that add up to it."""
    for (payout,) in rows_between(select(Payout).where(Payout.status == PROCESSED), Payout.created_at, *span):
        items = list(_items(span.end, PayoutItem.payout_id == payout.id))
        missing = payout.amount - sum(item.net for item in items)
        if missing and payout.fee:
            tie = Tie("payout_fee", ledgers.ADJUSTMENTS, "Razorpay's charge for the payout itself")
            items.append(Item(payout.id, -payout.fee, payout.fee - payout.tax, payout.tax, tie))
            missing += payout.fee
        if missing:
            tie = Tie("unexplained", ledgers.ADJUSTMENTS, "Razorpay's report does not add up to the payout")
            items.append(Item(payout.id, missing, 0, 0, tie))
        yield payout, items


def _items(as_of: datetime, *conditions: Any) -> Iterator[Item]:
    payment_id = func.coalesce(Refund.payment_id, Dispute.payment_id, PayoutItem.payment_id, PayoutItem.entity_id)
    its_invoices = Document.payment_id == Payment.id, Document.kind == DocumentKind.INVOICE, Document.issued_at < as_of
    standing = select(Document.number).where(*its_invoices).order_by(Document.issued_at.desc(), Document.id.desc())
    invoice_number = func.coalesce(standing.limit(1).scalar_subquery(), Invoice.number)
    query = (
        select(PayoutItem, Payment, Refund, invoice_number, Note.number, Note.inr_total)
        .select_from(PayoutItem)
        .outerjoin(Refund, Refund.id == PayoutItem.entity_id)
        .outerjoin(Dispute, Dispute.id == func.coalesce(PayoutItem.dispute_id, PayoutItem.entity_id))
        .outerjoin(Payment, (Payment.id == payment_id) & IS_OUR_PAYMENT)
        .outerjoin(Invoice, Invoice.cause_id == Payment.id)
        .outerjoin(Note, Note.cause_id == Refund.id)
        .where(*conditions)
        .order_by(PayoutItem.is_credit.desc(), PayoutItem.type.desc(), invoice_number, PayoutItem.entity_id)
    )
    for item, payment, refund, invoice, *noted in session.execute(query).all():
        tie = _tie(item, payment, refund, invoice, *noted) if payment else _foreign_tie(item)
        yield Item(item.entity_id, item.net, item.fee - item.tax, item.tax, tie)


def _foreign_tie(item: PayoutItem) -> Tie:
    kind = "dispute" if item.dispute_id else item.type
    if kind == "adjustment" and not item.payment_id:
        return Tie(kind, ledgers.ADJUSTMENTS, item.description or "Razorpay names no payment")
    return Tie(kind, ledgers.NOT_OURS, "not ours: another site's, or from before this site")


def _tie(item: PayoutItem, payment: Payment, refund: Refund | None, invoice: str | None, *noted: Any) -> Tie:
    """Say what an item about one of our payments is. `noted` is the number and value of a refund's credit note."""
    # A gap on a rupee amount is a fee or refund that came out of prepaid credits.
    gap_to = ledgers.ADJUSTMENTS if payment.currency == "INR" else ledgers.EXCHANGE
    if item.entity_id == payment.id and item.is_credit:
        note = "" if invoice else "no invoice: the payment was not fulfilled"
        return Tie("payment", gap_to, note, payment.id, invoice, payment.inr_amount or 0)
    if refund:
        number, inr_total = noted
        value = refund_value(refund, payment, inr_total)
        if item.is_credit:
            return Tie("refund", gap_to, "a failed refund came back", payment.id, number, value)
        return Tie("refund", gap_to, "" if number else "no credit note", payment.id, number, -value)
    if item.is_credit and not item.dispute_id:
        failed = refund_rows(Refund.payment_id == payment.id, Refund.status == RefundStatus.FAILED)
        if row := min(failed, key=lambda each: abs(each.value - item.net), default=None):
            number = row.note.number if row.note else None
            return Tie(item.type, gap_to, "a failed refund came back", payment.id, number, row.value)
    if item.dispute_id or (item.type == "adjustment" and any(each.amount_lost for each in payment.disputes)):
        return Tie("dispute", ledgers.CHARGEBACKS, item.dispute_id or "", payment.id, invoice)
    return Tie(item.type, ledgers.ADJUSTMENTS, item.description or "we have no record of it", payment.id, invoice)


def payout_voucher(payout: Payout, items: list[Item]) -> Voucher:
    amounts = Counter({ledgers.BANK: payout.amount})
    for item in items:
        amounts[ledgers.FEES] += item.fee
        amounts[ledgers.GST_ON_FEES] += item.tax
        amounts[ledgers.RAZORPAY] -= item.tie.cleared
        amounts[item.tie.rest_to] -= item.gross - item.tie.cleared
    lines = [Line(ledger, amount) for ledger, amount in amounts.items()]
    return voucher(payout.created_at, Cause.PAYOUT, payout.id, None, f"Payout, UTR {payout.utr or 'unknown'}", lines)


def not_paid_out(at: datetime) -> int:
    """Return the payments, less refunds and before fees and chargebacks, that no payout had included by a moment.

    It is counted from those payments and refunds, and not from the journal, so that each checks the other.
    """
    total = int(session.scalar(select(func.sum(Payment.inr_amount)).where(*payments_waiting(at))) or 0)
    waiting = refund_rows(Refund.created_at < at, ~is_paid_out(Refund.id, at, is_credit=False))
    total -= sum(row.value for row in waiting)
    failed = list(refund_rows(Refund.status == RefundStatus.FAILED))
    total += sum(row.value for row in failed if (row.failed_at or row.refund.created_at) < at)
    paid = select(Payout.id).where(Payout.status == PROCESSED, Payout.created_at < at)
    for payment in {row.payment for row in failed}:
        its_refunds = [refund.id for refund in payment.refunds]
        about_it = or_(PayoutItem.payment_id == payment.id, PayoutItem.entity_id.in_(its_refunds))
        came_back = PayoutItem.is_credit, PayoutItem.entity_id != payment.id, PayoutItem.payout_id.in_(paid)
        total -= sum(item.tie.cleared for item in _items(at, about_it, *came_back))
    return total


def write_payouts(span: Span, folder: Path) -> None:
    with sheet(folder / FILE, HEADER) as write:
        for payout, items in payouts_in(span):
            head = payout.id, day_cell(payout.created_at), text_cell(payout.utr), plain_decimal(payout.amount)
            for item in items:
                tie = item.tie
                named = map(text_cell, (tie.type, item.entity_id, tie.payment_id, tie.document_number, item.ours))
                amounts = map(plain_decimal, (item.gross, item.fee, item.tax, item.net))
                write([*head, *named, *amounts, text_cell(tie.note)])
