"""Dates the monthly credits that have not yet been granted, to suit their periods."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from sqlalchemy import select

from billing_site.billing.credits import ledger
from billing_site.billing.periods import root_of
from billing_site.billing.periods.months import months_of
from billing_site.models import Customer, Instalment, Period, session


def follow_periods(customer: Customer, periods: list[Period]) -> None:
    """Set when each waiting instalment falls due and expires, and grant those that are due.

    One whose month would begin after its period ends has no date, and so never comes.
    """
    if not any(period.is_imported or (period.sale and period.sale.credits) for period in periods):
        return
    instalments = waiting_instalments([customer.id])
    by_id = {period.id: period for period in periods}
    for instalment in instalments:
        instalment.due_at, instalment.expires_at = dates_of(instalment, by_id)
    if instalments:
        ledger.note_next_change(customer)
        ledger.catch_up(customer)


def waiting_instalments(customer_ids: Iterable[int]) -> list[Instalment]:
    """Return these customers' instalments that have not been granted."""
    waiting = select(Instalment).where(Instalment.customer_id.in_(customer_ids), Instalment.granted.is_(None))
    return list(session.scalars(waiting))


def dates_of(instalment: Instalment, by_id: dict[int, Period]) -> tuple[datetime | None, datetime | None]:
    """Return when a waiting instalment should fall due, and when its credits should expire."""
    period = by_id[instalment.period_id]
    months = months_of(root_of(period, by_id))
    begins_at = max(period.starts_at, months.start_of(instalment.month))
    expires_at = None
    if instalment.lasts_months:
        expires_at = months.start_of(instalment.month + instalment.lasts_months)
    elif instalment.lasts_days:
        expires_at = begins_at + timedelta(days=instalment.lasts_days)
    return begins_at if begins_at < period.ends_at else None, expires_at
