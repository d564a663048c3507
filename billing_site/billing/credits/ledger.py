"""Makes every change to a credit balance. The caller must have locked the customer.

Credits that expire are also counted in lots, one for each time that some were added.
"""

from datetime import datetime
from typing import Any

from sqlalchemy import func, select

from billing_site.core import clock
from billing_site.core.money import counted
from billing_site.core.settings import settings
from billing_site.models import CreditLot, Customer, Hold, LedgerEntry, Sale, session
from billing_site.models.enums import HoldStatus, LedgerKind, NoticeType
from billing_site.outbox.notices import notify
from billing_site.outbox.webhooks import emit

# Pairs of [lot id, credits taken], as a hold stores them in JSON.
Drawn = list[list[int]]


def _post(customer: Customer, amount: int, kind: LedgerKind, reason: str | None, **columns: Any) -> LedgerEntry:
    """Change the balance, add its ledger entry, and announce a balance that has become low."""
    customer.balance += amount
    entry = LedgerEntry(
        customer_id=customer.id, amount=amount, balance_after=customer.balance, kind=kind, reason=reason, **columns
    )
    session.add(entry)
    threshold = settings().low_balance_credits
    if customer.balance < threshold and not customer.is_low_on_credits:
        _announce_low_balance(customer, entry)
    # A released hold does not re-arm the notice, or every failed job would repeat it.
    elif amount > 0 and kind != LedgerKind.RELEASE and customer.balance >= threshold:
        customer.is_low_on_credits = False
    return entry


def _announce_low_balance(customer: Customer, entry: LedgerEntry) -> None:
    customer.is_low_on_credits = True
    # Credits that went back with a refund have their own notice.
    if settings().low_balance_credits and entry.kind != LedgerKind.REFUND:
        session.flush()
        body = f"You have {counted(max(0, customer.balance), 'credit')} left. Buy a pack to keep going."
        notify(customer, NoticeType.CREDITS_LOW, str(entry.id), "Your credits are running low", body)
    if settings().low_balance_credits:
        emit(customer, "credits.low", credits=customer.balance)


def add(
    customer: Customer,
    amount: int,
    kind: LedgerKind,
    reason: str | None,
    expires_at: datetime | None = None,
    lasts_days: int | None = None,
    **columns: Any,
) -> LedgerEntry:
    """Add credits and send `credits.added`. Credits that expire get a lot of their own."""
    catch_up(customer)
    entry = _post(customer, amount, kind, reason, **columns)
    if expires_at:
        # Credits that paid off a negative balance are gone, and cannot expire again.
        remaining = max(0, min(amount, customer.balance))
        session.add(
            CreditLot(
                customer_id=customer.id,
                sale_id=entry.sale_id,
                remaining=remaining,
                expires_at=expires_at,
                lasts_days=lasts_days,
            )
        )
        note_next_change(customer)
    emit(customer, "credits.added", amount=amount, kind=kind, reason=reason, credits=customer.balance)
    return entry


def take(
    customer: Customer, amount: int, kind: LedgerKind, reason: str | None, **columns: Any
) -> tuple[LedgerEntry, Drawn]:
    """Take credits, soonest to expire first. Return the ledger entry and how many came from each lot."""
    drawn = _draw(live_lots(customer), amount)
    entry = _post(customer, -amount, kind, reason, **columns)
    if drawn:
        note_next_change(customer)
    return entry, drawn


def live_lots(customer: Customer) -> list[CreditLot]:
    """Return the customer's lots that have credits left, soonest to expire first."""
    if not customer.has_expiring_credits:
        return []
    lots = select(CreditLot).where(CreditLot.customer_id == customer.id, CreditLot.remaining > 0)
    return list(session.scalars(lots.order_by(CreditLot.expires_at, CreditLot.id)))


def _draw(lots: list[CreditLot], amount: int) -> Drawn:
    """Take up to `amount` credits from these lots in order, and return how many came from each."""
    drawn = []
    for lot in lots:
        if (part := min(lot.remaining, amount)) <= 0:
            break
        lot.remaining -= part
        amount -= part
        drawn.append([lot.id, part])
    return drawn


def _fit_lots_to_balance(customer: Customer) -> None:
    """Shrink the lots until together they have no more credits than the balance."""
    note_next_change(customer)
    lots = live_lots(customer)
    excess = sum(lot.remaining for lot in lots) - max(0, customer.balance)
    if _draw(lots, excess):
        note_next_change(customer)


def _change_lot(lot: CreditLot, change: int) -> None:
    """Add credits to a lot or take them away. A shortfall is kept as `owed`, and is repaid first."""
    net = lot.remaining - lot.owed + change
    lot.remaining = max(0, net)
    lot.owed = max(0, -net)


def close_hold(customer: Customer, hold: Hold, status: HoldStatus, captured: int = 0) -> None:
    """Close a hold, and return what was not captured to the balance and the lots that it came from."""
    hold.status = status
    hold.captured = captured
    for lot_id, part in hold.drawn_from:
        used = min(part, captured)
        captured -= used
        _change_lot(session.get_one(CreditLot, lot_id), part - used)
    if unused := hold.amount - hold.captured:
        reason = "Hold lapsed" if status == HoldStatus.EXPIRED else "Hold released"
        _post(customer, unused, LedgerKind.RELEASE, reason)
    _fit_lots_to_balance(customer)


def lot_of(sale: Sale) -> CreditLot | None:
    return session.scalar(select(CreditLot).where(CreditLot.sale_id == sale.id))


def _already_expired(lot: CreditLot, change: int) -> int:
    """Return how much of a change in reversed credits falls on credits that expired unspent.

    Those have already left the balance, so a reversal does not take them again.
    """
    return max(-lot.written_off, min(change, lot.expired - lot.written_off))


def cost_of_reversing(sale: Sale, credits_reversed: int) -> int:
    """Return how many credits `reverse` would take from the balance."""
    change = credits_reversed - sale.credits_reversed
    lot = lot_of(sale)
    return change - (_already_expired(lot, change) if lot else 0)


def reverse(customer: Customer, sale: Sale, credits_reversed: int, reason: str) -> None:
    """Bring the credits taken back from a sale to this total, in either direction."""
    catch_up(customer)
    change = credits_reversed - sale.credits_reversed
    sale.credits_reversed = credits_reversed
    if lot := lot_of(sale):
        written_off = _already_expired(lot, change)
        lot.written_off += written_off
        change -= written_off
        _change_lot(lot, -change)
    if change:
        kind = LedgerKind.REFUND if change > 0 else LedgerKind.REFUND_FAILED
        _post(customer, -change, kind, reason, sale_id=sale.id)
        _fit_lots_to_balance(customer)
        catch_up(customer)


def catch_up(customer: Customer) -> None:
    """Expire the holds and credits whose time has come."""
    now = clock.now()
    if not customer.credits_change_at or customer.credits_change_at > now:
        return
    lapsed = select(Hold).where(*_open_holds(customer), Hold.expires_at <= now)
    # In order, so that the same credits pay off a debt whether or not a job ran in between.
    for hold in session.scalars(lapsed.order_by(Hold.expires_at, Hold.entry_id)).all():
        close_hold(customer, hold, HoldStatus.EXPIRED)
    for lot in live_lots(customer):
        if lot.expires_at <= now:
            _post(customer, -lot.remaining, LedgerKind.EXPIRY, f"Expired on {clock.format_date(lot.expires_at)}")
            lot.expired += lot.remaining
            lot.remaining = 0
    note_next_change(customer)


def _open_holds(customer: Customer) -> tuple[Any, ...]:
    """Return the query conditions for the customer's open holds."""
    return Hold.customer_id == customer.id, Hold.status == HoldStatus.HELD


def note_next_change(customer: Customer) -> None:
    """Cache on the customer's row when a lot or hold next expires. Readers trust the balance until then."""
    lots = select(func.min(CreditLot.expires_at)).where(CreditLot.customer_id == customer.id, CreditLot.remaining > 0)
    holds = select(func.min(Hold.expires_at)).where(*_open_holds(customer))
    next_expiry, next_lapse = session.execute(select(lots.scalar_subquery(), holds.scalar_subquery())).one()
    customer.has_expiring_credits = next_expiry is not None
    customer.credits_change_at = min(filter(None, (next_expiry, next_lapse)), default=None)
