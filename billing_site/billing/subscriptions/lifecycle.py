"""Cancels, pauses and resumes a customer's subscription, and invites a customer on trial to pay."""

from contextlib import suppress

from billing_site.billing import dunning, mandates
from billing_site.billing.catalog import catalog
from billing_site.billing.periods import has_paid_time, periods_of, running_trial
from billing_site.billing.subscriptions.sync import refresh_uncertain, sync_subscription
from billing_site.core import clock
from billing_site.core.errors import InvalidState, TryAgain
from billing_site.gateway import CALL_FAILURES, Refused, razorpay
from billing_site.models import Subscription, locked
from billing_site.models.enums import PeriodKind, StopCause, SubscriptionStatus
from billing_site.outbox.mail import mail_customer


def cancel(
    customer_id: int, keep_paid_time: bool = True, reason: str | None = None, cause: StopCause = StopCause.BUYER
) -> None:
    """Cancel the customer's subscription, and end their current time too unless `keep_paid_time`.

    The mandate stops at once either way: Razorpay's scheduled cancel shows in no field, and trials refuse it.
    """
    with suppress(*CALL_FAILURES):
        refresh_uncertain(customer_id)
    with locked(customer_id) as customer:
        now = clock.this_second()
        existing = [
            period for period in periods_of(customer_id) if period.kind != PeriodKind.GIFT and period.ends_at > now
        ]
        wanted = [subscription for subscription in mandates.open_subscriptions(customer_id) if subscription.is_wanted]
        has_trial_or_cycle = any(
            period.kind in (PeriodKind.TRIAL, PeriodKind.CYCLE) for period in existing if not period.is_empty
        )
        if not wanted and not has_trial_or_cycle:
            raise InvalidState("There is no subscription or trial to cancel, so nothing will be charged.")
        for subscription in wanted:
            subscription.cancel_reason = reason
            mandates.request_stop(customer, subscription, cause)
        if not keep_paid_time:
            # A pass that has not begun is a separate purchase, so it is kept and starts sooner.
            for period in existing:
                if period.starts_at <= now or period.kind == PeriodKind.CYCLE:
                    period.given_up_at = now
    stop_unwanted(customer_id)


def stop_unwanted(customer_id: int) -> None:
    """Cancel at Razorpay each of the customer's subscriptions whose stop has been requested.

    Queued jobs do the same, so the cancellation still happens if Razorpay does not respond now.
    """
    with suppress(*CALL_FAILURES):
        for subscription in mandates.open_subscriptions(customer_id):
            if subscription.stop_requested_at:
                stop_at_razorpay(subscription)


def stop_lapsed_mandate(customer_id: int) -> None:
    """Cancel the customer's mandate if its renewal has lapsed.

    A halted mandate can revive at any time, so it must be gone before anything is sold beside it.
    """
    mandate = mandates.live_mandate(customer_id)
    if mandate and mandate.has_lapsed:
        with locked(customer_id) as customer:
            dunning.end_if_lapsed(customer, mandate)
    for subscription in mandates.open_subscriptions(customer_id):
        if subscription.stop_cause in (StopCause.LAPSED, StopCause.BANK_TIMEOUT, StopCause.TERM_OVER):
            stop_at_razorpay(subscription)


def stop_at_razorpay(subscription: Subscription) -> None:
    """Cancel a subscription at Razorpay, and raise `TryAgain` unless a fetch shows that it has ended."""
    if subscription.has_ended or not recover_lost_create(subscription):
        return
    assert subscription.razorpay_id is not None
    # Razorpay refuses to cancel one that has already ended; the fetch tells which this was.
    with suppress(Refused):
        razorpay().cancel_subscription(subscription.razorpay_id)
    sync_subscription(subscription)
    if not subscription.has_ended:
        raise TryAgain("Razorpay has not yet cancelled your earlier subscription.", retry_after=10)


def recover_lost_create(subscription: Subscription) -> bool:
    """Look up a subscription whose create call got no response, and return whether Razorpay has it."""
    if subscription.razorpay_id:
        return True
    if subscription.is_being_sent:
        raise TryAgain("A subscription is still being created.", retry_after=5)
    found = razorpay().find_subscription(subscription.id, subscription.razorpay_plan_id, subscription.created_at)
    with locked(subscription.customer_id):
        if found and not subscription.razorpay_id:
            subscription.razorpay_id = found.id
            subscription.short_url = found.short_url
        elif not subscription.razorpay_id and not subscription.is_being_sent:
            subscription.status = SubscriptionStatus.EXPIRED
            subscription.ended_at = clock.now()
            subscription.next_check_at = None
    return subscription.razorpay_id is not None


def pause(customer_id: int) -> None:
    """Pause the customer's active mandate at Razorpay."""
    mandate = _fresh_mandate(customer_id)
    # Razorpay cancels an `authenticated` subscription that is asked to pause.
    if mandate.status == SubscriptionStatus.AUTHENTICATED:
        raise InvalidState(
            "A trial, or a plan that has not yet renewed, can be cancelled but not paused. "
            "Cancel it instead, or pause after its first renewal."
        )
    _pause_or_resume(mandate, SubscriptionStatus.ACTIVE, SubscriptionStatus.PAUSED)


def resume(customer_id: int) -> None:
    """Resume the customer's paused mandate, unless it was paused from their UPI app or bank."""
    mandate = _fresh_mandate(customer_id)
    if mandate.status == SubscriptionStatus.PAUSED and mandate.paused_by not in (None, "self"):
        raise InvalidState(
            "This was paused from your UPI app or bank, so it can only be resumed there. "
            "Or cancel it here, and subscribe again."
        )
    _pause_or_resume(mandate, SubscriptionStatus.PAUSED, SubscriptionStatus.ACTIVE)


def _fresh_mandate(customer_id: int) -> Subscription:
    """Return the customer's live mandate, just synced with Razorpay, or raise if they have none."""
    if mandate := mandates.live_mandate(customer_id):
        sync_subscription(mandate)
    if not mandate or not mandate.is_live:
        raise InvalidState("There is no subscription that renews. The pricing page has the plans.")
    return mandate


def _pause_or_resume(mandate: Subscription, needed: SubscriptionStatus, wanted: SubscriptionStatus) -> None:
    """Move a mandate from the `needed` status to the `wanted` one at Razorpay, and check that it moved."""
    if mandate.status != needed:
        raise InvalidState(f"The subscription is not {needed}. The account page shows how it stands.")
    assert mandate.razorpay_id is not None
    # A retry after a lost response is refused although the first try worked.
    with suppress(Refused):
        if wanted == SubscriptionStatus.PAUSED:
            razorpay().pause_subscription(mandate.razorpay_id)
        else:
            razorpay().resume_subscription(mandate.razorpay_id)
    sync_subscription(mandate)
    if mandate.status == needed:
        raise InvalidState("Razorpay would not make that change. Please try again later.")


def invite_trial_to_pay(customer_id: int, end_trial_now: bool) -> None:
    """Mail a checkout link to a customer on trial, and end the trial if `end_trial_now`.

    Razorpay cannot charge a domestic mandate early, so the buyer must go through Checkout.
    """
    with locked(customer_id) as customer:
        periods = periods_of(customer_id)
        if not (trial := running_trial(periods)):
            raise InvalidState("This customer is not in a trial. Extend it first, or send them the pricing page.")
        if has_paid_time(periods):
            raise InvalidState("They have already paid for the time after their trial.")
        # The link must lead to something that is still on sale.
        catalog().offering(trial.plan_id, trial.cycle)
        if mandate := mandates.live_mandate(customer_id):
            if not end_trial_now:
                raise InvalidState("Their first charge is already booked. End the trial to have them pay sooner.")
            mandates.request_stop(customer, mandate, StopCause.TRIAL_CONVERTED)
        if end_trial_now:
            trial.given_up_at = clock.this_second()
        body = "Your trial has ended. Pay now to carry on." if end_trial_now else "Pay now, and your plan carries on."
        renew = "auto" if end_trial_now else "once"
        path = f"/checkout?plan_id={trial.plan_id}&billing_cycle={trial.cycle}&renew={renew}"
        mail_customer(customer, "Move from your trial to a paid plan", body, path, "Go to checkout")
    stop_unwanted(customer_id)


def give_up_on_bank(customer_id: int) -> Subscription:
    """Cancel the eMandate that the customer is waiting for, so that they can pay another way, and return it."""
    with suppress(*CALL_FAILURES):
        if waiting := mandates.live_mandate(customer_id):
            sync_subscription(waiting)
    with locked(customer_id) as customer:
        mandate = mandates.live_mandate(customer_id)
        if not mandate or not mandate.is_waiting_for_bank:
            raise InvalidState("You are no longer waiting for your bank. Your account page shows how it ended.")
        mandates.request_stop(customer, mandate, StopCause.ABANDONED)
    stop_unwanted(customer_id)
    return mandate
