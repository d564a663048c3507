"""Tells a customer and the seller's app when an allowance is 80% and 100% used, once in each window."""

from billing_site.billing.catalog.entries import Meter, Resets
from billing_site.billing.usage.accounts import Account, Allowance
from billing_site.billing.usage.tallies import window_start
from billing_site.core import clock
from billing_site.core.money import counted, format_count
from billing_site.models.enums import NoticeType
from billing_site.outbox.notices import Link, notify_once
from billing_site.outbox.webhooks import emit

PERCENTS = (80, 100)


def newly_reached(allowance: Allowance, told_percent: int) -> list[int]:
    """Return the thresholds that this count has reached, above the last that was told of."""
    limit = allowance.limit
    return [percent for percent in PERCENTS if limit and told_percent < percent <= allowance.used * 100 // limit]


def announce(account: Account, meter_id: str, meter: Meter, allowance: Allowance) -> None:
    """Send an event for each threshold that was newly reached, and a notice for the highest."""
    place = account.window.place
    percents = newly_reached(allowance, account.tally.told_percent(meter_id, meter, place))
    if not percents:
        return
    account.tally.note_told(meter_id, meter, place, percents[-1])
    customer = account.customer
    for percent in percents:
        emit(customer, "usage.threshold", meter=meter_id, percent=percent, **allowance._asdict())
    this_window = "today" if meter.resets == Resets.DAY else "this month"
    how_much = "all" if percents[-1] == 100 else f"{percents[-1]}%"
    title = f"{meter.name}: you have used {how_much} of {this_window}'s allowance"
    resets = "at midnight IST" if meter.resets == Resets.DAY else f"on {clock.format_date(allowance.resets_at)}"
    body = f"You have used {format_count(allowance.used)} of {format_count(allowance.limit or 0)}. It resets {resets}."
    if meter.credit_cost:
        body += f" Past the allowance, each costs {counted(meter.credit_cost, 'credit')}."
    cause = f"{customer.id}:{meter_id}:{place.scope}:{window_start(meter, place)}:{percents[-1]}"
    notify_once(customer, NoticeType.USAGE_THRESHOLD, cause, title, body, Link("/pricing", "Get more"))
