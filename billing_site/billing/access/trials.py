"""Starts, upgrades and extends trials. A customer gets one, with or without a mandate behind it."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import select

from billing_site.accounts import fingerprints
from billing_site.billing import fixed_terms
from billing_site.billing.catalog import FREE, catalog
from billing_site.billing.credits import ledger
from billing_site.billing.line_items import PlanTerms, plan_terms
from billing_site.billing.mandates import live_mandate
from billing_site.billing.periods import add_period, has_paid_time, periods_of, running_trial
from billing_site.core import clock
from billing_site.core.errors import AlreadySubscribed, BillingError, InvalidFields, InvalidState, TrialAlreadyUsed
from billing_site.core.money import counted, format_money
from billing_site.core.settings import settings
from billing_site.models import Customer, Period, Subscription, locked, session, transaction
from billing_site.models.enums import LedgerKind, NoticeType, PeriodKind
from billing_site.models.operations import read_fact, write_fact
from billing_site.outbox.notices import notify

LONGEST_DAYS = 365


class TrialPolicy(NamedTuple):
    """Whether trials are offered, whether they need a mandate, and their length in days by plan."""

    enabled: bool
    requires_mandate: bool
    days: dict[str, int]


def policy() -> TrialPolicy:
    """Return the trial policy: what the console set, or else the settings and the catalog."""
    override = read_fact("trials")
    days = {plan_id: plan.trial_days for plan_id, plan in catalog().plans_on_sale.items() if plan_id != FREE}
    return TrialPolicy(
        override.get("enabled", settings().trials_enabled),
        override.get("requires_mandate", settings().trial_requires_mandate),
        {plan_id: override.get("days", {}).get(plan_id, default) for plan_id, default in days.items()},
    )


def override_policy(override: dict[str, Any]) -> None:
    """Store the console's trial policy, which takes precedence over the settings and the catalog."""
    with transaction():
        write_fact("trials", override)


def trial_of(customer_id: int) -> Period | None:
    """Return the customer's trial, whether running or over."""
    return session.scalar(select(Period).where(Period.customer_id == customer_id, Period.kind == PeriodKind.TRIAL))


def _had_trial_on_earlier_account(customer: Customer) -> bool:
    return any(trial_of(account_id) for account_id in fingerprints.earlier_accounts(customer))


def require_eligible(customer: Customer) -> None:
    """Raise if the customer has had a trial, on this account or an earlier one, or has paid time or a live mandate."""
    if trial_of(customer.id):
        raise TrialAlreadyUsed("You have already had a free trial. Choose a plan on the pricing page to carry on.")
    if _had_trial_on_earlier_account(customer):
        raise TrialAlreadyUsed(
            "You have already had a free trial, on an earlier account. Choose a plan on the pricing page, "
            f"or write to {settings().seller_email} if that account was not yours."
        )
    if has_paid_time(periods_of(customer.id)) or live_mandate(customer.id):
        raise AlreadySubscribed("A trial cannot start while you are on a paid plan. Change plan on the pricing page.")


def days_on_offer(customer: Customer | None) -> dict[str, int]:
    """Return the trial's length in days for each plan that this customer, or a visitor, could try."""
    rules = policy()
    try:
        if customer:
            require_eligible(customer)
    except BillingError:
        return {}
    own_days = customer.trial_days if customer else None
    return {plan_id: own_days or days for plan_id, days in rules.days.items() if days and rules.enabled}


def trial_length(customer: Customer, plan_id: str, app_days: int | None = None) -> timedelta:
    """Return how long this customer's trial of a plan would last. Raise if they cannot have one.

    The seller's app may name the length in `app_days`, even for a plan that offers no trial to everyone.
    """
    plan = catalog().paid_plan(plan_id)
    require_eligible(customer)
    if not (days := app_days or days_on_offer(customer).get(plan_id)):
        raise InvalidState(f"{plan.name} has no free trial. You can buy it on the pricing page.")
    return timedelta(days=days)


def start_without_mandate(customer_id: int, plan_id: str, app_days: int | None = None) -> None:
    """Start a one-seat trial now with no payment method, if the policy allows it."""
    with locked(customer_id) as customer:
        length = trial_length(customer, plan_id, app_days)
        if policy().requires_mandate:
            raise InvalidState("This trial needs a payment method. Subscribe with `trial` set to true.")
        cycle = next(iter(catalog().paid_plan(plan_id).offerings))
        now = clock.this_second()
        begin(customer, plan_terms(plan_id, cycle, 1, "INR"), now, now + length)


def begin(
    customer: Customer, terms: PlanTerms, starts_at: datetime, ends_at: datetime, mandate: Subscription | None = None
) -> None:
    """Add the trial's period and tell the customer. The caller has checked that they are eligible."""
    add_period(
        customer.id, PeriodKind.TRIAL, terms, starts_at, ends_at, subscription_id=mandate.id if mandate else None
    )
    then = (
        f"Your first charge, {format_money(mandate.amount, mandate.currency)}, is on that day, unless you cancel first."
        if mandate
        else "Nothing will be charged."
    )
    if mandate and mandate.total_count:
        then += f" {fixed_terms.in_words(mandate)}"
    plan = catalog().plans.get(terms.plan_id)
    if plan and plan.trial_credits:
        ledger.add(customer, plan.trial_credits, LedgerKind.TRIAL, "Trial credits")
        then += f" We added {counted(plan.trial_credits, 'credit')} to try it with."
    title = f"Your {catalog().plan_name(terms.plan_id)} trial has started"
    notify(
        customer,
        NoticeType.TRIAL_STARTED,
        str(customer.id),
        title,
        f"It is free until {clock.format_date(ends_at)}. {then}",
    )


def upgrade_trial(customer: Customer, terms: PlanTerms) -> None:
    """Move a running trial up to these terms, if they are better. That is free, and keeps its end date."""
    trial = running_trial(periods_of(customer.id))
    if trial and (terms.tier, terms.seats) > (trial.tier, trial.seats):
        for name, value in terms.period_columns().items():
            setattr(trial, name, value)


def extend(customer_id: int, days: int) -> None:
    """Add days to the customer's trial, counting from now if it is over."""
    with locked(customer_id) as customer:
        if not (trial := trial_of(customer.id)):
            raise InvalidState("This customer has had no trial on this account. Give a plan instead.")
        if live_mandate(customer.id):
            raise InvalidState("Auto-renew is set up, and Razorpay cannot move its first charge. Give credits instead.")
        # Only a pass that has not begun can move to make room.
        periods = periods_of(customer.id)
        immovable = (period for period in periods if period.kind != PeriodKind.PASS or not trial.covers(clock.now()))
        if has_paid_time(immovable):
            raise InvalidState("They have paid for the days that this would add. Give a plan instead.")
        ends_at = max(trial.ends_at, clock.this_second()) + timedelta(days=days)
        if ends_at - clock.now() > timedelta(days=LONGEST_DAYS):
            raise InvalidFields(
                {"days": f"A trial may have at most {LONGEST_DAYS} days left. Add fewer, or give a plan"}
            )
        trial.full_ends_at = ends_at
        trial.ends_at = ends_at
        trial.given_up_at = None
