"""Keeps a plan's expiring credits from starting their clock before the period that they came with."""

from datetime import datetime, timedelta

from sqlalchemy import select

from billing_site.billing.credits import ledger
from billing_site.core import clock
from billing_site.models import CreditLot, Customer, Period, session


def follow_periods(customer: Customer, periods: list[Period]) -> None:
    """Move the expiry of each sale's credits to suit its periods, which are already scheduled.

    A waiting pass moves when the time before it changes. An upgrade over several periods counts from the last of them.
    Credits that have expired stay so.
    """
    clock_starts: dict[str, datetime] = {}
    for period in periods:
        if (sale := period.sale) and sale.credits:
            clock_starts[sale.id] = max(clock_starts.get(sale.id, sale.created_at), period.starts_at)
    if not clock_starts:
        return
    running = select(CreditLot).where(
        CreditLot.customer_id == customer.id, CreditLot.lasts_days.is_not(None), CreditLot.expires_at > clock.now()
    )
    has_moved = False
    for lot in session.scalars(running).all():
        if lot.sale_id in clock_starts and lot.lasts_days:
            expires_at = clock_starts[lot.sale_id] + timedelta(days=lot.lasts_days)
            has_moved |= expires_at != lot.expires_at
            lot.expires_at = expires_at
    if has_moved:
        ledger.note_next_change(customer)
