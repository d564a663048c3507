"""Locks customers for a change to their counts, and saves the counts afterwards.

A batch can name a thousand customers, so their rows are read and written together, without the ORM.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from sqlalchemy import bindparam, func, select, update

from billing_site.billing.access.recompute import recompute_entitlements
from billing_site.billing.catalog.entries import Meter
from billing_site.billing.credits import ledger
from billing_site.billing.usage.tallies import ADD_TO_DAY, Tally
from billing_site.billing.usage.windows import Place, Window, window_now
from billing_site.core import clock
from billing_site.models import Customer, UsageHold, session, transaction
from billing_site.models.customers import SUMMARY_COLUMNS, CustomerSummary
from billing_site.models.enums import HoldStatus
from billing_site.models.long_lists import among

_customers = Customer.metadata.tables["customers"]
# It changes nothing if the counts have changed since they were read, which under the lock they cannot.
SAVE_TALLY = (
    update(_customers)
    .where(_customers.c.id == bindparam("customer_id"), _customers.c.usage_version == bindparam("version"))
    .values(
        usage=bindparam("cached", type_=_customers.c.usage.type),
        usage_version=_customers.c.usage_version + 1,
        usage_hold_lapses_at=bindparam("lapses_at", type_=_customers.c.usage_hold_lapses_at.type),
    )
)


class Allowance(NamedTuple):
    """A meter's limit and count in the current window. `limit` and `remaining` are None when it is unlimited."""

    limit: int | None
    used: int
    remaining: int | None
    resets_at: datetime


def allowance_on(meter_id: str, meter: Meter, tally: Tally, window: Window) -> Allowance:
    limit = window.limit(meter_id)
    used = tally.used(meter_id, meter, window.place)
    return Allowance(limit, used, None if limit is None else max(0, limit - used), window.resets_at(meter))


def is_up_to_date(customer: Customer | CustomerSummary) -> bool:
    """Whether the counts on a customer's row can be used as they are."""
    has_months = customer.allowance_months is not None or not customer.access
    return has_months and not _is_due(customer.usage_hold_lapses_at)


def _is_due(moment: datetime | None) -> bool:
    return moment is not None and moment <= clock.now()


class Account:
    """A locked customer's counts and window."""

    def __init__(self, summary: CustomerSummary) -> None:
        self.summary = summary
        self.tally = Tally(summary.id, summary.usage)
        self.hold_lapses_at = summary.usage_hold_lapses_at
        self._customer: Customer | None = None

    @property
    def customer(self) -> Customer:
        """The whole row, for moving credits or sending a notice. It is read on first use."""
        if self._customer is None:
            self._customer = session.get_one(Customer, self.summary.id)
            ledger.catch_up(self._customer)
        return self._customer

    @property
    def balance(self) -> int:
        if self._customer is None and not _is_due(self.summary.credits_change_at):
            return self.summary.balance
        return self.customer.balance

    @cached_property
    def window(self) -> Window:
        timelines: Customer | CustomerSummary = self.summary
        # A timeline that was cached by an earlier release has no months.
        if self.summary.allowance_months is None and self.summary.access:
            timelines = self.customer
            recompute_entitlements(self.customer)
        return window_now(timelines.access, timelines.allowance_months or [], self.summary.created_at)

    def give_back_unused(self, hold: UsageHold, status: HoldStatus, captured: int) -> None:
        """Close a hold, and take what was not captured off the window that it was counted in."""
        hold.status = status
        hold.captured = captured
        place = Place(hold.scope, hold.month, hold.day)
        unused = max(0, hold.covered - captured)
        # An operator may have given it back already.
        returned = unused and min(unused, self.tally.used_on_day(hold.meter, place))
        self.tally.add(hold.meter, place, -returned, captured - hold.amount)

    def lapse_holds(self) -> None:
        """Give back the holds whose time has run out. Their credits lapse by themselves."""
        open_holds = UsageHold.customer_id == self.summary.id, UsageHold.status == HoldStatus.HELD
        # Locked, because a capture does not wait for the customer.
        lapsed = select(UsageHold).where(*open_holds, UsageHold.expires_at <= clock.now()).with_for_update()
        for hold in session.scalars(lapsed).all():
            self.give_back_unused(hold, HoldStatus.EXPIRED, 0)
        self.hold_lapses_at = session.scalar(select(func.min(UsageHold.expires_at)).where(*open_holds))


@contextmanager
def locked_accounts(customer_ids: Iterable[int]) -> Iterator[dict[int, Account]]:
    """Open a transaction with these customers locked and their lapsed holds given back, and save their counts."""
    rows = select(*SUMMARY_COLUMNS).where(among(Customer.id, customer_ids)).order_by(Customer.id)
    with transaction():
        summaries = (CustomerSummary(*row) for row in session.execute(rows.with_for_update(key_share=True)))
        accounts = {summary.id: Account(summary) for summary in summaries}
        for account in accounts.values():
            if _is_due(account.hold_lapses_at):
                account.lapse_holds()
        yield accounts
        _save(accounts.values())


def _save(accounts: Iterable[Account]) -> None:
    days = []
    tallies = []
    for account in accounts:
        changed_days = account.tally.changed_days()
        if changed_days or account.hold_lapses_at != account.summary.usage_hold_lapses_at:
            days += changed_days
            tallies.append(tally_values(account.summary, account.tally, account.hold_lapses_at))
    if tallies:
        session.connection().execute(SAVE_TALLY, tallies)
    if days:
        session.connection().execute(ADD_TO_DAY, days)


def tally_values(summary: CustomerSummary, tally: Tally, lapses_at: datetime | None) -> dict[str, object]:
    """Return the values for `SAVE_TALLY`."""
    return {"customer_id": summary.id, "version": summary.usage_version, "cached": tally.cached, "lapses_at": lapses_at}
