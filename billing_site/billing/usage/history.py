"""A customer's use by day, and clearing away what is old."""

from datetime import date, timedelta
from typing import Any, NamedTuple

from sqlalchemy import delete, func, select, tuple_

from billing_site.billing.usage import keys
from billing_site.core import clock
from billing_site.models import UsageDay, UsageHold, UsageKey, session, transaction
from billing_site.models.enums import HoldStatus

DAYS_KEPT = 400
CLEARED_AT_ONCE = 500


class Day(NamedTuple):
    date: date
    amount: int


def by_day(customer_id: int, meter_id: str | None, days: int) -> list[Day]:
    """Return the use on each of the last `days` days in IST, oldest first and today included. None is every meter."""
    today = clock.day_start(clock.now())
    starts = [today - back * clock.DAY for back in reversed(range(days))]
    totals = select(UsageDay.day, func.sum(UsageDay.amount)).where(
        UsageDay.customer_id == customer_id, UsageDay.day >= clock.to_unix(starts[0])
    )
    if meter_id is not None:
        totals = totals.where(UsageDay.meter == meter_id)
    amounts = {day: int(amount) for day, amount in session.execute(totals.group_by(UsageDay.day))}
    return [Day(start.astimezone(clock.IST).date(), amounts.get(clock.to_unix(start), 0)) for start in starts]


def clear_old() -> None:
    """Delete old keys, closed holds and days, a few hundred in each transaction."""
    long_ago = clock.now() - keys.KEPT_FOR
    old: list[tuple[Any, Any]] = [
        (UsageKey, UsageKey.created_at < long_ago),
        (UsageHold, (UsageHold.expires_at < long_ago) & (UsageHold.status != HoldStatus.HELD)),
        (UsageDay, UsageDay.day < clock.to_unix(clock.now() - timedelta(days=DAYS_KEPT))),
    ]
    for model, is_old in old:
        columns = list(model.__table__.primary_key)
        while ids := session.execute(select(*columns).where(is_old).limit(CLEARED_AT_ONCE)).all():
            with transaction():
                session.execute(delete(model.__table__).where(tuple_(*columns).in_(ids)))
