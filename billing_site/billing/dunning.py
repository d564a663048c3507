"""What happens when a renewal fails: grace, the banner, the notices and the end.

Razorpay does the retrying. It tries on each of the next three days (`pending`), and then gives up (`halted`).
"""

from datetime import datetime, timedelta
from enum import StrEnum

from billing_site.billing import mandates
from billing_site.billing.catalog import catalog
from billing_site.billing.failure_reasons import failure_in_words
from billing_site.billing.payment_methods import method_of
from billing_site.billing.periods import has_paid_cycle, last_paid
from billing_site.billing.periods.ranking import rank
from billing_site.core import clock
from billing_site.core.money import format_money
from billing_site.models import Customer, Period, Subscription, session
from billing_site.models.enums import NoticeType, PeriodKind, StopCause, SubscriptionStatus
from billing_site.outbox.notices import Link, notify_once, was_notified

UPDATE_METHOD = Link("/account/payment-method", "Update payment method")
# The notices of one failed renewal, in the order in which they are usually sent.
SERIES = (NoticeType.PAYMENT_FAILED, NoticeType.HALTED, NoticeType.GRACE_ENDING, NoticeType.PLAN_LAPSED)
LAST_WARNING_AHEAD = timedelta(days=3)
# In a shorter grace, the notice of the halt on the third day is the last warning.
SHORTEST_GRACE_WITH_WARNING = timedelta(days=9)
LAPSE_IS_NEWS_FOR = timedelta(days=3)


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
    grace = grace_period(periods, subscription)
    kept = ""
    if grace and grace.ends_at > clock.now():
        kept = f"You keep {name} until {clock.format_date(grace.ends_at)}. "
    if stage == Stage.RETRYING:
        kind = NoticeType.PAYMENT_FAILED
        title = f"We could not collect your {name} payment"
        tries = "Your bank will be asked again over 3 days."
    else:
        kind = NoticeType.HALTED
        title = f"Automatic payments for {name} have stopped"
        tries = "Every try to collect your payment failed."
    body = f"{tries} {kept}Update your payment method from your account page to carry on."
    mail_body = f"{_what_failed(subscription)} {tries}\n\n{kept}Update your payment method to carry on."
    notify_once(customer, kind, _unpaid_renewal(subscription), title, body, UPDATE_METHOD, mail_body)


def send_due(customer: Customer, periods: list[Period], mandate: Subscription | None) -> list[datetime]:
    """Send the notices of a failed renewal that go by the end of grace, and return when the others will be due."""
    grace = grace_period(periods, mandate) if mandate and _is_still_unpaid(mandate) else None
    if not mandate or not grace or grace.is_empty:
        return []
    # With a gift or a pass that runs on, the end of grace takes nothing away.
    if any(period.ends_at > grace.ends_at and period.tier >= grace.tier and not period.is_empty for period in periods):
        return []
    name = catalog().plan_name(grace.plan_id)
    date = clock.format_date(grace.ends_at)
    unpaid = f"Your payment of {format_money(mandate.amount, mandate.currency)} is still unpaid"
    cause = _unpaid_renewal(mandate)
    warn_at = grace.ends_at - LAST_WARNING_AHEAD
    if grace.ends_at <= clock.now() < grace.ends_at + LAPSE_IS_NEWS_FOR:
        advice, link = _way_back(mandate)
        body = f"{unpaid}, so {name} ended on {date}. {advice}"
        notify_once(customer, NoticeType.PLAN_LAPSED, cause, f"Your {name} plan has ended", body, link)
    if not mandate.is_failing or grace.ends_at - grace.starts_at < SHORTEST_GRACE_WITH_WARNING:
        return []
    if warn_at <= clock.now() < grace.ends_at:
        body = f"{unpaid}. Update your payment method before {date} to keep {name}."
        notify_once(customer, NoticeType.GRACE_ENDING, cause, f"Your {name} plan ends on {date}", body, UPDATE_METHOD)
    return [warn_at]


def _is_still_unpaid(mandate: Subscription) -> bool:
    """Whether a failed renewal is owed. Razorpay may revive a halted mandate for a new card without charging it."""
    if mandate.is_failing:
        return True
    return mandate.has_lapsed and was_notified(NoticeType.HALTED, _unpaid_renewal(mandate))


def _way_back(mandate: Subscription) -> tuple[str, Link]:
    """Return what to tell a customer whose plan has lapsed, and the button that brings it back."""
    if mandate.is_failing:
        return "Update your payment method to get it back.", UPDATE_METHOD
    advice = "Your new payment method was not charged for it. The plan returns at the next charge, or start it now."
    return advice, Link(mandates.path_to_buy_again(mandate), "Start it again now")


def is_outdated(notice_id: str) -> bool:
    """Whether this is a notice of a failed renewal that has since been paid or cancelled, and so must not be mailed."""
    kind, _, cause = notice_id.partition(":")
    if kind not in SERIES:
        return False
    mandate = session.get(Subscription, cause.partition(":")[0], populate_existing=True)
    if not mandate or cause != _unpaid_renewal(mandate):
        return True
    return not (_is_still_unpaid(mandate) if kind == NoticeType.PLAN_LAPSED else mandate.is_failing)


def _unpaid_renewal(mandate: Subscription) -> str:
    """Name the unpaid renewal by the count of paid ones, which is the same however many tries fail."""
    return f"{mandate.id}:{sum(payment.was_captured for payment in mandate.payments)}"


def _what_failed(mandate: Subscription) -> str:
    """Return the sentences that say how much could not be taken, from where, and why if we have heard."""
    method = method_of(mandate)
    source = f" ({method.name})" if method else ""
    latest = max(mandate.payments, key=lambda payment: (payment.created_at, payment.sequence), default=None)
    reason = failure_in_words(latest.failure_reason) if latest else None
    failed = f"Your renewal of {format_money(mandate.amount, mandate.currency)}{source} did not go through."
    return f"{failed} {reason}" if reason else failed


def end_if_lapsed(customer: Customer, mandate: Subscription) -> None:
    """Stop a lapsed mandate, because its customer is buying afresh.

    Razorpay never cancels for non-payment, and a halted mandate can revive at any time beside the new purchase.
    """
    if mandate.has_lapsed:
        mandates.request_stop(customer, mandate, StopCause.LAPSED)
