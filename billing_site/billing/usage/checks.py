"""Checks what is cached on customers' rows against their days of use and their holds, for `audit`."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import Select, or_, select

from billing_site.billing.usage.history import DAYS_KEPT
from billing_site.billing.usage.tallies import Latest
from billing_site.core import clock
from billing_site.models import Customer, UsageDay, UsageHold, locked, session
from billing_site.models.database import stream
from billing_site.models.enums import HoldStatus

CUSTOMERS_AT_ONCE = 100


def unseen_holds() -> Select[Any]:
    """Select the open holds that would lapse before their customer's row says that one does."""
    lapses_at = Customer.usage_hold_lapses_at
    held = select(UsageHold.id).join(Customer).where(UsageHold.status == HoldStatus.HELD)
    return held.where(or_(lapses_at.is_(None), lapses_at > UsageHold.expires_at))


def miscounted_customers() -> Iterator[int]:
    """Yield the id of each customer whose cached counts are wrong. A suspect is checked again under their lock."""
    customers = stream(select(Customer).where(Customer.usage_version > 0), Customer.id)
    while page := list(itertools.islice(customers, CUSTOMERS_AT_ONCE)):
        for customer_id in _miscounted(page):
            with locked(customer_id) as customer:
                is_wrong = _miscounted([customer])
            if is_wrong:
                yield customer_id


def _miscounted(customers: Sequence[Customer]) -> set[int]:
    # Older days may have been cleared away.
    since = clock.to_unix(clock.now() - timedelta(days=DAYS_KEPT - 1))
    cached = {(each.id, name): Latest(*counts) for each in customers for name, counts in (each.usage or {}).items()}
    by_month: Counter[tuple[int, str]] = Counter()
    by_day: Counter[tuple[int, str]] = Counter()
    wrong = set()
    days = select(*UsageDay.__table__.columns).where(UsageDay.customer_id.in_([each.id for each in customers]))
    for row in session.execute(days):
        key = row.customer_id, f"{row.meter}:{row.scope}"
        latest = cached.get(key, Latest())
        if row.month > latest.month or row.day > latest.day:
            wrong.add(row.customer_id)
        by_month[key] += row.used if row.month == latest.month else 0
        by_day[key] += row.used if row.day == latest.day else 0
    for key, latest in cached.items():
        if latest.month >= since and (latest.month_used, latest.day_used) != (by_month[key], by_day[key]):
            wrong.add(key[0])
    return wrong
