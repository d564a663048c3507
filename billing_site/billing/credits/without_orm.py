"""Spends, holds and captures in a few prebuilt statements, for the plain cases that nearly every call is.

Each function returns None, having changed nothing, if the case needs `ledger` and the customer's lock instead.
"""

from datetime import datetime
from typing import Any

from sqlalchemy import bindparam, case, insert, literal_column, or_, select, update
from sqlalchemy.exc import IntegrityError

from billing_site.core import clock
from billing_site.core.settings import settings
from billing_site.models import Customer
from billing_site.models.enums import HoldStatus, LedgerKind
from billing_site.models.prebuilt import Driver, Prebuilt, writing

_customers, _ledger, _lots, _holds = (
    Customer.metadata.tables[name] for name in ("customers", "ledger", "credit_lots", "holds")
)
_amount = bindparam("spent", type_=_ledger.c.amount.type)
_now = bindparam("now", type_=_ledger.c.created_at.type)
_lapses_at = bindparam("lapses_at", type_=_holds.c.expires_at.type)
_changes_at = _customers.c.credits_change_at
_is_settled = (_customers.c.id == bindparam("owner_id"), or_(_changes_at.is_(None), _changes_at > _now))

_take = (
    update(_customers)
    .where(
        *_is_settled,
        _customers.c.balance >= _amount,
        _customers.c.took_over_id.is_(None),
        or_(_customers.c.is_low_on_credits, _customers.c.balance - _amount >= bindparam("low")),
    )
    .values(balance=_customers.c.balance - _amount)
    .returning(_customers.c.balance, _customers.c.has_expiring_credits)
)
_TAKE = Prebuilt(_take)
_TAKE_FOR_HOLD = Prebuilt(
    _take.values(credits_change_at=case((_changes_at < _lapses_at, _changes_at), else_=_lapses_at))
)
_soonest_lot = (
    select(_lots.c.id)
    .where(_lots.c.customer_id == bindparam("owner_id"), _lots.c.expires_at > _now, _lots.c.remaining > 0)
    .order_by(_lots.c.expires_at, _lots.c.id)
    .limit(literal_column("1"))
    .correlate(None)
)
# Emptying a lot changes when the balance next changes, which is the ledger's business.
_DRAW = Prebuilt(
    update(_lots)
    .where(_lots.c.id == _soonest_lot.scalar_subquery(), _lots.c.remaining > _amount)
    .values(remaining=_lots.c.remaining - _amount)
    .returning(_lots.c.id)
)
_ENTRY_COLUMNS = [column.name for column in _ledger.columns if column.name not in ("id", "sale_id")]
_ADD_ENTRY = Prebuilt(
    insert(_ledger).values({name: bindparam(name) for name in _ENTRY_COLUMNS}).returning(_ledger.c.id)
)
_ADD_HOLD = Prebuilt(insert(_holds).values({column.name: bindparam(column.name) for column in _holds.columns}))
_LOCK = Prebuilt(select(_customers.c.balance).where(*_is_settled).with_for_update(key_share=True))
_CAPTURE = Prebuilt(
    update(_holds)
    .where(
        _holds.c.id == bindparam("hold_id"),
        _holds.c.customer_id == bindparam("owner_id"),
        _holds.c.status == HoldStatus.HELD,
    )
    .values(status=HoldStatus.CAPTURED, captured=_holds.c.amount)
    .returning(_holds.c.id)
)


class _NotPlain(Exception):
    """Rolls back a change that turns out to need the ledger."""


def take(
    customer_id: int,
    amount: int,
    reason: str | None,
    request: dict[str, Any],
    hold_id: str | None = None,
    lapses_at: datetime | None = None,
) -> tuple[int, int] | None:
    """Spend credits, or hold them under `hold_id`, and return the ledger entry's id and the balance.

    It serves a new key, with enough credits in the lot that expires first, nothing due and no notice to send.
    """
    now = clock.now()
    values = {"owner_id": customer_id, "spent": amount, "now": now}
    statement = _TAKE_FOR_HOLD if hold_id else _TAKE
    try:
        with writing() as driver:
            low = settings().low_balance_credits
            balance, has_expiring_credits = _row(statement, driver, **values, low=low, lapses_at=lapses_at)
            drawn = [[_row(_DRAW, driver, **values)[0], amount]] if has_expiring_credits else []
            kind = LedgerKind.HOLD if hold_id else LedgerKind.SPEND
            entry = {"amount": -amount, "balance_after": balance, "kind": kind, "reason": reason, "created_at": now}
            (entry_id,) = _row(_ADD_ENTRY, driver, customer_id=customer_id, **entry, **request)
            if hold_id:
                hold = {"amount": amount, "captured": 0, "status": HoldStatus.HELD, "expires_at": lapses_at}
                _ADD_HOLD.run(driver, id=hold_id, customer_id=customer_id, entry_id=entry_id, drawn_from=drawn, **hold)
    except (_NotPlain, IntegrityError):
        return None
    return entry_id, balance


def capture_all(customer_id: int, hold_id: str) -> int | None:
    """Keep all of an open hold, and return the balance. The customer is locked, so that it cannot lapse meanwhile."""
    try:
        with writing() as driver:
            (balance,) = _row(_LOCK, driver, owner_id=customer_id, now=clock.now())
            _row(_CAPTURE, driver, hold_id=hold_id, owner_id=customer_id)
    except _NotPlain:
        return None
    return balance


def _row(statement: Prebuilt, driver: Driver, **values: Any) -> list[Any]:
    if (row := statement.run(driver, **values)) is None:
        raise _NotPlain
    return row
