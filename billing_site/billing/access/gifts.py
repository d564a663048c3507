"""Gives and takes back gifts: free time on a plan, from an operator or the seller's app."""

from datetime import datetime, timedelta
from typing import Any

from billing_site.billing.catalog import catalog
from billing_site.billing.credits.spending import idempotency_columns
from billing_site.billing.line_items import plan_terms
from billing_site.billing.mandates import live_mandate, open_subscriptions
from billing_site.billing.periods import add_period, periods_of
from billing_site.core import clock
from billing_site.core.errors import IdempotencyConflict, InvalidFields, InvalidState
from billing_site.models import Customer, Period, locked, session
from billing_site.models.enums import NoticeType, PeriodKind, SubscriptionStatus
from billing_site.outbox.notices import notify

LONGEST_DAYS = 3650


def is_being_charged(customer_id: int) -> bool:
    """Return whether the customer has a live mandate that is neither paused nor halted."""
    mandate = live_mandate(customer_id)
    return mandate is not None and mandate.status not in (SubscriptionStatus.PAUSED, SubscriptionStatus.HALTED)


def give_plan(customer_id: int, plan_id: str, days: int) -> None:
    """Give the customer one seat of a plan for this many days from now, and tell them."""
    with locked(customer_id) as customer:
        _give(customer, plan_id, clock.this_second() + timedelta(days=days))


def give_once(customer_id: int, plan_id: str, days: int, reason: str | None, key: str) -> None:
    """Give days of a plan for the seller's app, once for each idempotency key.

    They are counted from the end of any running gift of that plan, so that two rewards of a week make a fortnight.
    """
    request = idempotency_columns(key, "gift", plan_id, days, reason)
    with locked(customer_id) as customer:
        periods = periods_of(customer_id)
        if first := next((period for period in periods if period.idempotency_key == key), None):
            if first.request_digest != request["request_digest"]:
                raise IdempotencyConflict("This Idempotency-Key was already used for a different gift. Send a new key.")
            return
        ends = [gift.ends_at for gift in running_gifts(periods) if gift.plan_id == plan_id]
        ends_at = max(ends, default=clock.this_second()) + timedelta(days=days)
        if ends_at > clock.now() + timedelta(days=LONGEST_DAYS):
            raise InvalidFields({"days": f"A gift may have at most {LONGEST_DAYS} days left. Give fewer"})
        _give(customer, plan_id, ends_at, reason=reason, **request)


def _give(customer: Customer, plan_id: str, ends_at: datetime, **columns: Any) -> None:
    plan = catalog().paid_plan(plan_id)
    terms = plan_terms(plan_id, next(iter(plan.offerings)), 1, "INR")
    gift = add_period(customer.id, PeriodKind.GIFT, terms, clock.this_second(), ends_at, **columns)
    session.flush()
    until = clock.format_date(ends_at)
    body = (
        f"It is yours until {until}. Your subscription is still charged as usual, unless you cancel it."
        if is_being_charged(customer.id)
        else f"It is yours, free, until {until}."
    )
    notify(customer, NoticeType.PLAN_CHANGED, f"gift:{gift.id}", f"We have given you {plan.name}", body)


def running_gifts(periods: list[Period]) -> list[Period]:
    return [period for period in periods if period.kind == PeriodKind.GIFT and period.covers(clock.now())]


def take_back(customer_id: int) -> None:
    """End the customer's running gifts now, and tell them.

    A pass that waited for a gift moves up. A mandate cannot, and its buyer would be left with nothing, so that raises
    `InvalidState`.
    """
    with locked(customer_id) as customer:
        periods = periods_of(customer_id)
        now = clock.this_second()
        if not (gifts := running_gifts(periods)):
            raise InvalidState("This customer has no gift. Reload the page to see what they have.")
        booked = [period.starts_at for period in periods if period.kind == PeriodKind.CYCLE and not period.is_empty]
        # An open checkout counts, since it may have been authorised without our knowing yet.
        booked += [each.starts_at for each in open_subscriptions(customer_id) if each.is_wanted and each.starts_at]
        if any(start >= gift.ends_at for start in booked for gift in gifts if not _is_under_paid_time(gift, periods)):
            raise InvalidState(
                "A subscription or open checkout is booked to begin after the gift, and cannot be moved. "
                "Let the gift run out, or cancel that subscription first."
            )
        for gift in gifts:
            gift.given_up_at = now
            title = f"Your gift of {catalog().plan_name(gift.plan_id)} has ended"
            notify(
                customer,
                NoticeType.PLAN_CHANGED,
                f"gift ended:{gift.id}",
                title,
                "You keep anything that you paid for.",
            )


def _is_under_paid_time(gift: Period, periods: list[Period]) -> bool:
    """Return whether a gift ends within paid time or a trial. If so, nothing that follows is waiting for the gift."""
    others = (period for period in periods if period.is_paid or period.kind == PeriodKind.TRIAL)
    return any(period.starts_at < gift.ends_at <= period.ends_at for period in others)
