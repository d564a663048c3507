"""Records the money that comes for a proforma, and settles the proforma once that is enough.

What came is always recorded. If it is short, late or too much, it stays unapplied until an operator decides.
"""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError

from billing_site.billing.line_items import LineItem
from billing_site.billing.settlement.recording import PaymentSnapshot
from billing_site.billing.settlement.settle import settle
from billing_site.billing.transfers.bank_lines import BankLine
from billing_site.core import clock
from billing_site.core.errors import InvalidFields, InvalidState, TryAgain
from billing_site.core.money import SMALLEST_CHARGE, format_money, share
from billing_site.core.text import new_id
from billing_site.gateway import values
from billing_site.models import Customer, Proforma, Transfer, locked, session, transaction
from billing_site.models.customers import lock_customers
from billing_site.models.enums import NoticeType, PaymentStatus
from billing_site.models.payments import BANK_PAYMENT_PREFIX
from billing_site.models.rupee_values import value_of_payment
from billing_site.outbox.notices import Link, notify_once

# The highest rate is 20%, for a seller who has given no PAN. More than this is a slip, such as swapped figures.
MOST_TDS_PERCENT = 25
# Money may come ahead of its proforma. This long ahead, it is more likely that last year was typed.
EARLIEST_ADVANCE = timedelta(days=180)


def record_transfer(
    proforma: Proforma, line: BankLine, is_split: bool = False, is_amendment: bool = False, is_from_abroad: bool = False
) -> bool:
    """Record a transfer, settle its proforma if it is now paid, and return whether anything was new.

    `is_split` says that the bank line also pays other proformas. `is_amendment` replaces what was typed for it before.
    """
    try:
        with locked(proforma.customer_id) as customer:
            earlier = next((each for each in proforma.transfers if each.utr == line.utr), None)
            if earlier and not is_amendment and _is_repeat(earlier, line, is_from_abroad):
                return False
            if not is_amendment:
                _require_likely_day(proforma, line)
            if earlier:
                _amend(proforma, earlier, line, is_amendment, is_split)
                earlier.is_from_abroad = earlier.is_from_abroad or is_from_abroad
            else:
                _add(proforma, line, is_split, is_from_abroad)
            _require_likely_tds(proforma)
            _settle_if_paid(customer, proforma)
            _tell_of_unapplied(customer, proforma, line)
    except IntegrityError:
        raise TryAgain(
            f"{line.utr} was being recorded by someone else just now. Check, and try again.", retry_after=1
        ) from None
    return True


def _parts_of(utr: str) -> Sequence[Transfer]:
    """Return a bank line's rows: one for each proforma that it was split over or moved to."""
    return session.scalars(select(Transfer).filter_by(utr=utr)).all()


def _is_repeat(earlier: Transfer, line: BankLine, is_from_abroad: bool) -> bool:
    """Whether a line says only what is recorded, of this proforma's part or of the whole transfer."""
    if line.has_date and clock.day_start(line.moved_at) != clock.day_start(earlier.received_at):
        return False
    if is_from_abroad and not earlier.is_from_abroad:
        return False
    parts = [(each.amount, each.tds, each.inr_amount) for each in _parts_of(line.utr)]
    whole = tuple(map(sum, zip(*parts, strict=True)))
    return (line.amount, line.tds, line.inr_amount) in (whole, (earlier.amount, earlier.tds, earlier.inr_amount))


def _require_likely_day(proforma: Proforma, line: BankLine) -> None:
    if line.moved_at < proforma.created_at - EARLIEST_ADVANCE:
        raise InvalidFields(
            {
                "date": f"That is long before {proforma.number} was made, on {clock.format_date(proforma.created_at)}. "
                "Check the year. If it is right, record it as an amendment (--amend)"
            }
        )


def _add(proforma: Proforma, line: BankLine, is_split: bool, is_from_abroad: bool) -> None:
    if not line.amount + line.tds:
        raise InvalidFields({"amount": "Give more than zero"})
    others = session.scalars(select(Proforma.number).join(Proforma.transfers).where(Transfer.utr == line.utr)).all()
    if others and not is_split:
        raise InvalidState(
            f"{line.utr} is already recorded for {', '.join(others)}, so nothing was done. Check the reference. "
            "If one transfer pays several proformas, record each one's part as a split (--split). "
            "If all of it was recorded there, move what is left over (`transfer move`)."
        )
    currency = proforma.order.currency
    transfer = Transfer(
        # A reference's first row is named after it, so that two operators cannot both record it as new.
        id=new_id("trf") if others else f"trf_{line.utr}",
        customer_id=proforma.customer_id,
        utr=line.utr,
        amount=line.amount,
        currency=currency,
        inr_amount=line.inr_amount,
        tds=line.tds,
        is_from_abroad=is_from_abroad or currency != "INR",
        received_at=line.moved_at,
    )
    proforma.transfers.append(transfer)


def _amend(proforma: Proforma, transfer: Transfer, line: BankLine, is_amendment: bool, is_split: bool) -> None:
    """Replace a transfer's figures, or remove it if they are zero. TDS that was left out can simply be added."""
    adds_tds = transfer.amount == line.amount and line.tds and not transfer.tds and not proforma.payment
    if not is_amendment and not adds_tds:
        recorded = format_money(transfer.amount, transfer.currency)
        raise InvalidState(
            f"{line.utr} is already recorded for {proforma.number} as {recorded} with {format_money(transfer.tds)} of "
            f"TDS, on {clock.format_date(transfer.received_at)}, so nothing was done. Another transfer has another "
            "reference. If something was mistyped or left out, record it as an amendment (--amend)."
        )
    elsewhere = sum(each.amount for each in _parts_of(line.utr) if each is not transfer)
    if elsewhere and line.amount > transfer.amount and not is_split:
        raise InvalidState(
            f"{format_money(elsewhere, transfer.currency)} of {line.utr} is recorded for other proformas, so nothing "
            f"was done. Give only the part that is for {proforma.number}, as a split (--split)."
        )
    if line.has_date:
        transfer.received_at = line.moved_at
    transfer.amount = line.amount
    transfer.inr_amount = line.inr_amount
    transfer.tds = line.tds
    _drop_if_empty(proforma, transfer)
    if proforma.unapplied < 0 or proforma.tds < 0:
        raise InvalidState(
            f"That is less than has already been invoiced or returned for {proforma.number}, so nothing was done. "
            "To undo a sale, record the money as returned (`transfer return`)."
        )


def _drop_if_empty(proforma: Proforma, transfer: Transfer) -> None:
    if not transfer.amount + transfer.tds:
        proforma.transfers.remove(transfer)


def _require_likely_tds(proforma: Proforma) -> None:
    # A proforma that is paid twice has its TDS twice.
    came = sum(each.amount + each.tds for each in proforma.transfers)
    most = share(max(proforma.order.amount, came), MOST_TDS_PERCENT, 100)
    if proforma.tds > most:
        raise InvalidFields(
            {"tds": f"That is over {MOST_TDS_PERCENT}% of the price. Give what was withheld, in rupees"}
        )


def is_in_time(proforma: Proforma) -> bool:
    """Whether all its money reached the bank before the proforma expired, and it was not cancelled."""
    return not proforma.cancelled_at and all(each.received_at < proforma.expires_at for each in proforma.transfers)


def _settle_if_paid(customer: Customer, proforma: Proforma) -> None:
    if not proforma.payment and proforma.unapplied >= proforma.order.amount and is_in_time(proforma):
        _settle(customer, proforma, proforma.order.amount)


def _settle(customer: Customer, proforma: Proforma, amount: int) -> None:
    """Apply this much of the proforma's money as its payment."""
    transfers = proforma.transfers
    currency = proforma.order.currency
    paid = values.Payment.model_construct(
        id=BANK_PAYMENT_PREFIX + proforma.id.partition("_")[2],
        amount=amount,
        currency=currency,
        status=PaymentStatus.CAPTURED,
        method="bank_transfer",
        international=all(each.is_from_abroad for each in transfers),
        base_amount=None if currency == "INR" else value_of_payment(proforma, amount),
        created_at=max(each.received_at for each in transfers),
    )
    settle(customer, proforma.order, PaymentSnapshot(paid, is_amount_accepted=True))
    proforma.payment = proforma.order.payments[-1]


def _tell_of_unapplied(customer: Customer, proforma: Proforma, line: BankLine) -> None:
    """Tell the buyer of money that came and bought nothing. A settled sale has its own notice."""
    if not proforma.unapplied or not line.amount:
        return
    currency = proforma.order.currency
    if proforma.payment:
        rest = f"That leaves {format_money(proforma.unapplied, currency)} too much. We will be in touch to return it."
    elif is_in_time(proforma):
        rest = f"{format_money(proforma.amount_due, currency)} is still due. If you withheld TDS, tell us how much."
    else:
        rest = "The proforma was no longer valid by then. We will be in touch about it."
    title = f"We received {format_money(line.amount, currency)} for {proforma.number}"
    link = Link(f"/account/proformas/{proforma.id}", "View the proforma")
    cause = f"{proforma.id}:{line.utr}:{line.amount}:{line.tds}"
    notify_once(customer, NoticeType.TRANSFER_RECEIVED, cause, title, rest, link)


def has_nothing_to_give(proforma: Proforma) -> bool:
    """Whether it is for an upgrade of time that had ended before its money came."""
    ends_at = LineItem.model_validate(proforma.order.line_item).ends_at
    return ends_at is not None and any(each.received_at >= ends_at for each in proforma.transfers)


def accept(proforma: Proforma) -> None:
    """Settle a proforma with the money that has come, although that is short or late. The invoice is for what came."""
    with locked(proforma.customer_id) as customer:
        if proforma.payment:
            raise InvalidState(f"{proforma.number} has been paid already.")
        if proforma.unapplied < SMALLEST_CHARGE:
            raise InvalidState(f"No money is held for {proforma.number}. Record the transfer first.")
        if has_nothing_to_give(proforma):
            raise InvalidState(
                f"The time that {proforma.number} upgrades had ended when the money came, so it would buy nothing. "
                "Move the money to a new proforma, or return it."
            )
        _settle(customer, proforma, min(proforma.unapplied, proforma.order.amount))


def move(source: Proforma, target: Proforma) -> int:
    """Move unapplied money to another proforma, as much as that needs, settle it if paid, and return how much."""
    with transaction():
        customers = lock_customers([source.customer_id, target.customer_id])
        if source.id == target.id or source.order.currency != target.order.currency:
            raise InvalidState("Money moves to another proforma in the same currency.")
        if not source.unapplied:
            raise InvalidState(f"No money is left over for {source.number}.")
        if not target.amount_due:
            raise InvalidState(f"Nothing is due for {target.number}. Choose or make another proforma.")
        moved = min(source.unapplied, target.amount_due)
        left = moved
        for transfer in reversed(list(source.transfers)):
            left -= _move_part(source, transfer, target, left)
        _settle_if_paid(customers[target.customer_id], target)
    return moved


def _move_part(source: Proforma, transfer: Transfer, target: Proforma, most: int) -> int:
    """Move up to this much of one transfer, its money before its TDS, and return how much that was."""
    amount = min(most, transfer.amount)
    tds = min(most - amount, transfer.tds)
    if not amount + tds:
        return 0
    # What stays is rounded, as the payment's rupee value was.
    stays = share(transfer.inr_amount, transfer.amount - amount, transfer.amount) if amount else transfer.inr_amount
    inr_amount = transfer.inr_amount - stays
    there = next((each for each in target.transfers if each.utr == transfer.utr), None)
    if there is None:
        _add(
            target, BankLine(transfer.utr, amount, tds, inr_amount, transfer.received_at), True, transfer.is_from_abroad
        )
    else:
        there.amount += amount
        there.inr_amount += inr_amount
        there.tds += tds
    transfer.amount -= amount
    transfer.inr_amount -= inr_amount
    transfer.tds -= tds
    _drop_if_empty(source, transfer)
    return amount + tds
