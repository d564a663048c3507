"""Spends, grants and adjusts credits, once per idempotency key."""

import hashlib
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import select

from billing_site.billing.credits import ledger, without_orm
from billing_site.core import clock
from billing_site.core.errors import IdempotencyConflict, InsufficientCredits, InvalidFields
from billing_site.core.money import counted
from billing_site.core.settings import settings
from billing_site.models import Customer, LedgerEntry, locked, session
from billing_site.models.enums import LedgerKind


class Receipt(NamedTuple):
    """A ledger entry's id, with the balance after it."""

    entry_id: int
    credits: int


def idempotency_columns(key: str | None, *request: object) -> dict[str, Any]:
    """Return the ledger columns that identify a request: its idempotency key and a digest of its arguments.

    The digest is of their `repr()` and is stored, so pass plain strings and never enums.
    """
    return {"idempotency_key": key, "request_digest": key and hashlib.sha256(repr(request).encode()).hexdigest()[:32]}


def entry_for_key(customer: Customer, request: dict[str, Any]) -> LedgerEntry | None:
    """Return the ledger entry already made with this request's key, if any. Raise if it was for another request."""
    if not (key := request["idempotency_key"]):
        return None
    accounts = LedgerEntry.customer_id.in_([customer.id, customer.took_over_id or customer.id])
    entry = session.scalar(select(LedgerEntry).where(accounts, LedgerEntry.idempotency_key == key))
    if entry and entry.request_digest != request["request_digest"]:
        raise IdempotencyConflict("This Idempotency-Key was already used for a different request. Send a new key.")
    return entry


def require_credits(customer: Customer, amount: int) -> None:
    """Raise `InsufficientCredits` unless the balance, after any expiry that is due, covers this amount."""
    ledger.catch_up(customer)
    if customer.balance < amount:
        raise InsufficientCredits(
            f"This needs {counted(amount, 'credit')}, and the balance is {customer.balance}.",
            credits=customer.balance,
            required=amount,
            buy_url=f"{settings().site_url}/pricing",
        )


def spend(customer_id: int, amount: int, reason: str | None, key: str) -> Receipt:
    """Spend credits. A repeat with the same idempotency key gets the first receipt."""
    request = idempotency_columns(key, "spend", amount, reason)
    if taken := without_orm.take(customer_id, amount, reason, request):
        return Receipt(*taken)
    with locked(customer_id) as customer:
        if not (entry := entry_for_key(customer, request)):
            require_credits(customer, amount)
            entry, _ = ledger.take(customer, amount, LedgerKind.SPEND, reason, **request)
    return Receipt(entry.id, entry.balance_after)


def grant(customer_id: int, amount: int, reason: str | None, expires_at: datetime | None, key: str) -> Receipt:
    """Add credits for the seller's app. A repeat with the same idempotency key gets the first receipt."""
    request = idempotency_columns(key, "grant", amount, reason, expires_at and expires_at.timestamp())
    with locked(customer_id) as customer:
        if not (entry := entry_for_key(customer, request)):
            if expires_at and expires_at <= clock.now():
                raise InvalidFields({"expires_at": "Give a time in the future"})
            entry = ledger.add(customer, amount, LedgerKind.GRANT, reason, expires_at, **request)
    return Receipt(entry.id, entry.balance_after)


def adjust(customer_id: int, amount: int, reason: str, key: str) -> None:
    """Apply an operator's correction to a balance, up or down. It cannot take more than the balance."""
    request = idempotency_columns(key, "adjustment", amount, reason)
    with locked(customer_id) as customer:
        if entry_for_key(customer, request):
            return
        if amount > 0:
            ledger.add(customer, amount, LedgerKind.ADJUSTMENT, reason, **request)
        else:
            require_credits(customer, -amount)
            ledger.take(customer, -amount, LedgerKind.ADJUSTMENT, reason, **request)
