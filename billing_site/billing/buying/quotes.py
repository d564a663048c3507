"""What an order would cost and bring. Nothing here writes."""

from dataclasses import dataclass
from datetime import datetime

from billing_site.billing.access.layout import pass_end
from billing_site.billing.access.periods import periods_of, time_runs_out
from billing_site.billing.buying import coupons
from billing_site.billing.buying.currency import currency_in
from billing_site.billing.buying.upgrades import price_upgrade
from billing_site.billing.catalog import catalog
from billing_site.billing.goods import Goods, PlanTerms, pack_goods, plan_goods, plan_terms
from billing_site.billing.subscriptions.mandates import live_mandate
from billing_site.core import clock
from billing_site.core.errors import AlreadySubscribed, InvalidFields, InvalidState, PriceChanged
from billing_site.core.money import format_money
from billing_site.models import Coupon, Customer

MOST_SEATS = 1000
MOST_YEARS_AHEAD = 10


@dataclass(frozen=True)
class Wish:
    """What a buyer asks for: a pack, or a plan and cycle."""

    pack_id: str | None = None
    plan_id: str | None = None
    cycle: str = "monthly"
    quantity: int | None = None
    coupon: str | None = None
    trial: bool = False
    # What the buyer was shown, as "<amount now>/<amount of a renewal>/<currency>". Any other price is refused.
    shown: str | None = None
    # Stands in for the billing country until the buyer has given one.
    likely_country: str | None = None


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


def require_shown_price(wish: Wish, price_tag: str, due_now: int, currency: str) -> None:
    if wish.shown not in (None, price_tag):
        raise PriceChanged(f"The price has changed: {format_money(due_now, currency)} is due now. Please check it.")


def wished_terms(customer: Customer, wish: Wish, seats_held: int = 1) -> PlanTerms:
    plan_id = wish.plan_id or ""
    plan = catalog().paid_plan(plan_id)
    seats = (seats_held if plan.per_seat else 1) if wish.quantity is None else wish.quantity
    if seats != 1 and not plan.per_seat:
        raise InvalidFields({"quantity": f"{plan.name} is not sold by the seat"})
    if not 1 <= seats <= MOST_SEATS:
        raise InvalidFields({"quantity": f"Choose from 1 to {MOST_SEATS} seats"})
    return plan_terms(plan_id, wish.cycle, seats, currency_in(customer.country or wish.likely_country))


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
