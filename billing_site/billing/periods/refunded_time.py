"""Works out the time that a reversal takes back: its share of what the sale was priced for, from the far end."""

from datetime import datetime, timedelta
from typing import NamedTuple

from billing_site.billing.line_items import LineItem
from billing_site.core import clock
from billing_site.models import Order, Period, Sale, Subscription, session
from billing_site.models.enums import SaleKind

NO_TIME = timedelta()


class _PricedTime(NamedTuple):
    """The part of a period that its sale's price paid for."""

    starts_at: datetime
    length: timedelta
    period: Period


def cuts(sale: Sale, sold: list[Period], by_id: dict[int, Period], amount_reversed: int) -> dict[Period, datetime]:
    """Return where each of a sale's periods must end once this much is reversed. `sold` is oldest first."""
    priced = sorted(_time_priced(sale, sold, by_id), key=lambda each: each.starts_at)
    seconds = sum((each.length for each in priced), NO_TIME) // clock.SECOND
    seconds_kept = seconds * (sale.amount - amount_reversed) // sale.amount
    left = seconds_kept * clock.SECOND
    ends = {}
    for starts_at, length, period in priced:
        ends[period] = starts_at + left if left > NO_TIME else period.starts_at
        left -= length
    return ends


def time_taken(sale: Sale, periods: list[Period], amount_reversed: int) -> timedelta:
    """Return the time that the buyer would lose if the sale's reversed amount rose to this.

    `periods` are all of the buyer's.
    """
    sold = [period for period in periods if period.sale_id == sale.id]
    by_id = {each.id: each for each in periods}
    ends = cuts(sale, sold, by_id, amount_reversed)
    taken = NO_TIME
    for starts_at, length, period in _time_priced(sale, sold, by_id):
        lost_from = max(starts_at, ends[period])
        lost_until = min(period.ends_at, starts_at + length)
        taken += max(NO_TIME, lost_until - lost_from)
    return taken


def _time_priced(sale: Sale, sold: list[Period], by_id: dict[int, Period]) -> list[_PricedTime]:
    """Return the part of each period that the sale paid for. An upgrade may have paid for less than it covers."""
    if sale.kind != SaleKind.UPGRADE:
        return [_PricedTime(period.starts_at, period.full_ends_at - period.starts_at, period) for period in sold]
    stored = (
        session.get_one(Subscription, sale.subscription_id).upfront
        if sale.subscription_id
        else session.get_one(Order, sale.id).line_item
    )
    priced = []
    for period, step in zip(sold, LineItem.model_validate(stored).steps, strict=True):
        starts_at = max(period.starts_at, by_id[step.base_id].starts_at + step.unpriced_before * clock.SECOND)
        ends_at = period.full_ends_at - step.unpriced_after * clock.SECOND
        priced.append(_PricedTime(starts_at, max(NO_TIME, ends_at - starts_at), period))
    return priced
