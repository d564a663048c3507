"""Writes every customer in the import's columns, with all that another site needs to give them the same."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from sqlalchemy import select

from billing_site.billing.access.entitlements import spendable_credits
from billing_site.billing.catalog.entries import LONGEST_GRACE_DAYS
from billing_site.billing.line_items import LineItem
from billing_site.billing.periods import bases_of, has_paid_time, paid_through, terms_of
from billing_site.billing.periods.ranking import best_by_stretch
from billing_site.core import clock, places
from billing_site.models import CreditLot, Customer, Instalment, Period, Subscription, UsageDay, session
from billing_site.models.database import stream
from billing_site.models.enums import PeriodKind
from billing_site.moving.columns import CARRIED_OVER, COLUMNS
from billing_site.moving.entries import check_of
from billing_site.moving.holdings import CarriedOver, Lot, MonthlyCredits, Time, Use
from billing_site.moving.output import Cell, writing_table

CUSTOMERS_AT_ONCE = 500
# Longer than any month of allowance.
USE_COUNTS_FOR = timedelta(days=40)


def export_customers(path: Path, on_row: Callable[[], None] = lambda: None) -> int:
    """Write everyone but operators, deleted accounts and guests who never paid, and return how many that is."""
    count = 0
    with writing_table(path) as write:
        write([*COLUMNS, CARRIED_OVER])
        for row in _rows():
            write([row.get(column) for column in (*COLUMNS, CARRIED_OVER)])
            count += 1
            on_row()
    return count


def _rows() -> Iterator[dict[str, Cell]]:
    session.expire_all()
    wanted = Customer.deleted_at.is_(None), ~Customer.is_operator, ~Customer.is_guest
    customers = stream(select(Customer).where(*wanted), Customer.id)
    while page := list(itertools.islice(customers, CUSTOMERS_AT_ONCE)):
        ids = [customer.id for customer in page]
        due = select(Customer).where(Customer.id.in_(ids), Customer.credits_change_at <= clock.now())
        for customer in session.scalars(due).all():
            spendable_credits(customer)
        # Read again in one query, since a transaction above expires them all.
        session.scalars(select(Customer).where(Customer.id.in_(ids)).execution_options(populate_existing=True)).all()
        yield from map(_Page(ids).row_of, page)


def _by_customer(model: Any, ids: list[int], *conditions: Any) -> dict[int, list[Any]]:
    rows = defaultdict(list)
    query = select(model).where(model.customer_id.in_(ids), *conditions).order_by(*model.__table__.primary_key)
    for row in session.scalars(query):
        rows[row.customer_id].append(row)
    return rows


class _Page:
    """What a page of customers have, read in a few queries."""

    def __init__(self, ids: list[int]) -> None:
        self._lots = _by_customer(CreditLot, ids, CreditLot.remaining > 0)
        self._periods = _by_customer(Period, ids)
        self._instalments = _by_customer(Instalment, ids, Instalment.due_at.is_not(None))
        self._subscriptions = _by_customer(Subscription, ids, Subscription.registered_at.is_not(None))
        self._use = _by_customer(UsageDay, ids, UsageDay.day >= clock.to_unix(clock.now() - USE_COUNTS_FOR))

    def row_of(self, customer: Customer) -> dict[str, Cell]:
        periods = self._periods[customer.id]
        mandate = next((each for each in self._subscriptions[customer.id] if each.is_live), None)
        lots = tuple(Lot(credits=lot.remaining, expires_at=lot.expires_at) for lot in self._lots[customer.id])
        expires_at = lots[0].expires_at if [lot.credits for lot in lots] == [customer.balance] else None
        paid_until = paid_through(periods) if has_paid_time(periods) else None
        plan = _plan_of(periods, mandate)
        carried = CarriedOver(
            check=check_of(customer.balance, expires_at, plan, paid_until),
            signed_up_at=customer.created_at,
            is_disabled=customer.disabled_at is not None,
            is_sez=customer.is_sez,
            trial_days=customer.trial_days,
            lots=lots,
            time=_time_of(periods, self._instalments[customer.id], mandate),
            use=tuple(Use.model_validate(day, from_attributes=True) for day in self._use[customer.id]),
            renewal=LineItem.model_validate(mandate.line_item) if mandate else None,
        )
        same = ("email", "name", "phone", "country", "address", "gstin")
        return {
            **{column: getattr(customer, column) for column in same},
            **dict(zip(("plan", "cycle", "seats"), plan, strict=True)),
            # A guest who paid under another account's address has neither, and a row needs one.
            "external_id": customer.external_id or (None if customer.email else f"guest-{customer.id}"),
            "contact_email": None if customer.mail_goes_to == customer.email else customer.mail_goes_to,
            "state": places.PLACES_OF_SUPPLY.get(customer.state or ""),
            "credits": customer.balance,
            "credits_expire_at": _written(expires_at),
            "paid_until": _written(paid_until),
            "trial_used": "yes" if any(period.kind == PeriodKind.TRIAL for period in periods) else "no",
            "razorpay_subscription_id": mandate.razorpay_id if mandate else None,
            CARRIED_OVER: carried.model_dump_json(exclude_defaults=True),
        }


def _written(moment: datetime | None) -> str | None:
    return clock.iso(moment) if moment else None


def _plan_of(periods: list[Period], mandate: Subscription | None) -> tuple[str | None, str | None, int | None]:
    """Return the plan, cycle and seats that the mandate renews, or else that the paid time begins with."""
    if mandate:
        return mandate.item_id, mandate.cycle, mandate.quantity
    bought = (period for period in periods if period.is_paid or period.kind == PeriodKind.UPGRADE)
    if not (stretches := best_by_stretch(bought, clock.now())):
        return None, None, None
    first = stretches[0].period
    return first.plan_id, first.cycle, first.seats


def _time_of(periods: list[Period], instalments: list[Instalment], mandate: Subscription | None) -> tuple[Time, ...]:
    """Return the periods that still bear on access: by themselves, through grace, or as the mandate's last cycle."""
    since = clock.now() - timedelta(days=LONGEST_GRACE_DAYS if mandate else 0)
    by_id = {period.id: period for period in periods}
    wanted = [period for period in periods if period.ends_at > since and not period.is_empty]
    its_own = [period for period in periods if mandate and period.subscription_id == mandate.id]
    wanted += sorted(its_own, key=lambda period: period.full_ends_at)[-1:]
    # A gift keeps the months of the time that it was given over, which may itself be a gift.
    for period in wanted:
        if period.kind == PeriodKind.GIFT:
            wanted += [other for other in periods if other.covers(period.starts_at) and other not in wanted]
    ids = sorted({each.id for period in wanted for each in (period, *bases_of(period, by_id))})
    return tuple(
        Time.model_validate(
            {
                "kind": period.kind,
                "terms": terms_of(period),
                "starts_at": period.starts_at,
                "ends_at": period.full_ends_at,
                "cut_at": period.ends_at if period.ends_at < period.full_ends_at else None,
                "anchor_day": period.anchor_day,
                "base": ids.index(period.base_id) if period.base_id else None,
                "is_mandates": period in its_own,
                "to_come": [_to_come(each) for each in instalments if each.period_id == period.id],
            }
        )
        for period in map(by_id.__getitem__, ids)
    )


def _to_come(instalment: Instalment) -> MonthlyCredits:
    monthly = MonthlyCredits.model_validate(instalment, from_attributes=True)
    return monthly.but(credits=instalment.credits - instalment.reversed)
