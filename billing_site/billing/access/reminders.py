"""Reminds a customer before a trial, pass or fixed term ends, and before an annual renewal."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from billing_site.billing.catalog import catalog
from billing_site.billing.links import checkout_path
from billing_site.billing.mandates import path_to_buy_again
from billing_site.billing.periods import last_paid, running_trial
from billing_site.billing.periods.ranking import rank
from billing_site.core import clock
from billing_site.core.money import format_money
from billing_site.models import Customer, Period, Subscription, session
from billing_site.models.database import transaction_memo
from billing_site.models.enums import NoticeType, PeriodKind, SubscriptionStatus
from billing_site.outbox.notices import Link, notify_once

DAYS_AHEAD = {
    NoticeType.TRIAL_ENDING: 3,
    NoticeType.PASS_ENDING: 3,
    NoticeType.RENEWAL_COMING: 7,
    NoticeType.TERM_ENDING: 7,
}
_HELD_BACK = "reminders_held_back"


class Reminder(NamedTuple):
    """A notice to send some days before `happens_at`."""

    kind: NoticeType
    happens_at: datetime
    title: str
    body: str
    link: Link | None = None


def send_due(customer: Customer, periods: list[Period], mandate: Subscription | None) -> list[datetime]:
    """Send the reminders that are due, and return when the others will be."""
    later = []
    for kind, happens_at, title, body, link in _reminders(periods, mandate):
        due_at = happens_at - timedelta(days=DAYS_AHEAD[kind])
        if due_at > clock.now():
            later.append(due_at)
        elif happens_at > clock.now() and _HELD_BACK not in transaction_memo():
            notify_once(customer, kind, f"{customer.id}:{clock.to_unix(happens_at)}", title, body, link)
    return later


def due_dates(periods: list[Period], mandate: Subscription | None) -> list[datetime]:
    """Return when each reminder is due, without sending any."""
    return [each.happens_at - timedelta(days=DAYS_AHEAD[each.kind]) for each in _reminders(periods, mandate)]


def hold_back() -> None:
    """Send no reminder in this transaction, as an import must not."""
    transaction_memo()[_HELD_BACK] = True


def _reminders(periods: list[Period], mandate: Subscription | None) -> Iterator[Reminder]:
    """Yield the reminder for what comes next, if it has one: a trial's end, a pass's end or an annual renewal."""
    last = last_paid(periods)
    trial = running_trial(periods)
    has_paid_beyond_trial = trial and last and last.ends_at > trial.ends_at
    if trial and not has_paid_beyond_trial:
        name = catalog().plan_name(trial.plan_id)
        date = clock.format_date(trial.ends_at)
        if mandate:
            body = _describe_charge(mandate, trial.ends_at)
        else:
            body = "Nothing will be charged. Choose a plan to keep it."
        yield Reminder(NoticeType.TRIAL_ENDING, trial.ends_at, f"Your {name} trial ends on {date}", body)
    elif last and not mandate and (prepaid := _prepaid_at_the_end(periods, last)):
        name = catalog().plan_name(prepaid.plan_id)
        date = clock.format_date(last.ends_at)
        body, link = _way_to_go_on(prepaid)
        yield Reminder(NoticeType.PASS_ENDING, last.ends_at, f"Your {name} pass ends on {date}", body, link)
    elif last and not mandate and (finished := _finished_term(last)):
        title = f"Your {catalog().plan_name(last.plan_id)} subscription ends on {clock.format_date(last.ends_at)}"
        body = "Its last charge has been made, and it does not renew. Subscribe again to carry on without a gap."
        is_on_sale = catalog().is_on_sale(finished.item_id, finished.cycle)
        link = Link(path_to_buy_again(finished) if is_on_sale else "/pricing", "Subscribe again")
        yield Reminder(NoticeType.TERM_ENDING, last.ends_at, title, body, link)
    elif (
        last
        and mandate
        and mandate.cycle == "annual"
        and mandate.status in (SubscriptionStatus.ACTIVE, SubscriptionStatus.AUTHENTICATED)
    ):
        renews_at = max(last.full_ends_at, mandate.starts_at or last.full_ends_at)
        title = f"Your {catalog().plan_name(mandate.item_id)} plan renews on {clock.format_date(renews_at)}"
        yield Reminder(NoticeType.RENEWAL_COMING, renews_at, title, _describe_charge(mandate, renews_at))


def _way_to_go_on(prepaid: Period) -> tuple[str, Link]:
    """Return what to tell the holder of a pass that is ending, and a link to something that they can buy."""
    if not catalog().is_on_sale(prepaid.plan_id, prepaid.cycle or ""):
        body = "It does not renew by itself, and this pass is no longer sold. Choose a plan to carry on."
        return body, Link("/pricing", "See the plans")
    path = checkout_path(plan_id=prepaid.plan_id, billing_cycle=prepaid.cycle, quantity=prepaid.seats)
    return "It does not renew by itself. Buy more time now and it is added at the end.", Link(path, "Buy more time")


def _finished_term(last: Period) -> Subscription | None:
    """Return the subscription that paid for this period, if it has made all its charges."""
    subscription = session.get(Subscription, last.subscription_id) if last.subscription_id else None
    return subscription if subscription and subscription.is_completed else None


def _prepaid_at_the_end(periods: list[Period], last: Period) -> Period | None:
    """Return the best period that ends with the last paid one, if an order paid for it: a pass, or an upgrade."""
    upgrades = (each for each in periods if each.kind == PeriodKind.UPGRADE and each.ends_at == last.ends_at)
    best = max((last, *(upgrade for upgrade in upgrades if not upgrade.is_empty)), key=rank)
    return best if last.kind == PeriodKind.PASS or best.subscription_id is None else None


def _describe_charge(mandate: Subscription, happens_at: datetime) -> str:
    """Return the sentences that say what the mandate will charge, when, and how to avoid it."""
    # A gift can put the first charge later than the trial's end.
    when = "then"
    if mandate.starts_at and mandate.starts_at > happens_at:
        when = f"on {clock.format_date(mandate.starts_at)}"
    amount = format_money(mandate.amount, mandate.currency)
    return f"We will charge {amount} {when}. To avoid it, cancel from your account page before that day."
