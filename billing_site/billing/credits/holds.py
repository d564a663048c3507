"""Reserving credits for work that can fail. A hold leaves the balance at once, and what is unused comes back."""

from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import select

from billing_site.billing.credits import ledger, spending
from billing_site.core import clock
from billing_site.core.errors import InvalidFields, InvalidState, NotFound
from billing_site.core.text import new_id
from billing_site.models import Customer, Hold, locked, session
from billing_site.models.enums import HoldStatus, LedgerKind


class HoldState(NamedTuple):
    hold_id: str
    status: HoldStatus
    credits: int


def place(customer_id: int, amount: int, ttl_seconds: int, reason: str | None, key: str | None) -> HoldState:
    request = spending.keyed(key, "hold", amount, ttl_seconds, reason)
    with locked(customer_id) as customer:
        if entry := spending.entry_for_key(customer, request):
            hold_id = session.scalars(select(Hold.id).where(Hold.entry_id == entry.id)).one()
            return HoldState(hold_id, HoldStatus.HELD, entry.balance_after)
        spending.require_credits(customer, amount)
        entry, drawn = ledger.take(customer, amount, LedgerKind.HOLD, reason, **request)
        session.flush()
        hold = Hold(
            id=new_id("hold"),
            customer_id=customer.id,
            entry_id=entry.id,
            amount=amount,
            status=HoldStatus.HELD,
            drawn_from=drawn,
            expires_at=clock.now() + timedelta(seconds=ttl_seconds),
        )
        session.add(hold)
        ledger.note_next_change(customer)
        return HoldState(hold.id, hold.status, customer.balance)


def _find(customer: Customer, hold_id: str) -> Hold:
    ledger.catch_up(customer)
    hold = session.get(Hold, hold_id)
    if hold is None or hold.customer_id not in (customer.id, customer.took_over_id):
        raise NotFound("There is no such hold.")
    return hold


def _close(customer: Customer, hold: Hold, status: HoldStatus, captured: int) -> HoldState:
    if hold.status == HoldStatus.HELD:
        ledger.close_hold(customer, hold, status, captured)
        ledger.catch_up(customer)
    # A repeat, or a release after the hold lapsed, asks for what is already so.
    elif hold.captured != captured:
        raise InvalidState(f"This hold is already {hold.status}.", status=hold.status)
    return HoldState(hold.id, hold.status, customer.balance)


def capture(customer_id: int, hold_id: str, amount: int | None) -> HoldState:
    with locked(customer_id) as customer:
        hold = _find(customer, hold_id)
        if amount and amount > hold.amount:
            raise InvalidFields({"amount": f"The hold is for {hold.amount}"})
        return _close(customer, hold, HoldStatus.CAPTURED, amount or hold.amount)


def release(customer_id: int, hold_id: str) -> HoldState:
    with locked(customer_id) as customer:
        return _close(customer, _find(customer, hold_id), HoldStatus.RELEASED, 0)
