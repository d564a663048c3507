"""Makes every change to a credit balance. The caller must have locked the customer.

Credits that expire are also counted in lots, one for each time that some were added.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import func, select

from billing_site.core import clock
from billing_site.core.money import counted
from billing_site.core.settings import settings
from billing_site.models import CreditLot, Customer, Hold, Instalment, LedgerEntry, Sale, session
from billing_site.models.enums import HoldStatus, LedgerKind, NoticeType
from billing_site.outbox.notices import notify
from billing_site.outbox.webhooks import emit

OPENING_BALANCE = "Opening balance"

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
        _add_lot(customer, amount, expires_at, sale_id=entry.sale_id, lasts_days=lasts_days)
    _announce_added(customer, amount, kind, reason)
    return entry


def add_opening_balance(customer: Customer, amount: int, lots: list[tuple[int, datetime]]) -> None:
    """Add an imported balance, which may be a debt. `lots` are the parts of it that expire, with their dates."""
    catch_up(customer)
    # An import mails nobody. Posting enough credits re-arms the notice.
    customer.is_low_on_credits = True
    _post(customer, amount, LedgerKind.OPENING, OPENING_BALANCE)
    session.add_all(CreditLot(customer_id=customer.id, remaining=part, expires_at=at) for part, at in lots)
    _fit_lots_to_balance(customer)
    if amount > 0:
        _announce_added(customer, amount, LedgerKind.OPENING, OPENING_BALANCE)


def _add_lot(customer: Customer, amount: int, expires_at: datetime, **columns: Any) -> CreditLot:
    """Note when credits that were just posted expire."""
    # Credits that paid off a negative balance are gone, and cannot expire again.
    remaining = max(0, min(amount, customer.balance))
    lot = CreditLot(customer_id=customer.id, remaining=remaining, expires_at=expires_at, **columns)
    session.add(lot)
    note_next_change(customer)
    return lot


def _announce_added(customer: Customer, amount: int, kind: LedgerKind, reason: str | None) -> None:
    emit(customer, "credits.added", amount=amount, kind=kind, reason=reason, credits=customer.balance)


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


class _Part(NamedTuple):
    """Some of a sale's credits, and how many more of them a reversal takes back."""

    # None for the credits that came at once.
    instalment: Instalment | None
    change: int
    lot: CreditLot | None

    @property
    def is_granted(self) -> bool:
        return self.instalment is None or self.instalment.granted is not None


def _parts_reversed(sale: Sale, credits_reversed: int) -> Iterator[_Part]:
    """Share a sale's reversed credits among its parts, the last instalment first: those still to come go first."""
    at_once = credits_reversed - sale.credits_reversed
    left = credits_reversed
    latest_first = select(Instalment).where(Instalment.sale_id == sale.id).order_by(Instalment.id.desc())
    for instalment in session.scalars(latest_first).all():
        its_share = min(left, instalment.credits)
        left -= its_share
        if change := its_share - instalment.reversed:
            at_once -= change
            yield _Part(instalment, change, session.get(CreditLot, instalment.lot_id) if instalment.lot_id else None)
    yield _Part(None, at_once, lot_of(sale))


def cost_of_reversing(sale: Sale, credits_reversed: int) -> int:
    """Return how many credits `reverse` would take from the balance."""
    granted = (part for part in _parts_reversed(sale, credits_reversed) if part.is_granted)
    return sum(part.change - (_already_expired(part.lot, part.change) if part.lot else 0) for part in granted)


def reverse(customer: Customer, sale: Sale, credits_reversed: int, reason: str) -> None:
    """Bring the credits taken back from a sale to this total, in either direction."""
    catch_up(customer)
    taken = 0
    for part in list(_parts_reversed(sale, credits_reversed)):
        if part.instalment:
            part.instalment.reversed += part.change
        if part.lot:
            written_off = _already_expired(part.lot, part.change)
            part.lot.written_off += written_off
            _change_lot(part.lot, written_off - part.change)
            taken += part.change - written_off
        elif part.is_granted:
            taken += part.change
    sale.credits_reversed = credits_reversed
    if taken:
        kind = LedgerKind.REFUND if taken > 0 else LedgerKind.REFUND_FAILED
        _post(customer, -taken, kind, reason, sale_id=sale.id)
        _fit_lots_to_balance(customer)
        catch_up(customer)


def catch_up(customer: Customer) -> None:
    """Grant the instalments, and expire the holds and credits, whose time has come.

    It goes in order of time, so that the same credits pay off a debt whether or not a job ran in between.
    """
    now = clock.now()
    if not customer.credits_change_at or customer.credits_change_at > now:
        return
    due = select(Instalment).where(Instalment.customer_id == customer.id, Instalment.due_at <= now)
    for instalment in session.scalars(due.order_by(Instalment.due_at, Instalment.id)).all():
        assert instalment.due_at is not None
        # Credits that end as the next ones begin go second, or the balance would seem to run low every month.
        _expire_until(customer, instalment.due_at - timedelta(microseconds=1))
        _grant_instalment(customer, instalment)
    _expire_until(customer, now)
    note_next_change(customer)


def _expire_until(customer: Customer, moment: datetime) -> None:
    """Lapse the holds, and then expire the lots, whose time had come by this moment."""
    lapsed = select(Hold).where(*_open_holds(customer), Hold.expires_at <= moment)
    for hold in session.scalars(lapsed.order_by(Hold.expires_at, Hold.entry_id)).all():
        close_hold(customer, hold, HoldStatus.EXPIRED)
    for lot in live_lots(customer):
        if lot.expires_at <= moment:
            _post(customer, -lot.remaining, LedgerKind.EXPIRY, f"Expired on {clock.format_date(lot.expires_at)}")
            lot.expired += lot.remaining
            lot.remaining = 0


def _grant_instalment(customer: Customer, instalment: Instalment) -> None:
    """Add an instalment's credits, less any that a reversal has cancelled."""
    assert instalment.due_at is not None
    reason = f"Plan credits from {clock.format_date(instalment.due_at)}"
    amount = instalment.granted = instalment.credits - instalment.reversed
    instalment.due_at = None
    if amount:
        # Imported time was not sold here.
        kind = LedgerKind.PURCHASE if instalment.sale_id else LedgerKind.GRANT
        _post(customer, amount, kind, reason, sale_id=instalment.sale_id)
        _announce_added(customer, amount, kind, reason)
    if instalment.expires_at:
        lot = _add_lot(customer, amount, instalment.expires_at)
        session.flush()
        instalment.lot_id = lot.id


def _open_holds(customer: Customer) -> tuple[Any, ...]:
    """Return the query conditions for the customer's open holds."""
    return Hold.customer_id == customer.id, Hold.status == HoldStatus.HELD


def note_next_change(customer: Customer) -> None:
    """Cache on the customer's row when a lot or hold next expires, or an instalment falls due.

    Readers trust the balance until then.
    """
    lots = select(func.min(CreditLot.expires_at)).where(CreditLot.customer_id == customer.id, CreditLot.remaining > 0)
    holds = select(func.min(Hold.expires_at)).where(*_open_holds(customer))
    instalments = select(func.min(Instalment.due_at)).where(
        Instalment.customer_id == customer.id, Instalment.due_at.is_not(None)
    )
    soonest = select(lots.scalar_subquery(), holds.scalar_subquery(), instalments.scalar_subquery())
    next_expiry, next_lapse, next_instalment = session.execute(soonest).one()
    customer.has_expiring_credits = next_expiry is not None
    customer.credits_change_at = min(filter(None, (next_expiry, next_lapse, next_instalment)), default=None)
