"""Describes and checks what a buyer asks for, before it has a price."""

from dataclasses import dataclass

from billing_site.billing.catalog import catalog
from billing_site.billing.line_items import PlanTerms, plan_terms
from billing_site.billing.pricing.currency import currency_in
from billing_site.core.errors import InvalidFields, PriceChanged
from billing_site.core.money import format_money
from billing_site.models import Customer

MOST_SEATS = 1000


@dataclass(frozen=True)
class PurchaseRequest:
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


def require_shown_price(request: PurchaseRequest, price_tag: str, due_now: int, currency: str) -> None:
    """Raise `PriceChanged` if the buyer was shown a price other than this one."""
    if request.shown not in (None, price_tag):
        raise PriceChanged(f"The price has changed: {format_money(due_now, currency)} is due now. Please check it.")


def requested_terms(customer: Customer, request: PurchaseRequest, current_seats: int = 1) -> PlanTerms:
    """Return the catalog's terms for the requested plan. With no quantity, a per-seat plan gets `current_seats`."""
    plan_id = request.plan_id or ""
    plan = catalog().paid_plan(plan_id)
    default_seats = current_seats if plan.per_seat else 1
    seats = default_seats if request.quantity is None else request.quantity
    if seats != 1 and not plan.per_seat:
        raise InvalidFields({"quantity": f"{plan.name} is not sold by the seat"})
    if not 1 <= seats <= MOST_SEATS:
        raise InvalidFields({"quantity": f"Choose from 1 to {MOST_SEATS} seats"})
    return plan_terms(plan_id, request.cycle, seats, currency_in(customer.country or request.likely_country))
