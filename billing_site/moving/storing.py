"""Stores a batch of changes in the caller's transaction. Nobody is mailed.

New customers' rows are written in bulk, with their caches worked out beforehand by the same rules as everyone's.
"""

from collections import defaultdict
from typing import Any

from sqlalchemy import insert

from billing_site.accounts import details
from billing_site.billing.access import instalment_dates, recompute, reminders
from billing_site.billing.access.timeline import span_now
from billing_site.billing.catalog import FREE
from billing_site.billing.credits import ledger
from billing_site.billing.usage.tallies import Tally
from billing_site.billing.usage.windows import Place
from billing_site.core import clock
from billing_site.core.settings import settings
from billing_site.models import CreditLot, Customer, CustomerName, Instalment, LedgerEntry, Period, UsageDay, session
from billing_site.models.enums import LedgerKind
from billing_site.models.imports import EarlierPayment
from billing_site.moving.changes import Change
from billing_site.moving.entries import DETAILS

Columns = dict[str, Any]


class _Periods:
    """One customer's new periods and their monthly credits. Until they are stored, ids count from 1."""

    def __init__(self, change: Change) -> None:
        mandate_id = change.adoption.subscription.id if change.adoption else None
        self.columns: list[Columns] = [
            each.terms.period_columns()
            | {
                "kind": each.kind,
                "starts_at": each.starts_at,
                "ends_at": each.cut_at or each.ends_at,
                "full_ends_at": each.ends_at,
                "given_up_at": each.cut_at,
                "anchor_day": each.anchor_day,
                "base_id": None if each.base is None else each.base + 1,
                "subscription_id": mandate_id if each.is_mandates else None,
                # An upgrade is scheduled from when it was made.
                "created_at": clock.this_second() if each.base is None else each.starts_at,
                "is_imported": True,
            }
            for each in change.time
        ]
        self.periods = [Period(id=number, **columns) for number, columns in enumerate(self.columns, 1)]
        self.instalments = [
            Instalment(period_id=number, **monthly.model_dump())
            for number, each in enumerate(change.time, 1)
            for monthly in each.to_come
        ]
        by_id = {period.id: period for period in self.periods}
        for instalment in self.instalments:
            instalment.due_at, instalment.expires_at = instalment_dates.dates_of(instalment, by_id)

    def store(self, customer_id: int, rows: dict[Any, list[Columns]]) -> None:
        """Add the rows to `rows`. Periods that other rows refer to are inserted now, to learn their ids."""
        if not self.instalments and not any(period.base_id for period in self.periods):
            rows[Period] += [columns | {"customer_id": customer_id} for columns in self.columns]
            return
        ids: dict[int | None, int] = {}
        for number, columns in enumerate(self.columns, 1):
            linked = columns | {"customer_id": customer_id, "base_id": ids.get(columns["base_id"])}
            ids[number] = session.scalars(insert(_table(Period)).returning(Period.id), linked).one()
        kept = ("month", "credits", "lasts_days", "lasts_months", "due_at", "expires_at")
        rows[Instalment] += [
            {name: getattr(each, name) for name in kept}
            | {"customer_id": customer_id, "period_id": ids[each.period_id]}
            for each in self.instalments
        ]


def _table(model: Any) -> Any:
    return model.__table__


def store(changes: list[Change]) -> None:
    """Store these changes. Their customers, if they exist, are locked."""
    reminders.hold_back()
    if new := [change for change in changes if not change.customer]:
        _add_customers(new)
    for change in changes:
        if change.customer and not change.is_empty:
            _update_customer(change.customer, change)


def _opening(had: Columns | None, change: Change) -> Columns:
    periods = (had or {}).get("periods", 0) + len(change.time)
    return (had or {}) | change.opening | {"periods": periods}


def _add_customers(changes: list[Change]) -> None:
    time = [_Periods(change) for change in changes]
    customers = [_new_customer(change, periods) for change, periods in zip(changes, time, strict=True)]
    returning = insert(_table(Customer)).returning(Customer.external_id, Customer.email, Customer.id)
    ids = {(external_id, email): id_ for external_id, email, id_ in session.execute(returning, customers)}
    rows: dict[Any, list[Columns]] = defaultdict(list)
    for change, periods, customer in zip(changes, time, customers, strict=True):
        customer_id = ids[customer["external_id"], customer["email"]]
        theirs = {"customer_id": customer_id}
        rows[CustomerName] += [theirs | {"word": word} for word in details.words_of(customer["name"])]
        if credits := change.credits:
            why = {"kind": LedgerKind.OPENING, "reason": ledger.OPENING_BALANCE}
            rows[LedgerEntry].append(theirs | why | {"amount": credits, "balance_after": credits})
        rows[CreditLot] += [theirs | {"remaining": lot.credits, "expires_at": lot.expires_at} for lot in change.lots]
        if carried := change.entry.carried_over:
            rows[UsageDay] += [theirs | use.model_dump() for use in carried.use]
        periods.store(customer_id, rows)
        _add_subscription(customer_id, change, rows)
    _insert(rows)


def _insert(rows: dict[Any, list[Columns]]) -> None:
    for model, listed in rows.items():
        if listed:
            session.execute(insert(_table(model)), listed)


def _new_customer(change: Change, time: _Periods) -> Columns:
    """Return every column of a new customer's row, the cached balance and timeline included."""
    carried = change.entry.carried_over
    mandate = change.adoption.subscription if change.adoption else None
    cached = recompute.cached_time(time.periods, mandate, reminders.due_dates(time.periods, mandate))
    span = span_now(cached["access"])
    credits_change_at = [lot.expires_at for lot in change.lots]
    credits_change_at += [each.due_at for each in time.instalments if each.due_at]
    tally = Tally(0, None)
    for use in carried.use if carried else ():
        tally.add(use.meter, Place(use.scope, use.month, use.day), use.used, use.amount)
    return {
        **dict.fromkeys(("external_id", "email", "contact_email", *DETAILS)),
        **change.columns,
        **cached,
        "created_at": carried.signed_up_at if carried else clock.now(),
        "disabled_at": clock.now() if carried and carried.is_disabled else None,
        "is_sez": bool(carried and carried.is_sez),
        "trial_days": carried.trial_days if carried else None,
        "opening": _opening(None, change),
        "balance": change.credits,
        "is_low_on_credits": change.credits < max(1, settings().low_balance_credits),
        "has_expiring_credits": bool(change.lots),
        "credits_change_at": min(credits_change_at, default=None),
        "usage": tally.cached or None,
        "usage_version": len(tally.cached),
        "announced_plan": span.plan_id if span else FREE,
    }


def _add_subscription(customer_id: int, change: Change, rows: dict[Any, list[Columns]]) -> None:
    if not (adoption := change.adoption):
        return
    adoption.subscription.customer_id = customer_id
    session.add(adoption.subscription)
    rows[EarlierPayment] += [
        {"invoice_id": invoice.id, "payment_id": invoice.payment_id, "subscription_id": adoption.subscription.id}
        for invoice in adoption.earlier_invoices
    ]


def _update_customer(customer: Customer, change: Change) -> None:
    if "name" in change.columns:
        details.index_name(customer, change.columns["name"])
    for column, value in change.columns.items():
        setattr(customer, column, value)
    customer.opening = _opening(customer.opening, change)
    if change.credits:
        lots = [(lot.credits, lot.expires_at) for lot in change.lots]
        ledger.add_opening_balance(customer, change.credits, lots)
    for period in change.replaced:
        period.given_up_at = clock.this_second()
    rows: dict[Any, list[Columns]] = defaultdict(list)
    _Periods(change).store(customer.id, rows)
    _add_subscription(customer.id, change, rows)
    _insert(rows)
    if change.time or change.adoption:
        recompute.recompute_entitlements(customer)
