"""Quotes what a new mandate would cost now and later. Nothing here writes."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum

from sqlalchemy import select

from billing_site.billing import fixed_terms, mandates
from billing_site.billing.access import trials
from billing_site.billing.catalog import MONTHS_IN
from billing_site.billing.line_items import LineItem, plan_line_item, plan_terms
from billing_site.billing.periods import has_paid_time, last_paid, periods_of, time_runs_out
from billing_site.billing.pricing import coupons
from billing_site.billing.pricing.gst_on_top import gst_for
from billing_site.billing.pricing.mandate_rules import already_subscribed, require_replaceable, why_no_auto_renew
from billing_site.billing.pricing.proration import price_upgrade
from billing_site.billing.pricing.purchase_request import PurchaseRequest, price_tag, requested_terms
from billing_site.core import clock
from billing_site.core.errors import InvalidCoupon, InvalidPlan, InvalidState
from billing_site.models import Coupon, Customer, Period, Subscription, session
from billing_site.models.entitlements import PAID_KINDS
from billing_site.models.enums import PeriodKind, SaleKind
from billing_site.models.purchases import amount_due_at_checkout

TOO_SOON_TO_WAIT_FOR = timedelta(minutes=15)


class Purpose(StrEnum):
    """Why a buyer is opening a subscription."""

    CREATE = "create"
    CHANGE = "change"
    # Undoing a cancellation.
    KEEP = "keep"


@dataclass(frozen=True)
class SubscriptionQuote:
    """A new mandate's renewal, its start (None for at once), and any charge made upfront."""

    renewal: LineItem
    follows_time_until: datetime | None = None
    starts_at: datetime | None = None
    upfront: LineItem | None = None
    coupon: Coupon | None = None
    is_trial: bool = False
    replaces: Subscription | None = None
    # For a fixed term: the cycles to be paid for in all. A coupon's upfront period is one of them.
    total_count: int | None = None
    customer_notify: bool | None = None

    @property
    def term_ends_at(self) -> datetime | None:
        if self.total_count is None:
            return None
        cycles = self.total_count - 1 if self.coupon else self.total_count
        return fixed_terms.end_of(self.starts_at or clock.this_second(), self.renewal.terms.cycle, cycles)

    @property
    def is_only_charge(self) -> bool:
        """Whether it is a fixed term that Checkout pays for in full."""
        return self.total_count == 1 and (self.coupon is not None or self.starts_at is None)

    @property
    def due_now(self) -> int:
        upfront = self.upfront.amount if self.upfront else None
        return amount_due_at_checkout(self.renewal.amount, upfront, self.starts_at)

    @property
    def largest_charge(self) -> int:
        """Return the most that any one invoice of this mandate will be for."""
        return max(self.due_now, self.renewal.amount)

    @property
    def currency(self) -> str:
        return self.renewal.currency

    @property
    def next_charge_at(self) -> datetime:
        return self.starts_at or clock.add_months(clock.now(), MONTHS_IN[self.renewal.terms.cycle])

    @property
    def price_tag(self) -> str:
        """Return the price in the form that `PurchaseRequest.shown` is compared with."""
        return price_tag(self.due_now, self.renewal.amount, self.upfront or self.renewal, self.renewal)


def has_only_a_pass(customer_id: int) -> bool:
    """Return whether the customer has paid time left that ends with a pass, and no live mandate."""
    periods = periods_of(customer_id)
    last = last_paid(periods)
    return bool(
        last and last.kind == PeriodKind.PASS and has_paid_time(periods) and not mandates.live_mandate(customer_id)
    )


def quote_subscription(customer: Customer, request: PurchaseRequest, purpose: Purpose) -> SubscriptionQuote:
    """Quote a mandate that creates a subscription, changes the current plan, or keeps a cancelled one.

    It starts when the customer's existing time runs out. A trial or a coupon's period puts that start later.
    """
    newest = mandates.newest_mandate(customer.id)
    quote = _quote_charges(customer, request, purpose, newest)
    if purpose == Purpose.CREATE or newest is None:
        return replace(quote, total_count=_requested_count(request, quote), customer_notify=request.customer_notify)
    return replace(quote, total_count=_count_left(newest, quote), customer_notify=newest.customer_notify)


def _requested_count(request: PurchaseRequest, quote: SubscriptionQuote) -> int | None:
    """Return the fixed number of charges that was asked for. Apps send a huge one to mean "until cancelled"."""
    if request.total_count is None or request.total_count > fixed_terms.most_cycles(quote.renewal.terms.cycle):
        return None
    return request.total_count


def _count_left(earlier: Subscription, quote: SubscriptionQuote) -> int | None:
    """Return the charges that take a new mandate to the end of the fixed term that it carries on, if there is one."""
    begins = quote.starts_at or clock.now()
    if earlier.term_ends_at is None or earlier.is_completed:
        return None
    if earlier.term_ends_at <= clock.now() and not earlier.is_live:
        return None
    return fixed_terms.cycles_until(earlier.term_ends_at, begins, quote.renewal.terms.cycle)


def _quote_charges(
    customer: Customer, request: PurchaseRequest, purpose: Purpose, newest: Subscription | None
) -> SubscriptionQuote:
    """Quote what a new mandate charges, and from when."""
    periods = periods_of(customer.id)
    now = clock.this_second()
    in_force = newest if newest and newest.is_in_force else None
    if purpose == Purpose.KEEP:
        renewal = _renewal_to_keep(customer, newest, periods)
    else:
        renewal = _requested_renewal(customer, request, purpose, in_force)
    terms = renewal.terms
    runs_out_at = time_runs_out(periods, terms.tier, now, terms.seats)
    if purpose == Purpose.CREATE and in_force:
        raise already_subscribed(
            in_force, "You already have a subscription. Change or cancel it from your account page."
        )
    if purpose != Purpose.CREATE and not in_force and not runs_out_at:
        raise InvalidState(f"You have no plan to {purpose}. Choose one from the pricing page.")
    require_replaceable(in_force, newest, terms, runs_out_at, periods)
    if reason := why_no_auto_renew(terms):
        raise InvalidPlan(reason)

    starts_at = runs_out_at if runs_out_at and runs_out_at > now + TOO_SOON_TO_WAIT_FOR else None
    quote = SubscriptionQuote(renewal, runs_out_at, starts_at, replaces=in_force)
    if request.trial:
        length = trials.trial_length(customer, terms.plan_id, request.trial_days)
        if request.coupon:
            raise InvalidCoupon(coupons.why_not_with_trial(request.coupon))
        if starts_at and starts_at > now + length:
            raise InvalidState(
                f"Your gift lasts until {clock.format_date(starts_at)}, which is longer than a trial. "
                "Subscribe without the trial, and you pay nothing until then."
            )
        return replace(quote, starts_at=now + length, is_trial=True)
    if request.coupon:
        return _with_first_period(customer, quote, request.coupon, starts_at or now)
    if starts_at and purpose != Purpose.KEEP and (upgrade := price_upgrade(periods, terms)):
        if not upgrade.has_instalments:
            upgrade = upgrade.but(credits_expire_days=renewal.credits_expire_days)
        return replace(quote, upfront=upgrade)
    return quote


def _requested_renewal(
    customer: Customer, request: PurchaseRequest, purpose: Purpose, in_force: Subscription | None
) -> LineItem:
    """Return the renewal that was asked for. A change of seats alone keeps the subscriber's price per seat."""
    terms = requested_terms(customer, replace(request, is_change=purpose == Purpose.CHANGE))
    if in_force and (in_force.item_id, in_force.cycle, in_force.currency) == (
        terms.plan_id,
        terms.cycle,
        terms.currency,
    ):
        return mandates.renewal_for(in_force, terms.seats)
    return plan_line_item(SaleKind.CYCLE, terms)


def _renewal_to_keep(customer: Customer, newest: Subscription | None, periods: list[Period]) -> LineItem:
    """Return the renewal for resuming a cancelled subscription.

    The old price, and a plan that has since been retired, apply only while the time they had on cancelling lasts.
    """
    if newest is None or newest.is_live:
        raise InvalidState("There is no cancelled subscription to keep. Your account page shows your plan.")
    stopped_at = newest.stop_requested_at or newest.ended_at or clock.now()
    existing = (period for period in periods if period.subscription_id == newest.id or period.created_at <= stopped_at)
    # An operator may have revived the trial since.
    ends = (
        min(each.ends_at, newest.starts_at or stopped_at) if each.kind == PeriodKind.TRIAL else each.ends_at
        for each in existing
    )
    if any(end > clock.now() for end in ends):
        return mandates.renewal_for(newest, newest.quantity)
    terms = plan_terms(newest.item_id, newest.cycle, newest.quantity, newest.currency, gst_for(customer))
    return plan_line_item(SaleKind.CYCLE, terms)


def _with_first_period(customer: Customer, quote: SubscriptionQuote, code: str, begins: datetime) -> SubscriptionQuote:
    """Return the quote with a coupon applied to its first period.

    That period is an upfront charge, and the mandate starts at full price when it ends.
    """
    ends = clock.add_months(begins, MONTHS_IN[quote.renewal.terms.cycle])
    first, coupon = coupons.discount(customer.id, code, quote.renewal.but(starts_at=begins, ends_at=ends))
    if session.scalar(select(Period.id).where(Period.customer_id == customer.id, Period.kind.in_(PAID_KINDS)).limit(1)):
        raise InvalidCoupon("With auto-renew, a coupon is for your first paid period. It still works if you pay once.")
    return replace(quote, upfront=first, coupon=coupon, starts_at=ends)
