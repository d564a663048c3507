"""Dates the monthly credits that have not yet been granted, to suit their periods."""

from datetime import timedelta

from sqlalchemy import select

from billing_site.billing.credits import ledger
from billing_site.billing.periods import root_of
from billing_site.billing.periods.months import months_of
from billing_site.models import Customer, Instalment, Period, session


def follow_periods(customer: Customer, periods: list[Period]) -> None:
    """Set when each waiting instalment falls due and expires, and grant those that are due.

    One whose month would begin after its period ends has no date, and so never comes.
    """
    if not any(period.sale and period.sale.credits for period in periods):
        return
    waiting = select(Instalment).where(Instalment.customer_id == customer.id, Instalment.granted.is_(None))
    instalments = session.scalars(waiting).all()
    by_id = {period.id: period for period in periods}
    for instalment in instalments:
        period = by_id[instalment.period_id]
        months = months_of(root_of(period, by_id))
        due_at = max(period.starts_at, months.start_of(instalment.month))
        instalment.due_at = due_at if due_at < period.ends_at else None
        if instalment.lasts_months:
            instalment.expires_at = months.start_of(instalment.month + instalment.lasts_months)
        elif instalment.lasts_days:
            instalment.expires_at = due_at + timedelta(days=instalment.lasts_days)
    if instalments:
        ledger.note_next_change(customer)
        ledger.catch_up(customer)
