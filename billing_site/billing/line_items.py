"""What a payment buys. It is frozen into the order or subscription, so later catalog edits change nothing."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict

from billing_site.billing.catalog import catalog
from billing_site.core import clock
from billing_site.core.money import counted
from billing_site.models.enums import SaleKind


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)

    def stored(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)

    def but(self, **changes: Any) -> Any:
        return self.model_copy(update=changes)


class PlanTerms(Frozen):
    """One whole cycle of a plan, for all its seats, before any coupon."""

    plan_id: str
    tier: int
    cycle: str
    seats: int
    price: int
    currency: str
    credits: int
    grace_days: int


class UpgradeStep(Frozen):
    base_id: int
    terms: PlanTerms
    # Seconds at each end of the base that were left out of the price: already upgraded, or refunded.
    unpriced_before: int = 0
    unpriced_after: int = 0


class LineItem(Frozen):
    kind: SaleKind
    item_id: str
    description: str
    amount: int
    currency: str
    credits: int
    credits_expire_days: int | None = None
    plan: PlanTerms | None = None
    steps: tuple[UpgradeStep, ...] = ()
    starts_at: datetime | None = None
    ends_at: datetime | None = None

    @property
    def terms(self) -> PlanTerms:
        assert self.plan is not None
        return self.plan


def plan_terms(plan_id: str, cycle: str, seats: int, currency: str) -> PlanTerms:
    plan, offering = catalog().paid_plan(plan_id), catalog().offering(plan_id, cycle)
    currency = offering.currency_for(currency)
    return PlanTerms(
        plan_id=plan_id,
        tier=plan.tier,
        cycle=cycle,
        seats=seats,
        price=offering.amount(currency) * seats,
        currency=currency,
        credits=offering.credits * seats,
        grace_days=plan.grace_days_in(cycle),
    )


def with_seats(terms: PlanTerms, seats: int) -> PlanTerms:
    """The same price and credits per seat, for another number of seats."""
    price, credits = terms.price // terms.seats * seats, terms.credits // terms.seats * seats
    return terms.but(seats=seats, price=price, credits=credits)


def plan_label(plan_id: str, seats: int) -> str:
    return catalog().plan_name(plan_id) + (f" ({counted(seats, 'seat')})" if seats > 1 else "")


def from_until(starts_at: datetime | None, ends_at: datetime) -> str:
    return (f"from {clock.format_date(starts_at)} " if starts_at else "") + f"until {clock.format_date(ends_at)}"


def plan_line_item(kind: SaleKind, terms: PlanTerms) -> LineItem:
    plan = catalog().plans.get(terms.plan_id)
    offering = plan.offerings.get(terms.cycle) if plan else None
    length = (
        {"monthly": "1 month", "annual": "1 year"}[terms.cycle]
        if kind == SaleKind.PASS
        else f"{terms.cycle} subscription"
    )
    return LineItem(
        kind=kind,
        item_id=terms.plan_id,
        description=f"{plan_label(terms.plan_id, terms.seats)}, {length}",
        amount=terms.price,
        currency=terms.currency,
        credits=terms.credits,
        credits_expire_days=offering.credits_expire_days if offering else None,
        plan=terms,
    )


def pack_line_item(pack_id: str, currency: str) -> LineItem:
    pack = catalog().pack(pack_id)
    currency = pack.currency_for(currency)
    return LineItem(
        kind=SaleKind.PACK,
        item_id=pack_id,
        description=f"{pack.name} pack, {counted(pack.credits, 'credit')}",
        amount=pack.amount(currency),
        currency=currency,
        credits=pack.credits,
        credits_expire_days=pack.credits_expire_days,
    )
