"""Works out when a subscription with a fixed number of charges ends, and says so in words."""

from datetime import datetime

from billing_site.billing.catalog import MONTHS_IN
from billing_site.core import clock
from billing_site.core.money import counted
from billing_site.core.settings import settings
from billing_site.gateway import values
from billing_site.models import Subscription


def most_cycles(cycle: str) -> int:
    """Return how many cycles a subscription with no fixed term is made for. Razorpay has none that runs for ever."""
    return settings().subscription_years * 12 // MONTHS_IN[cycle]


def end_of(starts_at: datetime, cycle: str, cycles: int) -> datetime:
    return clock.add_months(starts_at, cycles * MONTHS_IN[cycle])


def cycles_until(ends_at: datetime, starts_at: datetime, cycle: str) -> int:
    """Return the fewest cycles, at least one, that reach the day of `ends_at`."""
    cycles = 1
    # Three days' slack, since a term that began on the 31st may be taken over on the 28th.
    while end_of(starts_at, cycle, cycles) + 3 * clock.DAY < clock.day_start(ends_at):
        cycles += 1
    return min(cycles, most_cycles(cycle))


def follow_razorpay(subscription: Subscription, remote: values.Subscription) -> None:
    """Move a fixed term's end to where Razorpay's count of remaining cycles puts it. A pause puts it later."""
    if subscription.term_ends_at is None or remote.remaining_count is None:
        return
    months_left = max(remote.remaining_count, 0) * MONTHS_IN[subscription.cycle]
    if remote.current_end:
        began = remote.start_at or remote.current_end
        # Only the end of a month can hide a later day on which the cycles turn.
        is_month_end = (remote.current_end + clock.DAY).astimezone(clock.IST).day == 1
        latest_day = max(each.astimezone(clock.IST).day for each in (began, remote.current_end))
        anchor_day = latest_day if is_month_end else None
        subscription.term_ends_at = clock.add_months(remote.current_end, months_left, anchor_day)
    if months_left and subscription.is_interrupted:
        # Razorpay's dates stand still during a pause, and the cycles that are left cannot begin before today.
        soonest = clock.add_months(clock.day_start(clock.now()), months_left)
        subscription.term_ends_at = max(subscription.term_ends_at, soonest)


def must_be_stopped(subscription: Subscription) -> bool:
    """Whether a fixed term has nothing more to charge for, although its mandate is still live.

    Razorpay makes no subscription without a cycle, so one whose only charge is a coupon's period has a cycle too many.
    And one whose last charge failed stays halted, so a new card would pay for time that has gone.
    """
    if subscription.term_ends_at is None or not subscription.is_live:
        return False
    if subscription.total_count == 1 and subscription.coupon_id:
        # Cancelling any sooner could stop an eMandate's first debit.
        return not subscription.due_at_checkout or any(payment.was_captured for payment in subscription.payments)
    return subscription.has_lapsed and subscription.term_ends_at <= clock.now()


def in_words(subscription: Subscription) -> str:
    """Return the sentence that says when a fixed term ends, or nothing if there is none or it was stopped."""
    if subscription.total_count is None or subscription.term_ends_at is None:
        return ""
    date = clock.format_date(subscription.term_ends_at)
    if subscription.is_completed:
        return f"There are no more charges: the subscription ends on {date}."
    if not subscription.is_wanted:
        return ""
    return f"It ends by itself on {date}, after {counted(subscription.total_count, 'charge')} in all."
