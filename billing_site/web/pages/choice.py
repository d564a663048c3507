"""What a buyer has chosen at checkout, read from the page's address and its form."""

from contextlib import suppress
from dataclasses import dataclass, replace

from flask import request

from billing_site.billing.catalog.spellings import CYCLES, plan_and_cycle
from billing_site.billing.checkout.follow_ups import with_earlier_terms
from billing_site.billing.mandates import mandate_in_force
from billing_site.billing.pricing import coupons
from billing_site.billing.pricing.mandate_rules import why_no_auto_renew
from billing_site.billing.pricing.order_quotes import OrderQuote, quote_order
from billing_site.billing.pricing.purchase_request import (
    PurchaseRequest,
    current_seats,
    requested_plan,
    requested_terms,
)
from billing_site.billing.pricing.subscription_quotes import Purpose, SubscriptionQuote, quote_subscription
from billing_site.core.errors import BillingError, InvalidFields, InvalidPlan
from billing_site.core.text import one_line
from billing_site.models import Customer
from billing_site.outbox import mail_links
from billing_site.web import rate_limits
from billing_site.web.visitors import country_to_show, visitor

# The page's form has these, and what it says overrides the address.
_OPTIONS = ("billing_cycle", "renew", "quantity", "coupon")


@dataclass(frozen=True)
class Choice:
    """What the buyer has chosen at checkout, and whether it is an order or a subscription."""

    purchase_request: PurchaseRequest
    # None for paying once.
    purpose: Purpose | None = None
    no_auto_renew: str | None = None
    # Why the coupon in the address is not part of the request.
    coupon_note: str | None = None

    @property
    def wish(self) -> PurchaseRequest:
        """Return the request, under the name that sellers' own templates may use."""
        return self.purchase_request

    def quote(self, customer: Customer) -> OrderQuote | SubscriptionQuote:
        if self.purpose:
            return quote_subscription(customer, self.purchase_request, self.purpose)
        return quote_order(customer, self.purchase_request)


def query() -> dict[str, str]:
    """Return the query string, with the options that the form has changed."""
    given = request.args.to_dict() | {name: request.form[name] for name in _OPTIONS if name in request.form}
    return {name: value for name, value in given.items() if value and name != mail_links.PARAMETER}


def argument(name: str) -> str:
    return one_line(query().get(name, ""))[:100].lower()


def is_on(name: str) -> bool:
    return argument(name) in ("1", "true", "yes", "on")


def read_choice(customer: Customer) -> Choice:
    """Read the buyer's choice."""
    coupon = argument("coupon") or None
    if coupon:
        rate_limits.count("coupon", customer.id if visitor() else request.remote_addr)
    wanted = PurchaseRequest(shown=request.form.get("shown"), likely_country=country_to_show(customer))
    if is_on("keep"):
        return Choice(wanted, Purpose.KEEP, coupon_note=coupon and coupons.why_not_with_change(coupon))
    if argument("pack_id"):
        return Choice(replace(wanted, pack_id=argument("pack_id"), coupon=coupon))
    wanted = _with_plan(customer, wanted)
    no_auto_renew = None
    # The page shows any such error beside the options, when it quotes.
    with suppress(BillingError):
        no_auto_renew = why_no_auto_renew(requested_terms(customer, wanted))
    if mandate_in_force(customer.id):
        purpose = None if no_auto_renew else Purpose.CHANGE
        return Choice(wanted, purpose, no_auto_renew, coupon and coupons.why_not_with_change(coupon))
    if no_auto_renew or wanted.is_change:
        return Choice(replace(wanted, coupon=coupon), no_auto_renew=no_auto_renew)
    if is_on("again"):
        wanted = with_earlier_terms(customer, wanted)
    if is_on("trial"):
        return Choice(
            replace(wanted, trial=True), Purpose.CREATE, coupon_note=coupon and coupons.why_not_with_trial(coupon)
        )
    return Choice(replace(wanted, coupon=coupon), Purpose.CREATE if argument("renew") == "auto" else None)


def _with_plan(customer: Customer, wanted: PurchaseRequest) -> PurchaseRequest:
    """Return the request with the plan, cycle and seats that were chosen."""
    typed_cycle = argument("billing_cycle")
    plan_id, cycle = plan_and_cycle(argument("plan_id") or argument("plan_name"), CYCLES.get(typed_cycle))
    plan = requested_plan(customer, plan_id)
    if typed_cycle and typed_cycle not in CYCLES:
        raise InvalidPlan("The billing cycle is monthly or annual.")
    seats = argument("quantity") or str(current_seats(customer) if plan.per_seat else 1)
    if not seats.isdecimal():
        raise InvalidFields({"quantity": "Give the number of seats as a whole number"})
    is_change = plan.retired or mandate_in_force(customer.id) is not None
    return replace(wanted, plan_id=plan_id, cycle=cycle, quantity=int(seats), is_change=is_change)
