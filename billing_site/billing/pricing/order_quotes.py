"""Quotes what an order would cost and bring. Nothing here writes."""

from dataclasses import dataclass, replace
from datetime import datetime

from billing_site.billing.catalog import catalog
from billing_site.billing.line_items import LineItem, pack_line_item, plan_line_item
from billing_site.billing.mandates import mandate_in_force
from billing_site.billing.periods import periods_of, time_runs_out
from billing_site.billing.periods.scheduling import pass_end
from billing_site.billing.pricing import coupons
from billing_site.billing.pricing.currency import currency_in
from billing_site.billing.pricing.gst_on_top import gst_for
from billing_site.billing.pricing.mandate_rules import (
    LARGEST_UNATTENDED_CHARGE,
    already_subscribed,
    require_replaceable,
    why_no_auto_renew,
)
from billing_site.billing.pricing.proration import price_upgrade
from billing_site.billing.pricing.purchase_request import PurchaseRequest, price_tag, requested_terms
from billing_site.core import clock
from billing_site.core.errors import InvalidFields, InvalidState
from billing_site.core.money import format_money
from billing_site.models import Coupon, Customer, Subscription
from billing_site.models.enums import SaleKind

MOST_YEARS_AHEAD = 10


@dataclass(frozen=True)
class OrderQuote:
    """The price of a pack, pass or upgrade, and the dates of any time that it buys."""

    line_item: LineItem
    before_coupon: int
    coupon: Coupon | None = None
    starts_at: datetime | None = None
    ends_at: datetime | None = None
    # The mandate that paying for this will stop.
    replaces: Subscription | None = None

    @property
    def goods(self) -> LineItem:
        """Return the line item, under the name that sellers' own templates may use."""
        return self.line_item

    @property
    def due_now(self) -> int:
        return self.line_item.amount

    @property
    def largest_charge(self) -> int:
        return self.due_now

    @property
    def currency(self) -> str:
        return self.line_item.currency

    @property
    def price_tag(self) -> str:
        """Return the price in the form that `PurchaseRequest.shown` is compared with."""
        return price_tag(self.due_now, 0, self.line_item)

    @property
    def at_renewal(self) -> str | None:
        """Return what to tell a subscriber about their renewal, if this order takes the place of their mandate."""
        return describe_renewal(self.ends_at) if self.replaces and self.ends_at else None


def describe_renewal(ends_at: datetime) -> str:
    """Return what happens to auto-renew once a prepaid change of plan is paid."""
    return (
        f"Indian banks do not take more than {format_money(LARGEST_UNATTENDED_CHARGE)} automatically, so auto-renew "
        f"stops once you pay this. Nothing is charged on {clock.format_date(ends_at)}: your plan ends then unless you "
        "pay for more time, and we remind you three days before. If you leave without paying, nothing changes."
    )


def quote_order(customer: Customer, request: PurchaseRequest) -> OrderQuote:
    """Quote the pack or pass that the buyer asks for, less any coupon."""
    if request.pack_id is None:
        quote = _quote_plan(customer, request)
    elif request.quantity not in (None, 1):
        raise InvalidFields({"quantity": "Packs are bought one at a time. Make an order for each"})
    else:
        country = customer.country or request.likely_country
        pack = pack_line_item(request.pack_id, currency_in(country), gst_for(customer, country))
        quote = OrderQuote(pack, pack.amount)
    if not request.coupon:
        return quote
    discounted, coupon = coupons.discount(customer.id, request.coupon, quote.line_item)
    return replace(quote, line_item=discounted, coupon=coupon)


def _quote_plan(customer: Customer, request: PurchaseRequest) -> OrderQuote:
    """Quote a pass, or an upgrade if the buyer has paid time left on a lower tier or fewer seats.

    A subscriber can buy either only as a change to terms that cost more than a mandate may charge.
    """
    terms = requested_terms(customer, request)
    periods = periods_of(customer.id)
    now = clock.this_second()
    starts_at = time_runs_out(periods, terms.tier, now, terms.seats)
    is_past_limit = why_no_auto_renew(terms) is not None
    if mandate := mandate_in_force(customer.id):
        if not (request.is_change and is_past_limit):
            raise already_subscribed(
                mandate, "Your plan renews automatically. Change or cancel it from your account page."
            )
        require_replaceable(mandate, mandate, terms, starts_at, periods)
    if upgrade := price_upgrade(periods, terms):
        return OrderQuote(upgrade, upgrade.amount, None, upgrade.starts_at, upgrade.ends_at, mandate)
    if not is_past_limit:
        # Raises if it is no longer on sale. Past the limit, a pass is a subscriber's only way to renew.
        catalog().offering(terms.plan_id, terms.cycle)
    if starts_at and starts_at > clock.add_months(now, 12 * MOST_YEARS_AHEAD):
        raise InvalidState(
            f"You have already paid for {MOST_YEARS_AHEAD} years ahead, which is the limit. Add more later."
        )
    ends_at, _ = pass_end(starts_at or now, terms.cycle, periods)
    return OrderQuote(plan_line_item(SaleKind.PASS, terms), terms.price, None, starts_at, ends_at, mandate)
