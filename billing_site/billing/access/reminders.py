"""Warnings before a trial or pass ends, and before an annual renewal."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from billing_site.billing.catalog import catalog
from billing_site.billing.periods import last_paid, running_trial
from billing_site.core import clock
from billing_site.core.money import format_money
from billing_site.models import Customer, Period, Subscription
from billing_site.models.enums import NoticeType, PeriodKind, SubscriptionStatus
from billing_site.outbox.notices import notify_once

DAYS_AHEAD = {"trial_ending": 3, "pass_ending": 3, "renewal_coming": 7}


class Reminder(NamedTuple):
    kind: NoticeType
    about: datetime
    title: str
    body: str


def send_due(customer: Customer, periods: list[Period], mandate: Subscription | None) -> list[datetime]:
    """Send those whose time has come, and give the times of the rest."""
    later = []
    for kind, about, title, body in _reminders(periods, mandate):
        due_at = about - timedelta(days=DAYS_AHEAD[kind])
        if due_at > clock.now():
            later.append(due_at)
        elif about > clock.now():
            notify_once(customer, kind, f"{customer.id}:{clock.to_unix(about)}", title, body)
    return later


def _reminders(periods: list[Period], mandate: Subscription | None) -> Iterator[Reminder]:
    last, trial = last_paid(periods), running_trial(periods)
    is_followed = trial and last and last.ends_at > trial.ends_at
    if trial and not is_followed:
        name, date = catalog().plan_name(trial.plan_id), clock.format_date(trial.ends_at)
        then = _charge(mandate, trial.ends_at) if mandate else "Nothing will be charged. Choose a plan to keep it."
        yield Reminder(NoticeType.TRIAL_ENDING, trial.ends_at, f"Your {name} trial ends on {date}", then)
    elif last and last.kind == PeriodKind.PASS and not mandate:
        name, date = catalog().plan_name(last.plan_id), clock.format_date(last.ends_at)
        body = "It does not renew by itself. Buy more time now and it is added at the end."
        yield Reminder(NoticeType.PASS_ENDING, last.ends_at, f"Your {name} pass ends on {date}", body)
    elif (
        last
        and mandate
        and mandate.cycle == "annual"
        and mandate.status in (SubscriptionStatus.ACTIVE, SubscriptionStatus.AUTHENTICATED)
    ):
        renews_at = max(last.full_ends_at, mandate.starts_at or last.full_ends_at)
        title = f"Your {catalog().plan_name(mandate.item_id)} plan renews on {clock.format_date(renews_at)}"
        yield Reminder(NoticeType.RENEWAL_COMING, renews_at, title, _charge(mandate, renews_at))


def _charge(mandate: Subscription, about: datetime) -> str:
    # A gift can put the first charge later than the trial's end.
    when = f"on {clock.format_date(mandate.starts_at)}" if mandate.starts_at and mandate.starts_at > about else "then"
    amount = format_money(mandate.amount, mandate.currency)
    return f"We will charge {amount} {when}. To avoid it, cancel from your account page before that day."
