"""Quotes what an order would cost and bring. Nothing here writes."""

from dataclasses import dataclass
from datetime import datetime

from billing_site.billing.line_items import LineItem, PlanTerms, pack_line_item, plan_line_item
from billing_site.billing.mandates import mandate_in_force
from billing_site.billing.periods import periods_of, time_runs_out
from billing_site.billing.periods.scheduling import pass_end
from billing_site.billing.pricing import coupons
from billing_site.billing.pricing.currency import currency_in
from billing_site.billing.pricing.proration import price_upgrade
from billing_site.billing.pricing.purchase_request import PurchaseRequest, requested_terms
from billing_site.core import clock
from billing_site.core.errors import AlreadySubscribed, InvalidFields, InvalidState
from billing_site.models import Coupon, Customer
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

    @property
    def goods(self) -> LineItem:
        """Return the line item, under the name that sellers' own templates may use."""
        return self.line_item

    @property
    def due_now(self) -> int:
        return self.line_item.amount

    @property
    def currency(self) -> str:
        return self.line_item.currency

    @property
    def price_tag(self) -> str:
        """Return the price in the form that `PurchaseRequest.shown` is compared with."""
        return f"{self.due_now}/0/{self.currency}"


def quote_order(customer: Customer, request: PurchaseRequest) -> OrderQuote:
    """Quote the pack or pass that the buyer asks for, less any coupon."""
    starts_at = None
    if request.pack_id is not None:
        if request.quantity not in (None, 1):
            raise InvalidFields({"quantity": "Packs are bought one at a time"})
        line_item = pack_line_item(request.pack_id, currency_in(customer.country or request.likely_country))
        ends_at = None
    else:
        line_item, starts_at, ends_at = _quote_pass(customer, requested_terms(customer, request))
    if not request.coupon:
        return OrderQuote(line_item, line_item.amount, None, starts_at, ends_at)
    discounted, coupon = coupons.discount(customer.id, request.coupon, line_item)
    return OrderQuote(discounted, line_item.amount, coupon, starts_at, ends_at)


def _quote_pass(customer: Customer, terms: PlanTerms) -> tuple[LineItem, datetime | None, datetime | None]:
    """Return a pass's line item, its start (None for at once) and its end.

    If the buyer has paid time left on a lower tier or fewer seats, it may be an upgrade of that time instead.
    """
    if mandate_in_force(customer.id):
        raise AlreadySubscribed("Your plan renews automatically. Change or cancel it from your account page.")
    periods = periods_of(customer.id)
    now = clock.this_second()
    if upgrade := price_upgrade(periods, terms):
        return upgrade, upgrade.starts_at, upgrade.ends_at
    starts_at = time_runs_out(periods, terms.tier, now, terms.seats)
    if starts_at and starts_at > clock.add_months(now, 12 * MOST_YEARS_AHEAD):
        raise InvalidState(f"You have already paid for {MOST_YEARS_AHEAD} years ahead, which is the limit.")
    ends_at, _ = pass_end(starts_at or now, terms.cycle, periods)
    return plan_line_item(SaleKind.PASS, terms), starts_at, ends_at
