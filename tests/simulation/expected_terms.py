"""How many charges a new mandate should be made for, by "Fixed terms" in docs/subscriptions.md."""

import itertools

from tests.simulation.price_list import DAY, SUBSCRIPTION_YEARS, midnight_before, months_after

# An end that falls this much short still counts as reached, since months differ in length.
SLACK = 3 * DAY


def until_cancelled(item):
    return SUBSCRIPTION_YEARS * 12 // item.months


def counts_asked_for(item, total_count, coupon):
    """A coupon's first period is one of the charges, and is paid before the mandate's own begin.

    Razorpay makes no mandate for zero charges.
    """
    is_fixed = total_count and total_count <= until_cancelled(item)
    return {max(total_count - bool(coupon), 1) if is_fixed else until_cancelled(item)}


def fewest_to_reach(end, start, item):
    reaches = (n for n in itertools.count(1) if months_after(start, n * item.months) + SLACK >= midnight_before(end))
    return next(reaches)


def term_end(mandate, remote):
    """Where Razorpay's record puts it. It begins when it is approved, and a pause moves it later."""
    if not remote["current_end"]:
        return mandate.term_ends
    return months_after(remote["current_end"], remote["remaining_count"] * mandate.item.months)


def counts_carrying_on(earlier, remote, item, start, now):
    """For a change of plan or an undone cancellation. The site may have heard of only part of a pause."""
    if not earlier or not earlier.term_ends or earlier.is_only_upfront or remote["status"] == "completed":
        return {until_cancelled(item)}
    soonest, latest = sorted((earlier.term_ends, term_end(earlier, remote)))
    if remote["status"] == "paused":
        # The charges that are left cannot begin before today.
        latest = max(latest, months_after(now, remote["remaining_count"] * earlier.item.months))
    counts = set(range(fewest_to_reach(soonest, start, item), fewest_to_reach(latest, start, item) + 1))
    is_over = soonest <= now and remote["ended_at"]
    return counts | {until_cancelled(item)} if is_over else counts
