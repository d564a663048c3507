"""Holds credits for work that can fail. They leave the balance at once, and what is unused comes back."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import select

from billing_site.billing.credits import ledger, spending, without_orm
from billing_site.core import clock
from billing_site.core.errors import InvalidFields, InvalidState, NotFound
from billing_site.core.text import new_id
from billing_site.models import Customer, Hold, locked, session
from billing_site.models.enums import HoldStatus, LedgerKind


class HoldState(NamedTuple):
    """A hold's id and status, with the customer's balance."""

    hold_id: str
    status: HoldStatus
    credits: int


def place(customer_id: int, amount: int, ttl_seconds: int, reason: str | None, key: str | None) -> HoldState:
    """Hold credits for `ttl_seconds`. A repeat with the same idempotency key gets the first result."""
    request = spending.idempotency_columns(key, "hold", amount, ttl_seconds, reason)
    expires_at = clock.now() + timedelta(seconds=ttl_seconds)
    hold_id = new_id("hold")
    if taken := without_orm.take(customer_id, amount, reason, request, hold_id, expires_at):
        return HoldState(hold_id, HoldStatus.HELD, taken[1])
    with locked(customer_id) as customer:
        if entry := spending.entry_for_key(customer, request):
            hold_id = session.scalars(select(Hold.id).where(Hold.entry_id == entry.id)).one()
            return HoldState(hold_id, HoldStatus.HELD, entry.balance_after)
        spending.require_credits(customer, amount)
        hold = add_hold(customer, amount, expires_at, reason, **request)
        return HoldState(hold.id, hold.status, customer.balance)


def add_hold(customer: Customer, amount: int, expires_at: datetime, reason: str | None, **columns: Any) -> Hold:
    """Take credits into a hold. The caller has locked the customer, and checked that they have enough."""
    entry, drawn = ledger.take(customer, amount, LedgerKind.HOLD, reason, **columns)
    session.flush()
    hold = Hold(
        id=new_id("hold"),
        customer_id=customer.id,
        entry_id=entry.id,
        amount=amount,
        status=HoldStatus.HELD,
        drawn_from=drawn,
        expires_at=expires_at,
    )
    session.add(hold)
    ledger.note_next_change(customer)
    return hold


def _find(customer: Customer, hold_id: str) -> Hold:
    """Return the customer's hold, after expiring any that are due. It may be from an account that they took over."""
    ledger.catch_up(customer)
    hold = session.get(Hold, hold_id)
    if hold is None or hold.customer_id not in (customer.id, customer.took_over_id):
        raise NotFound("There is no such hold. Use the id that creating it returned, with the same customer.")
    return hold


def _close(customer: Customer, hold: Hold, status: HoldStatus, captured: int) -> HoldState:
    """Close a hold with this many credits spent. Raise if it was already closed with another number."""
    if hold.status == HoldStatus.HELD:
        ledger.close_hold(customer, hold, status, captured)
        ledger.catch_up(customer)
    # A repeat, or a release after the hold lapsed, changes nothing and is no error.
    elif hold.captured != captured:
        raise InvalidState(
            f"This hold is already {hold.status}. To take credits, spend them; to give them back, grant them.",
            status=hold.status,
        )
    return HoldState(hold.id, hold.status, customer.balance)


def capture(customer_id: int, hold_id: str, amount: int | None) -> HoldState:
    """Spend `amount` of a hold, or all of it if None, and return the rest to the balance."""
    if amount is None and (balance := without_orm.capture_all(customer_id, hold_id)) is not None:
        return HoldState(hold_id, HoldStatus.CAPTURED, balance)
    with locked(customer_id) as customer:
        hold = _find(customer, hold_id)
        if amount and amount > hold.amount:
            raise InvalidFields({"amount": f"The hold is for {hold.amount}. Capture that, and spend the rest"})
        return _close(customer, hold, HoldStatus.CAPTURED, amount or hold.amount)


def release(customer_id: int, hold_id: str) -> HoldState:
    """Return all of a hold's credits to the balance."""
    with locked(customer_id) as customer:
        return _close(customer, _find(customer, hold_id), HoldStatus.RELEASED, 0)
