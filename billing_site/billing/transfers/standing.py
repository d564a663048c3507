"""Says where proformas stand, and what an operator can do next."""

from typing import Any

from sqlalchemy import ColumnElement, Select, func, select
from sqlalchemy.orm import selectinload

from billing_site.billing.transfers.receipts import has_nothing_to_give, is_in_time
from billing_site.core import clock
from billing_site.core.money import format_money, plain_decimal, share
from billing_site.invoicing.documents import invoice_of
from billing_site.invoicing.proforma_wording import as_document
from billing_site.models import BankReturn, Payment, Proforma, Transfer

USUAL_TDS_PERCENTS = (2, 10, 20)
# Buyers round TDS to the rupee.
ROUNDING = 100


def _total(model: Any, *conditions: ColumnElement[bool]) -> Any:
    total = select(func.coalesce(func.sum(model.amount + model.tds), 0))
    return total.where(model.proforma_id == Proforma.id, *conditions).scalar_subquery()


def unapplied() -> ColumnElement[int]:
    """Return `Proforma.unapplied` as SQL."""
    applied = select(Payment.amount).where(Payment.id == Proforma.payment_id).scalar_subquery()
    return _total(Transfer) - _total(BankReturn, BankReturn.refund_id.is_(None)) - func.coalesce(applied, 0)


def everything() -> Select[Any]:
    related = (Proforma.order, Proforma.payment, Proforma.transfers, Proforma.returns)
    return select(Proforma).options(*map(selectinload, related)).order_by(Proforma.id.desc())


def awaited() -> Select[Any]:
    """Select the valid proformas for which nothing has come, the soonest to expire first."""
    is_open = (Proforma.payment_id.is_(None), Proforma.cancelled_at.is_(None), Proforma.expires_at > clock.now())
    return everything().where(*is_open, unapplied() == 0).order_by(None).order_by(Proforma.expires_at, Proforma.id)


def with_unapplied_money() -> Select[Any]:
    return everything().where(unapplied() > 0)


def describe(proforma: Proforma) -> str:
    """Return where a proforma stands, with the ways forward if money is left unapplied."""
    number = proforma.number
    currency = proforma.order.currency
    held = format_money(proforma.unapplied, currency)
    if proforma.payment:
        invoice = invoice_of(proforma.payment.id)
        paid = (
            f"{number} is paid, with invoice {invoice.number}." if invoice else f"{number} is paid, and is in review."
        )
        if not proforma.unapplied:
            return paid
        return f"{paid} {held} too much came: return it, or move it to another proforma."
    if not proforma.unapplied:
        return f"No money is held for {number}."
    if not is_in_time(proforma):
        ended = "was cancelled" if proforma.cancelled_at else f"expired after {clock.format_date(proforma.last_day)}"
        short = f", {format_money(proforma.amount_due, currency)} short" if proforma.amount_due else ""
        first_way = "Move the money" if has_nothing_to_give(proforma) else "Accept the money as it is, move it"
        return (
            f"{held} is held{short}, and nothing is granted yet, because {number} {ended}. "
            f"{first_way} to a new proforma, or return it."
        )
    return (
        f"{held} is held, and nothing is granted yet: {number} is {format_money(proforma.amount_due, currency)} short. "
        f"{_tds_hint(proforma)}Record the rest when it comes, accept this as the full price, or return it."
    )


def _tds_hint(proforma: Proforma) -> str:
    """Return a sentence if what is missing looks like TDS, which is worked out on the value before GST."""
    due = proforma.amount_due
    taxable = as_document(proforma).taxable
    for percent in USUAL_TDS_PERCENTS if proforma.order.currency == "INR" else ():
        if abs(proforma.tds + due - share(taxable, percent, 100)) <= ROUNDING:
            tds = plain_decimal(proforma.transfers[-1].tds + due)
            return f"That looks like {percent}% TDS: if so, record the same transfer again with a TDS of {tds}. "
    return ""
