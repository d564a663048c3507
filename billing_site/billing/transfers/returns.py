"""Records money that the seller has sent back by bank: a refund, with its credit note, or unapplied money."""

from sqlalchemy import select

from billing_site.billing import refunds
from billing_site.billing.corrections import document_numbered
from billing_site.billing.settlement.settle import follow_up, purchase_of
from billing_site.billing.transfers import proformas
from billing_site.billing.transfers.bank_lines import BankLine
from billing_site.core import clock, text
from billing_site.core.errors import InvalidFields, InvalidState, NotFound
from billing_site.core.money import format_money
from billing_site.models import BankReturn, Customer, Document, Payment, Proforma, Refund, locked, session
from billing_site.models.enums import NoticeType, RefundStatus
from billing_site.models.payments import BANK_REFUND_PREFIX
from billing_site.outbox.notices import notify


def returnable(typed: str) -> Payment | Proforma:
    """Return what a proforma's number, an invoice's number or a payment's id names."""
    payment = session.get(Payment, text.one_line(typed))
    if payment and payment.was_captured:
        return payment
    try:
        return proformas.find(typed) or session.get_one(Payment, document_numbered(typed).payment_id)
    except NotFound:
        raise NotFound("Give the number of an invoice or a proforma, or the id of a captured payment.") from None


def currency_of(source: Payment | Proforma) -> str:
    return source.currency if isinstance(source, Payment) else source.order.currency


def record_return(
    source: Payment | Proforma, line: BankLine, reason: str = "", keep_benefits: bool = False, is_split: bool = False
) -> tuple[BankReturn, bool]:
    """Record money sent back, and return its row and whether that is new.

    A proforma gives its unapplied money if it has any, and otherwise its payment. A payment's return is a refund.
    """
    if not line.amount + line.tds:
        raise InvalidFields({"amount": "Give more than zero"})
    with locked(source.customer_id) as customer:
        payment, proforma = _payment_and_proforma(source)
        if earlier := _recorded_before(payment, source, line, is_split):
            return earlier, False
        if line.tds > (proforma.tds if proforma else 0):
            raise InvalidFields({"tds": "That is more TDS than the buyer withheld"})
        sent = BankReturn(
            id=text.new_id(BANK_REFUND_PREFIX.rstrip("_")),
            customer_id=customer.id,
            proforma_id=proforma.id if proforma else None,
            utr=line.utr,
            amount=line.amount,
            currency=currency_of(source),
            inr_amount=line.inr_amount,
            tds=line.tds,
            reason=text.one_line(reason)[:500],
            sent_at=line.moved_at,
        )
        if isinstance(source, Proforma) and (source.unapplied or not payment):
            _return_unapplied(customer, source, sent)
        else:
            assert payment is not None
            _refund(customer, payment, sent, keep_benefits)
    return sent, True


def _payment_and_proforma(source: Payment | Proforma) -> tuple[Payment | None, Proforma | None]:
    if isinstance(source, Proforma):
        return source.payment, source
    return source, session.scalar(select(Proforma).filter_by(payment_id=source.id))


def _recorded_before(
    payment: Payment | None, source: Payment | Proforma, line: BankLine, is_split: bool
) -> BankReturn | None:
    """Return this very return if it is recorded already. Raise if its reference was used for something else."""
    same_reference = session.scalars(select(BankReturn).filter_by(utr=line.utr)).all()
    refund_ids = {refund.id for refund in payment.refunds} if payment else set()
    for each in same_reference:
        is_same_source = each.refund_id in refund_ids or each.proforma_id == source.id
        if is_same_source and (each.amount, each.tds) == (line.amount, line.tds):
            _require_repeat(each, line)
            return each
    if same_reference and not is_split:
        first = same_reference[0]
        raise InvalidState(
            f"{line.utr} is already recorded, as {format_money(first.amount, first.currency)} returned on "
            f"{clock.format_date(first.sent_at)}, so nothing was done. Check the reference. "
            "If one transfer returned several things, record each part as a split (--split)."
        )
    return None


def _require_repeat(earlier: BankReturn, line: BankLine) -> None:
    is_other_day = line.has_date and clock.day_start(line.moved_at) != clock.day_start(earlier.sent_at)
    if is_other_day or line.inr_amount != earlier.inr_amount:
        raise InvalidState(
            f"{line.utr} is already recorded, as {format_money(earlier.inr_amount)} returned on "
            f"{clock.format_date(earlier.sent_at)}, so nothing was done. A return cannot be changed: if that was "
            "mistyped, tell your accountant."
        )


def _return_unapplied(customer: Customer, proforma: Proforma, sent: BankReturn) -> None:
    if sent.amount + sent.tds > proforma.unapplied:
        held = format_money(proforma.unapplied, sent.currency)
        refund = " To refund the sale too, record that part against its invoice." if proforma.payment else ""
        raise InvalidState(f"Only {held} is held for {proforma.number}, so nothing was done.{refund}")
    came_at = min(each.received_at for each in proforma.transfers)
    if sent.sent_at < clock.day_start(came_at):
        raise InvalidFields({"date": f"That is before the money came, on {clock.format_date(came_at)}"})
    proforma.returns.append(sent)
    title = f"We returned {format_money(sent.amount, sent.currency)}"
    body = f"It came for {proforma.number}, and went back by bank transfer with the reference {sent.utr}."
    notify(customer, NoticeType.REFUND, sent.id, title, body)


def _refund(customer: Customer, payment: Payment, sent: BankReturn, keep_benefits: bool) -> None:
    amount = sent.amount + sent.tds
    if amount > (left := refunds.refundable(payment)):
        raise InvalidFields({"amount": f"At most {format_money(left, payment.currency)} is left to return, with TDS"})
    if sent.sent_at < clock.day_start(payment.created_at):
        raise InvalidFields({"date": f"That is before the payment, on {clock.format_date(payment.created_at)}"})
    sent.refund_id = sent.id
    session.add(sent)
    payment.refunds.append(
        Refund(
            id=sent.id,
            amount=amount,
            status=RefundStatus.PROCESSED,
            keeps_benefits=keep_benefits,
            created_at=max(sent.sent_at, payment.created_at),
        )
    )
    payment.amount_refunded += amount
    follow_up(customer, purchase_of(payment), payment)


def describe(sent: BankReturn) -> str:
    returned = f"{format_money(sent.amount, sent.currency)} went back"
    note = session.scalar(select(Document.number).filter_by(cause_id=sent.id))
    return f"{returned}, with credit note {note}." if note else f"{returned}. It had no invoice, so it needs no note."
