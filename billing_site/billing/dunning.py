"""What happens when a renewal fails: grace, the banner, the notices and the end.

Razorpay does the retrying. It tries on each of the next three days (`pending`), and then gives up (`halted`).
"""

from datetime import timedelta
from enum import StrEnum

from billing_site.billing import mandates
from billing_site.billing.catalog import catalog
from billing_site.billing.periods import has_paid_cycle, last_paid
from billing_site.billing.periods.ranking import rank
from billing_site.core import clock
from billing_site.models import Customer, Period, Subscription
from billing_site.models.enums import NoticeType, PeriodKind, StopCause, SubscriptionStatus
from billing_site.outbox.notices import notify_once


class Stage(StrEnum):
    """How far an unpaid renewal has gone. `templates/account/dunning.html` has a banner for each."""

    RETRYING = "retrying"
    HALTED = "halted"
    # Running again after a halt or a pause, but Razorpay has not charged for the current cycle.
    UNCHARGED = "uncharged"


def stage_of(mandate: Subscription | None) -> Stage | None:
    """Return the stage of dunning that this mandate is in, or None if it is in none."""
    if mandate is None or not mandate.is_live:
        return None
    if mandate.status == SubscriptionStatus.PENDING:
        return Stage.RETRYING
    if mandate.status == SubscriptionStatus.HALTED:
        return Stage.HALTED
    return Stage.UNCHARGED if mandate.has_lapsed else None


def grace_period(periods: list[Period], mandate: Subscription | None) -> Period | None:
    """Return the time that a customer keeps their plan while the mandate's next charge is due or being retried.

    A cycle begins up to two days before its debit lands. So grace begins where the time before that charge ends, and
    lasts the `grace_days` that the plan had when that time began. It is worked out for the timeline, never stored.
    """
    if not mandate or mandate.status == SubscriptionStatus.PAUSED:
        return None
    ending = _time_being_renewed(periods, mandate) or _time_before_first_charge(periods, mandate)
    if not ending:
        return None
    best = max(ending, key=rank)
    return Period(
        kind=PeriodKind.GRACE,
        starts_at=best.ends_at,
        ends_at=best.ends_at + timedelta(days=best.grace_days),
        plan_id=best.plan_id,
        tier=best.tier,
        cycle=best.cycle,
        seats=best.seats,
    )


def _time_being_renewed(periods: list[Period], mandate: Subscription) -> list[Period]:
    """Return the last paid period and the upgrades that end with it, if the mandate charges when it ends."""
    last = last_paid(periods)
    if not last:
        return []
    was_cut_short = last.ends_at < last.full_ends_at
    takes_over_in_time = mandate.starts_at is not None and mandate.starts_at <= last.ends_at
    if was_cut_short or not (last.subscription_id == mandate.id or takes_over_in_time):
        return []
    with_upgrades = (period for period in periods if period is last or period.kind == PeriodKind.UPGRADE)
    return [period for period in with_upgrades if period.ends_at == last.ends_at and not period.is_empty]


def _time_before_first_charge(periods: list[Period], mandate: Subscription) -> list[Period]:
    """Return the periods, such as a trial or a gift, that end just as a mandate's unpaid first cycle begins."""
    starts_at = mandate.starts_at
    if starts_at is None:
        return []
    its_cycles = (each for each in periods if each.kind == PeriodKind.CYCLE and each.subscription_id == mandate.id)
    if any(cycle.full_ends_at > starts_at for cycle in its_cycles):
        return []
    return [period for period in periods if period.ends_at == starts_at and not period.is_empty]


def track_interruption(subscription: Subscription, periods: list[Period]) -> None:
    """Remember that charging stopped, until a cycle is paid again.

    Razorpay can return a halted or paused subscription to `active` without charging for the current cycle.
    """
    if subscription.status in (SubscriptionStatus.HALTED, SubscriptionStatus.PAUSED):
        subscription.is_interrupted = True
    elif subscription.status == SubscriptionStatus.ACTIVE and has_paid_cycle(subscription, periods):
        subscription.is_interrupted = False


def notify_of_failure(customer: Customer, subscription: Subscription, periods: list[Period]) -> None:
    """Tell the customer that a renewal failed: once while it is being retried, and once more if it halts."""
    stage = stage_of(subscription)
    if stage not in (Stage.RETRYING, Stage.HALTED):
        return
    name = catalog().plan_name(subscription.item_id)
    next_step = "Update your payment method from your account page to carry on."
    grace = grace_period(periods, subscription)
    if grace and grace.ends_at > clock.now():
        next_step = f"You keep {name} until {clock.format_date(grace.ends_at)}. {next_step}"
    # The count of paid renewals names the unpaid one, however many tries fail.
    cause = f"{subscription.id}:{sum(payment.was_captured for payment in subscription.payments)}"
    if stage == Stage.RETRYING:
        title = f"We could not collect your {name} payment"
        body = f"Your bank will be asked again over 3 days. {next_step}"
        notify_once(customer, NoticeType.PAYMENT_FAILED, cause, title, body)
    else:
        title = f"Automatic payments for {name} have stopped"
        body = f"Every try to collect your payment failed. {next_step}"
        notify_once(customer, NoticeType.HALTED, cause, title, body)


def end_if_lapsed(customer: Customer, mandate: Subscription) -> None:
    """Stop a lapsed mandate, because its customer is buying afresh.

    Razorpay never cancels for non-payment, and a halted mandate can revive at any time beside the new purchase.
    """
    if mandate.has_lapsed:
        mandates.request_stop(customer, mandate, StopCause.LAPSED)
