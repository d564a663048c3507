"""Counts use: against the allowance first, and then in credits if the meter has a cost."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import select

from billing_site.billing.catalog import catalog
from billing_site.billing.catalog.entries import Meter
from billing_site.billing.credits import ledger
from billing_site.billing.usage import thresholds, within_allowance
from billing_site.billing.usage.accounts import Account, allowance_on, locked_accounts
from billing_site.billing.usage.keys import Keys, Receipt, digest_of
from billing_site.core import clock
from billing_site.core.errors import AllowanceExhausted, BillingError, InvalidState, NotFound
from billing_site.core.money import counted, format_count
from billing_site.core.settings import settings
from billing_site.models import Customer, session
from billing_site.models.customers import CustomerSummary
from billing_site.models.enums import LedgerKind
from billing_site.models.long_lists import among


class Charge(NamedTuple):
    """How an amount is paid for: the units that the allowance covers, and the credits for the rest."""

    covered: int
    credits: int


class Event(NamedTuple):
    """Work that is already done, as a batch reports it."""

    external_id: str
    meter: str
    amount: int
    key: str | None


def use(customer: CustomerSummary, meter_id: str, amount: int, record_only: bool, key: str | None) -> Receipt:
    """Count a use, all of it or none. With `record_only` it is never refused."""
    digest = digest_of("use", meter_id, amount, record_only)
    if receipt := within_allowance.count(customer, meter_id, amount, key, digest):
        return receipt
    with locked_accounts([customer.id]) as accounts:
        account = accounts[customer.id]
        keys = Keys([(account.summary, key)])
        receipt = _use_once(account, keys, meter_id, amount, record_only, key)
        keys.save()
    return receipt


def record_batch(events: Sequence[Event]) -> list[Receipt | BillingError]:
    """Record work that is already done, in one transaction. An event that cannot be recorded stops no other."""
    named = select(Customer.external_id, Customer.id).where(
        among(Customer.external_id, {e.external_id for e in events})
    )
    ids = dict(session.execute(named).all())
    results: list[Receipt | BillingError] = []
    with locked_accounts(ids.values()) as accounts:
        keys = Keys(
            (accounts[ids[event.external_id]].summary, event.key) for event in events if event.external_id in ids
        )
        for event in events:
            try:
                if event.external_id not in ids:
                    raise NotFound("There is no such customer. Create it with PUT first.")
                results.append(
                    _use_once(accounts[ids[event.external_id]], keys, event.meter, event.amount, True, event.key)
                )
            except BillingError as error:
                results.append(error)
        keys.save()
    return results


def _use_once(account: Account, keys: Keys, meter_id: str, amount: int, record_only: bool, key: str | None) -> Receipt:
    """Count a use unless its key was already used. It changes nothing before it raises."""
    digest = digest_of("use", meter_id, amount, record_only)
    if receipt := keys.receipt_for(account.summary, key, digest):
        return receipt
    meter = catalog().meter(meter_id)
    charge = price(account, meter_id, meter, amount, record_only)
    if charge.credits:
        ledger.take(account.customer, charge.credits, LedgerKind.SPEND, describe_excess(meter, amount - charge.covered))
    account.tally.add(meter_id, account.window.place, amount if record_only else charge.covered, amount)
    receipt = announce_and_receipt(account, meter_id, meter, charge.credits)
    keys.remember(account.summary, key, digest, receipt)
    return receipt


def price(account: Account, meter_id: str, meter: Meter, amount: int, record_only: bool = False) -> Charge:
    """Work out how an amount would be paid for, or raise if it cannot be.

    Work that is already done takes what credits there are, and the rest is forgiven.
    """
    allowance = allowance_on(meter_id, meter, account.tally, account.window)
    covered = amount if allowance.remaining is None else min(amount, allowance.remaining)
    credits = (amount - covered) * (meter.credit_cost or 0)
    if covered == amount:
        return Charge(covered, 0)
    if record_only:
        return Charge(covered, max(0, min(credits, account.balance)))
    if meter.credit_cost and credits <= account.balance:
        return Charge(covered, credits)
    message = f"{meter.name}: this needs {format_count(amount)}, and {format_count(covered)} of the allowance is left."
    if meter.credit_cost:
        message += f" The rest costs {counted(credits, 'credit')}, and the balance is {account.balance}."
    raise AllowanceExhausted(
        f"{message} It resets on {clock.format_time(allowance.resets_at)}.",
        **allowance._asdict() | {"resets_at": clock.iso(allowance.resets_at)},
        meter=meter_id,
        credits=account.balance,
        credits_required=credits or None,
        buy_url=f"{settings().site_url}/pricing",
    )


def describe_excess(meter: Meter, units: int) -> str:
    """Return the reason that the buyer reads in their credit history."""
    return f"{meter.name}: {format_count(units)} past the allowance"


def announce_and_receipt(account: Account, meter_id: str, meter: Meter, credits_charged: int) -> Receipt:
    """Announce any threshold that the count has now reached, and return the receipt."""
    allowance = allowance_on(meter_id, meter, account.tally, account.window)
    thresholds.announce(account, meter_id, meter, allowance)
    return Receipt.of(meter_id, allowance, credits_charged, account.balance)


def give_back(customer_id: int, meter_id: str, amount: int) -> None:
    """Take some use off a customer's current window, for an operator. Their history still shows it."""
    meter = catalog().meter(meter_id)
    with locked_accounts([customer_id]) as accounts:
        account = accounts[customer_id]
        used = account.tally.used(meter_id, meter, account.window.place)
        if amount > used:
            raise InvalidState(f"They have used {format_count(used)} in this window. Give back no more than that.")
        account.tally.take_off(meter_id, meter, account.window.place, amount)
