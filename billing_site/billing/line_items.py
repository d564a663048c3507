"""Builds line items, which say what a payment buys.

A line item is frozen into its order or subscription, so later catalog edits change nothing.
"""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict

from billing_site.billing.catalog import MONTHS_IN, catalog
from billing_site.core import clock
from billing_site.core.money import counted, share
from billing_site.models.enums import SaleKind

_PASS_LENGTHS = {"monthly": "1 month", "annual": "1 year"}


class Frozen(BaseModel):
    """An immutable value that is stored as JSON."""

    model_config = ConfigDict(frozen=True)

    def stored(self) -> dict[str, Any]:
        """Return the JSON to store, without fields that have their defaults."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def but(self, **changes: Any) -> Any:
        """Return a copy with these fields changed. They are not validated."""
        return self.model_copy(update=changes)


class GstOnTop(Frozen):
    """The GST that is added to a buyer's price. It is rounded as the invoice will be, which gives the price back."""

    rate: int
    # CGST and SGST are each rounded by themselves.
    is_halved: bool = False

    def added_to(self, price: int) -> int:
        halves = 2 if self.is_halved else 1
        return price + halves * share(price, self.rate, halves * 100)

    def taken_from(self, amount: int) -> int:
        halves = 2 if self.is_halved else 1
        return amount - halves * share(amount, self.rate, halves * (100 + self.rate))


def charged(price: int, gst: GstOnTop | None) -> int:
    """Return what is charged for a price of the catalog's."""
    return gst.added_to(price) if gst else price


class PlanTerms(Frozen):
    """The price and benefits of one whole cycle of a plan, for all its seats, before any coupon."""

    plan_id: str
    tier: int
    cycle: str
    seats: int
    # What is charged, with any GST.
    price: int
    currency: str
    credits: int
    grace_days: int
    gst: GstOnTop | None = None
    # The catalog's price for all the seats, if an offer was taken off it.
    list_price: int | None = None

    def period_columns(self) -> dict[str, Any]:
        """Return the terms that a period keeps."""
        return self.model_dump(exclude={"gst", "list_price"})


class UpgradeStep(Frozen):
    """The part of an upgrade that lies over one existing period, its base."""

    base_id: int
    terms: PlanTerms
    # Seconds at each end of the base that were left out of the price: already upgraded, or refunded.
    unpriced_before: int = 0
    unpriced_after: int = 0
    # How much of each sale under it, by id, had been reversed. Days that come back later were not priced.
    base_reversals: dict[str, int] = {}
    # The extra credits by month of the base, where they come as instalments.
    instalments: dict[int, int] = {}


class LineItem(Frozen):
    """What one payment buys, and its price: a pack, a pass, a cycle or an upgrade."""

    kind: SaleKind
    item_id: str
    description: str
    amount: int
    currency: str
    credits: int
    credits_expire_days: int | None = None
    credits_expire_months: int | None = None
    # `credits` is then the whole cycle's, and a part of it comes each month.
    credits_come_monthly: bool = False
    plan: PlanTerms | None = None
    steps: tuple[UpgradeStep, ...] = ()
    starts_at: datetime | None = None
    ends_at: datetime | None = None
    # Set if `amount` is a price with GST added to it.
    gst: GstOnTop | None = None
    # The catalog's price, if an offer or a coupon was taken off it.
    list_price: int | None = None

    @property
    def price(self) -> int:
        """Return the amount as the catalog would write it: without GST, if that was added on top."""
        return self.gst.taken_from(self.amount) if self.gst else self.amount

    @property
    def terms(self) -> PlanTerms:
        """Return the plan's terms. A pack has none, and must not be asked."""
        assert self.plan is not None
        return self.plan

    @property
    def credit_rules(self) -> dict[str, Any]:
        """Return the fields that say when its credits come and go, to carry over to another line item."""
        return self.model_dump(include={"credits_expire_days", "credits_expire_months", "credits_come_monthly"})

    @property
    def has_instalments(self) -> bool:
        """Whether its credits are dated by the months of its period, rather than by its payment."""
        return self.credits_come_monthly or self.credits_expire_months is not None

    @property
    def credits_per_month(self) -> int:
        """Return what a whole month on its plan brings, or 0 if the credits all come at once."""
        return self.terms.credits // MONTHS_IN[self.terms.cycle] if self.credits_come_monthly else 0

    def instalments(self) -> list[dict[int, int]]:
        """Return, for each period that it buys, the credits that come by month."""
        if self.kind == SaleKind.UPGRADE:
            return [step.instalments for step in self.steps]
        if not self.has_instalments:
            return [{}]
        count = MONTHS_IN[self.terms.cycle] if self.credits_come_monthly else 1
        so_far = [share(self.credits, month, count) for month in range(count + 1)]
        return [{month: so_far[month + 1] - so_far[month] for month in range(count)}]

    @property
    def credits_at_once(self) -> int:
        """Return the credits that come with the payment itself, outside any instalment."""
        return self.credits - sum(sum(by_month.values()) for by_month in self.instalments())


def plan_terms(plan_id: str, cycle: str, seats: int, currency: str, gst: GstOnTop | None = None) -> PlanTerms:
    """Return the catalog's terms for a plan, in INR if it has no price in this currency."""
    plan = catalog().paid_plan(plan_id)
    offering = catalog().offering(plan_id, cycle)
    currency = offering.currency_for(currency)
    return PlanTerms(
        plan_id=plan_id,
        tier=plan.tier,
        cycle=cycle,
        seats=seats,
        # Razorpay charges a seat's amount times the seats.
        price=charged(offering.amount(currency), gst) * seats,
        gst=gst,
        list_price=offering.price[currency] * seats if offering.offer_percent.get(currency) else None,
        currency=currency,
        credits=offering.credits_in(cycle) * seats,
        grace_days=plan.grace_days_in(cycle),
    )


def with_seats(terms: PlanTerms, seats: int) -> PlanTerms:
    """Return the terms for another number of seats, at the same price and credits per seat."""
    price = terms.price // terms.seats * seats
    credits = terms.credits // terms.seats * seats
    list_price = terms.list_price and terms.list_price // terms.seats * seats
    return terms.but(seats=seats, price=price, credits=credits, list_price=list_price)


def plan_label(plan_id: str, seats: int) -> str:
    """Return a plan's name, with its seats if there are several: "Team (3 seats)"."""
    return catalog().plan_name(plan_id) + (f" ({counted(seats, 'seat')})" if seats > 1 else "")


def from_until(starts_at: datetime | None, ends_at: datetime) -> str:
    """Describe an interval as "from <date> until <date>", or "until <date>" if it has no start."""
    return (f"from {clock.format_date(starts_at)} " if starts_at else "") + f"until {clock.format_date(ends_at)}"


def plan_line_item(kind: SaleKind, terms: PlanTerms) -> LineItem:
    """Return the line item for a pass or a cycle on these terms."""
    plan = catalog().plans.get(terms.plan_id)
    offering = plan.offerings.get(terms.cycle) if plan else None
    length = _PASS_LENGTHS[terms.cycle] if kind == SaleKind.PASS else f"{terms.cycle} subscription"
    return LineItem(
        kind=kind,
        item_id=terms.plan_id,
        description=f"{plan_label(terms.plan_id, terms.seats)}, {length}",
        amount=terms.price,
        currency=terms.currency,
        credits=terms.credits,
        credits_expire_days=offering.credits_expire_days if offering else None,
        credits_expire_months=offering.credits_expire_months if offering else None,
        credits_come_monthly=bool(offering and offering.credits_per_month),
        plan=terms,
        gst=terms.gst,
        list_price=terms.list_price,
    )


def pack_line_item(pack_id: str, currency: str, gst: GstOnTop | None = None) -> LineItem:
    """Return the line item for a pack, in INR if it has no price in this currency."""
    pack = catalog().pack(pack_id)
    currency = pack.currency_for(currency)
    return LineItem(
        kind=SaleKind.PACK,
        item_id=pack_id,
        description=f"{pack.name} pack, {counted(pack.credits, 'credit')}",
        amount=charged(pack.amount(currency), gst),
        gst=gst,
        list_price=pack.price[currency] if pack.offer_percent.get(currency) else None,
        currency=currency,
        credits=pack.credits,
        credits_expire_days=pack.credits_expire_days,
    )
