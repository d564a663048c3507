"""What banks let a mandate do: how much it may charge, and when it can safely be replaced."""

from datetime import datetime, timedelta

from billing_site.billing.line_items import PlanTerms
from billing_site.core import clock
from billing_site.core.errors import AlreadySubscribed, ChangeTooEarly, InvalidState
from billing_site.core.money import format_money
from billing_site.core.settings import settings
from billing_site.models import Period, Subscription
from billing_site.models.enums import PeriodKind, SubscriptionStatus

# Above this, RBI rules need the buyer's approval for every debit.
LARGEST_UNATTENDED_CHARGE = 15_000_00
# A card debit may begin 36 hours early, and an eMandate's 3 days early around bank holidays.
QUIET_BEFORE_RENEWAL = {"emandate": timedelta(days=4), None: timedelta(hours=48)}
# A UPI debit may land a day after its cycle begins, and an eMandate's two.
DEBIT_LANDS_WITHIN = {"emandate": timedelta(days=2), None: timedelta(days=1)}


def why_no_auto_renew(terms: PlanTerms) -> str | None:
    """Return why these terms cannot renew automatically, or None if they can."""
    if terms.currency == "INR" and terms.price > LARGEST_UNATTENDED_CHARGE:
        limit = format_money(LARGEST_UNATTENDED_CHARGE)
        return f"Indian banks do not take more than {limit} automatically, so this plan is paid for once, as a pass."
    return None


def already_subscribed(mandate: Subscription, message: str) -> AlreadySubscribed:
    """Return the error for buying a plan beside this mandate. If it is waiting for the bank, it says the way out."""
    if mandate.is_waiting_for_bank:
        return AlreadySubscribed(_STILL_CONFIRMING, account_url=f"{settings().site_url}/account")
    return AlreadySubscribed(message)


_STILL_CONFIRMING = (
    "Your bank is still confirming your subscription, which takes a day or two. "
    "To pay another way instead, stop waiting from your account page."
)


def require_replaceable(
    in_force: Subscription | None,
    newest: Subscription | None,
    terms: PlanTerms,
    runs_out_at: datetime | None,
    periods: list[Period],
) -> None:
    """Raise unless new terms can take over from the customer's mandate, or from one that they have just cancelled."""
    if in_force:
        _require_changeable(in_force, terms, periods)
    elif newest and runs_out_at:
        _require_no_debit_under_way(newest, runs_out_at, periods)


def _require_changeable(mandate: Subscription, terms: PlanTerms, periods: list[Period]) -> None:
    """Raise unless the mandate can be replaced now by these terms."""
    if (mandate.item_id, mandate.cycle, mandate.quantity) == (terms.plan_id, terms.cycle, terms.seats):
        raise already_subscribed(mandate, "That is the plan you already have. Choose what you want to change.")
    if mandate.is_waiting_for_bank and mandate.due_at_checkout:
        raise InvalidState(_STILL_CONFIRMING, account_url=f"{settings().site_url}/account")
    if mandate.is_failing:
        raise InvalidState(
            "Your last payment failed. Update your payment method first, then change your plan. "
            "Or cancel it, and choose a plan afresh."
        )
    if mandate.status == SubscriptionStatus.PAUSED:
        return
    now = clock.now()
    ends = [period.full_ends_at for period in periods if period.is_paid or period.kind == PeriodKind.TRIAL]
    renews_at = max(now, *ends, mandate.starts_at or now)
    _require_quiet(mandate, min(renews_at, mandate.charge_at or renews_at), now)


def _require_no_debit_under_way(stopped: Subscription, runs_out_at: datetime, periods: list[Period]) -> None:
    """Raise if a stopped mandate may still collect its renewal. Cancelling may not stop a debit that has begun."""
    was_to_charge = stopped.starts_at == runs_out_at or any(
        period.subscription_id == stopped.id and period.full_ends_at == runs_out_at for period in periods
    )
    if was_to_charge and not stopped.is_wanted and stopped.status != SubscriptionStatus.COMPLETED:
        # What counts is when Razorpay cancelled it, which an outage can put off.
        _require_quiet(stopped, runs_out_at, stopped.ended_at or clock.now())


def _require_quiet(mandate: Subscription, renews_at: datetime, at: datetime) -> None:
    """Raise if `at` is so near the renewal that the bank may already be collecting it."""
    if renews_at - at < QUIET_BEFORE_RENEWAL.get(mandate.method, QUIET_BEFORE_RENEWAL[None]):
        lands_within = DEBIT_LANDS_WITHIN.get(mandate.method, DEBIT_LANDS_WITHIN[None])
        come_back_at = max(renews_at + lands_within, clock.now() + clock.DAY)
        raise ChangeTooEarly(come_back_at)
