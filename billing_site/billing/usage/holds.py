"""Holds allowance, and credits past it, for work that can fail. What is unused goes back to where it came from."""

from datetime import timedelta
from typing import Any, NamedTuple

from sqlalchemy import bindparam, update

from billing_site.billing.catalog import catalog
from billing_site.billing.credits import holds as credit_holds
from billing_site.billing.credits import ledger
from billing_site.billing.usage import counting, within_allowance
from billing_site.billing.usage.accounts import Account, Allowance, allowance_on, is_up_to_date, locked_accounts
from billing_site.billing.usage.keys import Keys, Receipt, digest_of
from billing_site.billing.usage.tallies import Tally
from billing_site.billing.usage.windows import Window, window_now
from billing_site.core import clock
from billing_site.core.errors import InvalidFields, InvalidState, NotFound
from billing_site.core.text import new_id
from billing_site.models import Hold, UsageHold, session
from billing_site.models.customers import CustomerSummary
from billing_site.models.enums import HoldStatus
from billing_site.models.prebuilt import Prebuilt, writing_one_statement

_holds = UsageHold.metadata.tables["usage_holds"]
_CAPTURE_IF_SIMPLE = Prebuilt(
    update(_holds)
    .where(
        _holds.c.id == bindparam("hold_id"),
        _holds.c.customer_id == bindparam("owner_id"),
        _holds.c.status == HoldStatus.HELD,
        _holds.c.expires_at > bindparam("now"),
        _holds.c.credit_hold_id.is_(None),
    )
    .values(status=HoldStatus.CAPTURED, captured=_holds.c.amount)
    .returning(_holds.c.meter)
)


class HoldState(NamedTuple):
    """A hold's status, with the meter's allowance and the credits that the hold has taken."""

    status: HoldStatus
    receipt: Receipt


def place(customer: CustomerSummary, meter_id: str, amount: int, ttl_seconds: int, key: str | None) -> HoldState:
    """Count a use that can be given back for `ttl_seconds`. A repeat with the same key gets the first result."""
    digest = digest_of("hold", meter_id, amount, ttl_seconds)
    expires_at = clock.now() + timedelta(seconds=ttl_seconds)
    hold: dict[str, Any] = {
        "id": new_id("uhold"),
        "customer_id": customer.id,
        "meter": meter_id,
        "amount": amount,
        "captured": 0,
        "status": HoldStatus.HELD,
        "expires_at": expires_at,
    }
    if receipt := within_allowance.count(customer, meter_id, amount, key, digest, hold):
        return HoldState(HoldStatus.HELD, receipt)
    with locked_accounts([customer.id]) as accounts:
        account = accounts[customer.id]
        keys = Keys([(account.summary, key)])
        if receipt := keys.receipt_for(account.summary, key, digest):
            return HoldState(HoldStatus.HELD, receipt)
        meter = catalog().meter(meter_id)
        charge = counting.price(account, meter_id, meter, amount)
        row = UsageHold(**hold, **account.window.place._asdict(), covered=charge.covered)
        if charge.credits:
            reason = counting.describe_excess(meter, amount - charge.covered)
            row.credit_hold_id = credit_holds.add_hold(account.customer, charge.credits, expires_at, reason).id
            row.credit_cost = meter.credit_cost or 0
        session.add(row)
        account.tally.add(meter_id, account.window.place, charge.covered, amount)
        account.hold_lapses_at = min(account.hold_lapses_at or expires_at, expires_at)
        receipt = counting.announce_and_receipt(account, meter_id, meter, charge.credits)._replace(hold_id=row.id)
        keys.remember(account.summary, key, digest, receipt)
        keys.save()
    return HoldState(HoldStatus.HELD, receipt)


def capture(customer: CustomerSummary, hold_id: str, amount: int | None) -> HoldState:
    """Keep `amount` of a hold, or all of it if None. Credits go back before allowance does."""
    if amount is None and (state := _capture_if_simple(customer, hold_id)):
        return state
    with locked_accounts([customer.id]) as accounts:
        account = accounts[customer.id]
        hold = _find(account, hold_id)
        if amount and amount > hold.amount:
            raise InvalidFields({"amount": f"The hold is for {hold.amount}"})
        return _close(account, hold, HoldStatus.CAPTURED, amount or hold.amount)


def release(customer_id: int, hold_id: str) -> HoldState:
    """Give all of a hold back, to the window and the credits that it came from, even after a reset."""
    with locked_accounts([customer_id]) as accounts:
        return _close(accounts[customer_id], _find(accounts[customer_id], hold_id), HoldStatus.RELEASED, 0)


def _capture_if_simple(customer: CustomerSummary, hold_id: str) -> HoldState | None:
    """Keep all of an open hold that took no credits. No count changes, so one statement does it."""
    now = clock.now()
    if not is_up_to_date(customer) or (customer.credits_change_at and customer.credits_change_at <= now):
        return None
    with writing_one_statement() as driver:
        row = _CAPTURE_IF_SIMPLE.run(driver, hold_id=hold_id, owner_id=customer.id, now=now)
    if row is None:
        return None
    window = window_now(customer.access, customer.allowance_months or [], customer.created_at)
    receipt = Receipt.of(row[0], _allowance(row[0], Tally(customer.id, customer.usage), window), 0, customer.balance)
    return HoldState(HoldStatus.CAPTURED, receipt._replace(hold_id=hold_id))


def _find(account: Account, hold_id: str) -> UsageHold:
    hold = session.get(UsageHold, hold_id, with_for_update=True)
    if hold is None or hold.customer_id != account.summary.id:
        raise NotFound("There is no such hold. One that has closed is forgotten after 35 days.")
    return hold


def _close(account: Account, hold: UsageHold, status: HoldStatus, captured: int) -> HoldState:
    """Close a hold with this many units kept. Raise if it was already closed with another number."""
    credits_kept = max(0, captured - hold.covered) * hold.credit_cost
    if hold.status == HoldStatus.HELD:
        if hold.credit_hold_id:
            _close_credits(account, hold.credit_hold_id, credits_kept)
        account.give_back_unused(hold, status, captured)
    # A repeat, or a release after the hold lapsed, changes nothing and is no error.
    elif hold.captured != captured:
        raise InvalidState(f"This hold is already {hold.status}. Record the work as a new use.", status=hold.status)
    allowance = _allowance(hold.meter, account.tally, account.window)
    receipt = Receipt.of(hold.meter, allowance, credits_kept, account.balance)
    return HoldState(hold.status, receipt._replace(hold_id=hold.id))


def _close_credits(account: Account, credit_hold_id: str, kept: int) -> None:
    customer = account.customer
    credit_hold = session.get_one(Hold, credit_hold_id)
    if credit_hold.status != HoldStatus.HELD:
        # Both lapse at one moment, which has come since the allowance's part was looked at.
        if kept:
            raise InvalidState("This hold is already expired. Record the work as a new use.", status=HoldStatus.EXPIRED)
        return
    ledger.close_hold(customer, credit_hold, HoldStatus.CAPTURED if kept else HoldStatus.RELEASED, kept)
    ledger.catch_up(customer)


def _allowance(meter_id: str, tally: Tally, window: Window) -> Allowance:
    """Return a meter's allowance. A hold can outlive its meter, which then allows nothing."""
    if meter := catalog().meters.get(meter_id):
        return allowance_on(meter_id, meter, tally, window)
    return Allowance(0, 0, 0, clock.from_unix(window.month_ends))
