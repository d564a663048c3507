"""Describes and checks what a buyer asks for, before it has a price."""

from dataclasses import dataclass

from billing_site.billing import mandates
from billing_site.billing.access.timeline import span_now
from billing_site.billing.catalog import Plan, catalog
from billing_site.billing.line_items import LineItem, PlanTerms, plan_terms, with_seats
from billing_site.billing.periods import periods_of, terms_of
from billing_site.billing.periods.ranking import rank
from billing_site.billing.pricing.currency import currency_in
from billing_site.billing.pricing.gst_on_top import gst_for
from billing_site.core import clock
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
    # The `price_tag` of the quote that the buyer was shown. Any other is refused.
    shown: str | None = None
    # Stands in for the billing country until the buyer has given one.
    likely_country: str | None = None
    # It changes the plan that they have, rather than buying one afresh.
    is_change: bool = False
    # The trial's length, when the seller's app names it.
    trial_days: int | None = None
    # A fixed number of charges, after which a subscription ends by itself.
    total_count: int | None = None
    customer_notify: bool | None = None


def price_tag(due_now: int, renews_at_amount: int, *line_items: LineItem) -> str:
    """Return the figures that a buyer agrees to, as one text: the amounts, and the credits that each item brings."""
    credits = (":".join(map(str, (item.credits, *item.credit_rules.values()))) for item in line_items)
    return "/".join((str(due_now), str(renews_at_amount), line_items[0].currency, *credits))


def require_shown_price(request: PurchaseRequest, tag: str, due_now: int, currency: str) -> None:
    """Raise `PriceChanged` if the buyer was shown a price, or credits, other than those in this tag."""
    # A page from before an upgrade of the site has the amounts alone.
    if request.shown is None or tag == request.shown or tag.split("/")[:3] == request.shown.split("/"):
        return
    if tag.split("/")[:3] == request.shown.split("/")[:3]:
        raise PriceChanged("The credits that come with this have changed. Please check them.")
    raise PriceChanged(f"The price has changed: {format_money(due_now, currency)} is due now. Please check it.")


def current_seats(customer: Customer) -> int:
    span = span_now(customer.access)
    return span.seats if span else 1


def requested_plan(customer: Customer, plan_id: str) -> Plan:
    """Return the plan with this id if it is on sale, or if it is retired and the customer still has it."""
    plan = catalog().plans.get(plan_id)
    if plan and plan.retired and own_terms(customer, plan_id):
        return plan
    return catalog().paid_plan(plan_id)


def own_terms(customer: Customer, plan_id: str) -> PlanTerms | None:
    """Return the terms on which the customer has this plan: their mandate's, or else those of their paid time."""
    mandate = mandates.mandate_in_force(customer.id)
    if mandate and mandate.item_id == plan_id:
        return mandates.renewal_terms(mandate)
    running = (period for period in periods_of(customer.id) if period.sale_id and period.covers(clock.now()))
    best = max((period for period in running if period.plan_id == plan_id), key=rank, default=None)
    return terms_of(best) if best else None


def requested_terms(customer: Customer, request: PurchaseRequest) -> PlanTerms:
    """Return the terms for the requested plan: the catalog's, unless this changes the seats on the customer's own.

    A subscriber keeps their price per seat. Anyone keeps a plan or cycle that is no longer on sale.
    """
    plan_id = request.plan_id or ""
    plan = requested_plan(customer, plan_id) if request.is_change else catalog().paid_plan(plan_id)
    default_seats = current_seats(customer) if plan.per_seat and request.is_change else 1
    seats = default_seats if request.quantity is None else request.quantity
    if seats != 1 and not plan.per_seat:
        raise InvalidFields({"quantity": f"{plan.name} is not sold by the seat. Leave the quantity out"})
    if not 1 <= seats <= MOST_SEATS:
        raise InvalidFields({"quantity": f"Choose from 1 to {MOST_SEATS} seats"})
    own = own_terms(customer, plan_id) if request.is_change else None
    if own and own.cycle != request.cycle:
        own = None
    if own and not catalog().is_on_sale(plan_id, request.cycle):
        return with_seats(own, seats)
    country = customer.country or request.likely_country
    terms = plan_terms(plan_id, request.cycle, seats, currency_in(country), gst_for(customer, country))
    mandate = mandates.mandate_in_force(customer.id) if own else None
    is_subscribed_to_it = mandate is not None and mandate.item_id == plan_id
    return with_seats(own, seats) if own and is_subscribed_to_it and own.currency == terms.currency else terms
