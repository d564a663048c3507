"""Works out deferred revenue: the part of each plan's taxable value that pays for days still to come."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import exists, func, select

from billing_site.core import clock
from billing_site.core.money import plain_decimal, share
from billing_site.invoicing.spreadsheet import BATCH, Span, day_cell, rows_between, sheet, signed_rupee_parts, text_cell
from billing_site.models import Dispute, Document, Payment, Period, Review, Sale, session
from billing_site.models.enums import DocumentKind, ReviewKind
from billing_site.models.returned_money import amount_reversed_by

FILE = "deferred-revenue.csv"
HEADER = (
    "document_number", "date", "buyer", "description", "period_start", "period_end", "days", "days_earned",
    "taxable", "earned", "deferred",
)  # fmt: skip


class Deferral(NamedTuple):
    """A sale of time that is partly unearned. `taxable` is in paise, net of credit notes."""

    invoice: Document
    first_day: date
    days: int
    days_earned: int
    taxable: int

    @property
    def earned(self) -> int:
        """Rounded on the days so far, so that the months add up to the whole."""
        return share(self.taxable, self.days_earned, self.days)

    @property
    def deferred(self) -> int:
        return self.taxable - self.earned


def _day(moment: datetime) -> date:
    return moment.astimezone(clock.IST).date()


def deferrals(at: datetime) -> Iterator[Deferral]:
    """Yield what was unearned at a midnight, going by the documents and lost disputes from before it."""
    its_own = Period.sale_id == Sale.id
    starts_at = select(func.min(Period.starts_at)).where(its_own).scalar_subquery()
    ends_at = select(func.max(Period.full_ends_at)).where(its_own).scalar_subquery()
    is_running = exists().where(its_own, Period.full_ends_at > at, func.coalesce(Period.given_up_at, at) >= at)
    query = select(Sale, starts_at, ends_at).where(Sale.payment_id.is_not(None), is_running)
    rows = rows_between(query, Sale.created_at, None, at)
    while batch := list(itertools.islice(rows, BATCH)):
        documents = _documents_of([sale.payment_id for sale, *_ in batch], at)
        for sale, start, end in batch:
            if deferral := _deferral(sale, documents[sale.payment_id], _day(start), _day(end), at):
                yield deferral


def _documents_of(payment_ids: list[str], before: datetime) -> dict[str, list[Document]]:
    by_payment = defaultdict(list)
    # Dates are checked here, or the database might prefer their index and read every document for each batch.
    for document in session.scalars(select(Document).where(Document.payment_id.in_(payment_ids))):
        if document.issued_at < before:
            by_payment[document.payment_id].append(document)
    return by_payment


def _deferral(sale: Sale, documents: list[Document], first_day: date, end_day: date, at: datetime) -> Deferral | None:
    days = (end_day - first_day).days
    if sale.amount_reversed:
        # Money that went back took its share of the days from the end.
        kept = sale.amount - _reversed_before(sale, documents, at)
        days = share(days, kept, sale.amount)
    days_earned = max(0, (_day(at) - first_day).days)
    taxable = sum(signed_rupee_parts(document).taxable for document in documents)
    if days_earned >= days or taxable <= 0:
        return None
    invoices = (document for document in documents if document.kind == DocumentKind.INVOICE)
    standing = max(invoices, key=lambda each: (each.issued_at, each.id))
    return Deferral(standing, first_day, days, days_earned, taxable)


def _reversed_before(sale: Sale, documents: list[Document], at: datetime) -> int:
    """Count a refund from its credit note, and a dispute from when we heard it was lost.

    By their own dates, which can be a month earlier, a sale would be wholly earned before anything is set against it.
    """
    its_review = Review.key == f"{ReviewKind.DISPUTE_LOST}:" + Dispute.id
    lost = select(Dispute.id).join(Review, its_review).where(Dispute.payment_id == sale.payment_id)
    ids = {*session.scalars(lost.where(Review.created_at < at)), *(document.cause_id for document in documents)}
    return amount_reversed_by(session.get_one(Payment, sale.payment_id), ids)


def write_deferred(span: Span, folder: Path) -> int:
    """Write what is deferred at the span's end, and return its total."""
    total = 0
    with sheet(folder / FILE, HEADER, has_names=True) as write:
        for each in deferrals(span.end):
            invoice = each.invoice
            words = text_cell(invoice.buyer["name"]), text_cell(invoice.description)
            days = each.first_day, each.first_day + timedelta(days=each.days - 1), each.days, each.days_earned
            amounts = map(plain_decimal, (each.taxable, each.earned, each.deferred))
            write([invoice.number, day_cell(invoice.issued_at), *words, *days, *amounts])
            total += each.deferred
    return total
