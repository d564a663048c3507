"""What an order would cost and bring. Nothing here writes."""

from dataclasses import dataclass
from datetime import datetime

from billing_site.billing.line_items import Goods, PlanTerms, pack_goods, plan_goods
from billing_site.billing.mandates import live_mandate
from billing_site.billing.periods import periods_of, time_runs_out
from billing_site.billing.periods.scheduling import pass_end
from billing_site.billing.pricing import coupons
from billing_site.billing.pricing.currency import currency_in
from billing_site.billing.pricing.proration import price_upgrade
from billing_site.billing.pricing.purchase_request import Wish, wished_terms
from billing_site.core import clock
from billing_site.core.errors import AlreadySubscribed, InvalidFields, InvalidState
from billing_site.models import Coupon, Customer

MOST_YEARS_AHEAD = 10


@dataclass(frozen=True)
class OrderQuote:
    goods: Goods
    before_coupon: int
    coupon: Coupon | None = None
    starts_at: datetime | None = None
    ends_at: datetime | None = None

    @property
    def due_now(self) -> int:
        return self.goods.amount

    @property
    def currency(self) -> str:
        return self.goods.currency

    @property
    def price_tag(self) -> str:
        return f"{self.due_now}/0/{self.currency}"


def quote_order(customer: Customer, wish: Wish) -> OrderQuote:
    starts_at = None
    if wish.pack_id is not None:
        if wish.quantity not in (None, 1):
            raise InvalidFields({"quantity": "Packs are bought one at a time"})
        goods = pack_goods(wish.pack_id, currency_in(customer.country or wish.likely_country))
        ends_at = None
    else:
        goods, starts_at, ends_at = _quote_pass(customer, wished_terms(customer, wish))
    discounted, coupon = coupons.discount(customer.id, wish.coupon, goods) if wish.coupon else (goods, None)
    return OrderQuote(discounted, goods.amount, coupon, starts_at, ends_at)


def _quote_pass(customer: Customer, terms: PlanTerms) -> tuple[Goods, datetime | None, datetime | None]:
    """The goods, when they start if not at once, and when they end."""
    if (mandate := live_mandate(customer.id)) and not mandate.has_lapsed:
        raise AlreadySubscribed("Your plan renews automatically. Change or cancel it from your account page.")
    periods, now = periods_of(customer.id), clock.this_second()
    if upgrade := price_upgrade(periods, terms):
        return upgrade, upgrade.starts_at, upgrade.ends_at
    starts_at = time_runs_out(periods, terms.tier, now, terms.seats)
    if starts_at and starts_at > clock.add_months(now, 12 * MOST_YEARS_AHEAD):
        raise InvalidState(f"You have already paid for {MOST_YEARS_AHEAD} years ahead, which is the limit.")
    return plan_goods("pass", terms), starts_at, pass_end(starts_at or now, terms.cycle, periods)[0]
