"""Turns documents and movements of money into vouchers, in double entry."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import aliased

from billing_site.books import ledgers
from billing_site.books.ledgers import Cause, Line, Voucher, ledger_of, voucher
from billing_site.books.payouts import payout_voucher, payouts_in
from billing_site.books.razorpay_money import (
    IS_OUR_PAYMENT,
    IS_OUR_REFUND,
    Invoice,
    RefundRow,
    refund_rows,
    refunds_query,
    with_buyer,
)
from billing_site.invoicing.spreadsheet import Span, day_cell, documents_between, rows_between, signed_rupee_parts
from billing_site.models import BankReturn, Correction, Document, Order, Payment, Proforma, Refund, Transfer, session
from billing_site.models.enums import RefundStatus
from billing_site.models.rupee_values import value_of_return


def vouchers_in(span: Span) -> Iterator[Voucher]:
    """Yield every voucher by date. Within a day documents come first, since the others refer to them."""
    sources = (_documents, _corrections, _payments, _transfers, _refunds, _failed_refunds, _bank_returns, _payouts)
    return heapq.merge(*(source(span) for source in sources), key=lambda each: day_cell(each.at))


def _documents(span: Span) -> Iterator[Voucher]:
    for (document,) in documents_between(*span):
        parts = signed_rupee_parts(document)
        bill = document.original["number"] if document.original else document.number
        lines = [
            Line(ledger_of(document.buyer), parts.total, bill),
            Line(ledgers.SALES, -parts.taxable),
            Line(ledgers.CGST, -parts.cgst),
            Line(ledgers.SGST, -parts.sgst),
            Line(ledgers.IGST, -parts.igst),
        ]
        about = f"Against {bill}: {document.description}" if document.original else document.description
        yield voucher(document.issued_at, Cause(document.kind), document.number, document.buyer["name"], about, lines)


def _corrections(span: Span) -> Iterator[Voucher]:
    """Move what was paid on a replaced invoice to the new one, which may be in another buyer's ledger."""
    old = aliased(Document)
    query = (
        select(Document, old)
        .join(Correction, Correction.new_invoice_id == Document.id)
        .join(old, old.id == Correction.old_invoice_id)
    )
    for new, replaced in documents_between(*span, query):
        lines = [
            Line(ledger_of(replaced.buyer), new.inr_total, replaced.number),
            Line(ledger_of(new.buyer), -new.inr_total, new.number),
        ]
        about = f"{replaced.number} is corrected by {new.number}, with no money moved"
        yield voucher(new.issued_at, Cause.CORRECTION, f"{new.number}-moved", new.buyer["name"], about, lines)


def _payments(span: Span) -> Iterator[Voucher]:
    query = select(Payment, Invoice.number).outerjoin(Invoice, Invoice.cause_id == Payment.id).where(IS_OUR_PAYMENT)
    for payment, bill, buyer in rows_between(with_buyer(query, Invoice), Payment.created_at, *span):
        value = payment.inr_amount or 0
        buyer = buyer or {}
        lines = [Line(ledgers.RAZORPAY, value), Line(ledger_of(buyer), -value, bill)]
        about = f"Paid for {bill}" if bill else f"Paid for {payment.description}, with no invoice"
        yield voucher(payment.created_at, Cause.PAYMENT, payment.id, buyer.get("name"), about, lines)


def _owed_back(row: RefundRow, amount: int) -> Line:
    bill = row.note.original["number"] if row.note and row.note.original else row.invoice_number
    return Line(ledger_of(row.buyer), amount, bill)


def _refunds(span: Span) -> Iterator[Voucher]:
    """Book each refund when it was made. One that fails is undone later, so that a closed month stays as it was."""
    for fields in rows_between(refunds_query().where(IS_OUR_REFUND), Refund.created_at, *span):
        row = RefundRow(*fields)
        lines = [_owed_back(row, row.value), Line(ledgers.RAZORPAY, -row.value)]
        about = f"Refund of {row.payment.id}" + (f", under {row.note.number}" if row.note else "")
        yield voucher(row.refund.created_at, Cause.REFUND, row.refund.id, row.buyer.get("name"), about, lines)


def _failed_refunds(span: Span) -> Iterator[Voucher]:
    undone = []
    for row in refund_rows(Refund.status == RefundStatus.FAILED):
        if span.start <= (at := row.failed_at or row.refund.created_at) < span.end:
            lines = [Line(ledgers.RAZORPAY, row.value), _owed_back(row, -row.value)]
            about = f"The refund {row.refund.id} failed"
            number = f"{row.refund.id}-failed"
            undone.append(voucher(at, Cause.FAILED_REFUND, number, row.buyer.get("name"), about, lines))
    yield from sorted(undone, key=lambda each: (each.at, each.number))


def _with_proforma(model: Any) -> Any:
    """Return a query of transfers or returns, each with its proforma's number, its invoice and its buyer."""
    return (
        select(model, Proforma.number, Invoice, Order.buyer)
        .outerjoin(Proforma, Proforma.id == model.proforma_id)
        .outerjoin(Order, Order.id == Proforma.order_id)
        .outerjoin(Invoice, Invoice.cause_id == Proforma.payment_id)
    )


def _on_proforma(invoice: Document | None, ordered_by: dict[str, Any], amount: int) -> Line:
    """Return the buyer's line for a proforma's money. Until there is an invoice, it is against no bill."""
    if invoice:
        return Line(ledger_of(invoice.buyer), amount, invoice.number)
    return Line(ledger_of(ordered_by), amount)


def _transfers(span: Span) -> Iterator[Voucher]:
    """Book each line of the bank statement as one voucher, which keeps its number however it is split or moved."""
    part = aliased(Transfer)
    first_came_at = select(func.min(part.received_at)).where(part.utr == Transfer.utr).scalar_subquery()
    rows = rows_between(_with_proforma(Transfer).add_columns(first_came_at), Transfer.received_at, *span)
    for day, of_the_day in itertools.groupby(rows, lambda row: day_cell(row[0].received_at)):
        by_number = defaultdict(list)
        for *row, first_at in of_the_day:
            # Parts of one reference may have been recorded with different dates.
            suffix = "" if day_cell(first_at) == day else f"-{day}"
            by_number[f"trf_{row[0].utr}{suffix}"].append(row)
        yield from itertools.starmap(_bank_line, by_number.items())


def _bank_line(number: str, rows: list[Any]) -> Voucher:
    transfers, proformas, _, buyers = zip(*rows, strict=True)
    lines = [
        Line(ledgers.BANK, sum(each.inr_amount for each in transfers)),
        Line(ledgers.TDS, sum(each.tds for each in transfers)),
        *(_on_proforma(invoice, buyer, -each.inr_amount - each.tds) for each, _, invoice, buyer in rows),
    ]
    about = f"Bank transfer for {', '.join(proformas)}, UTR {transfers[0].utr}"
    return voucher(transfers[0].received_at, Cause.TRANSFER, number, buyers[0].get("name"), about, lines)


def _bank_returns(span: Span) -> Iterator[Voucher]:
    for sent, proforma, invoice, buyer in rows_between(_with_proforma(BankReturn), BankReturn.sent_at, *span):
        gone = sent.inr_amount + sent.tds
        if sent.refund_id:
            row = RefundRow(*session.execute(refunds_query().where(Refund.id == sent.refund_id)).one())
            buyer = row.buyer
            owed = _owed_back(row, row.value)
            subject = row.note.number if row.note else row.payment.id
        else:
            owed = _on_proforma(invoice, buyer, _value_when_held(sent))
            subject = proforma
        lines = [
            owed,
            Line(ledgers.EXCHANGE, gone - owed.amount),
            Line(ledgers.BANK, -sent.inr_amount),
            Line(ledgers.TDS, -sent.tds),
        ]
        about = f"Returned by bank for {subject}, UTR {sent.utr}"
        yield voucher(sent.sent_at, Cause.BANK_RETURN, sent.id, buyer.get("name"), about, lines)


def _value_when_held(sent: BankReturn) -> int:
    """Return the paise at which held money was booked when it came. Dollars may go back at another rate."""
    if sent.currency == "INR":
        return sent.amount + sent.tds
    return value_of_return(session.get_one(Proforma, sent.proforma_id), sent)


def _payouts(span: Span) -> Iterator[Voucher]:
    return (payout_voucher(payout, items) for payout, items in payouts_in(span))
