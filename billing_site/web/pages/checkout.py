"""The page on which a buyer sees what they will pay, now and next, before Checkout opens."""

from dataclasses import dataclass, replace
from typing import Any

from flask import Blueprint, redirect, render_template, request, url_for
from flask_login import login_required

from billing_site.accounts.details import missing_details
from billing_site.billing.catalog import catalog
from billing_site.billing.checkout import orders, subscribing
from billing_site.billing.mandates import mandate_in_force
from billing_site.billing.pricing.order_quotes import OrderQuote, quote_order
from billing_site.billing.pricing.purchase_request import PurchaseRequest, requested_terms
from billing_site.billing.pricing.subscription_quotes import (
    Purpose,
    SubscriptionQuote,
    current_seats,
    quote_subscription,
    why_no_auto_renew,
)
from billing_site.billing.reports import history
from billing_site.billing.reports.price_list import price_list
from billing_site.core.errors import BillingError, InvalidCoupon, InvalidFields, InvalidPlan
from billing_site.core.text import one_line
from billing_site.gateway import RazorpayError
from billing_site.models import Customer
from billing_site.web import errors, rate_limits
from billing_site.web.pages.forms import details_form
from billing_site.web.visitors import country_to_show, me
from billing_site.web.waiting import waiting_on_razorpay

blueprint = Blueprint("checkout", __name__)

_CYCLES = {"monthly": "monthly", "annual": "annual", "yearly": "annual"}


@dataclass(frozen=True)
class Choice:
    """What the buyer has chosen at checkout, and whether it is an order or a subscription."""

    purchase_request: PurchaseRequest
    # None for paying once.
    purpose: Purpose | None = None
    no_auto_renew: str | None = None

    @property
    def wish(self) -> PurchaseRequest:
        """Return the request, under the name that sellers' own templates may use."""
        return self.purchase_request

    def quote(self, customer: Customer) -> OrderQuote | SubscriptionQuote:
        if self.purpose:
            return quote_subscription(customer, self.purchase_request, self.purpose)
        return quote_order(customer, self.purchase_request)


def _argument(name: str) -> str:
    return one_line(request.args.get(name, ""))[:100].lower()


def _is_on(name: str) -> bool:
    return _argument(name) in ("1", "true", "yes", "on")


def _read_choice(customer: Customer) -> Choice:
    """Read the buyer's choice from the query string."""
    purchase_request = PurchaseRequest(
        coupon=_argument("coupon") or None, shown=request.form.get("shown"), likely_country=country_to_show(customer)
    )
    if _is_on("keep"):
        return Choice(replace(purchase_request, coupon=None), Purpose.KEEP)
    if _argument("pack_id"):
        return Choice(replace(purchase_request, pack_id=_argument("pack_id")))
    plan = catalog().paid_plan(_argument("plan_id"))
    if not (cycle := _CYCLES.get(_argument("billing_cycle") or next(iter(plan.offerings)))):
        raise InvalidPlan("The billing cycle is monthly or annual.")
    seats = _argument("quantity") or str(current_seats(customer) if plan.per_seat else 1)
    if not seats.isdecimal():
        raise InvalidFields({"quantity": "Give the number of seats as a whole number"})
    purchase_request = replace(purchase_request, plan_id=_argument("plan_id"), cycle=cycle, quantity=int(seats))
    if mandate_in_force(customer.id):
        return Choice(replace(purchase_request, coupon=None), Purpose.CHANGE)
    if reason := why_no_auto_renew(requested_terms(customer, purchase_request)):
        return Choice(purchase_request, no_auto_renew=reason)
    purchase_request = replace(purchase_request, trial=_is_on("trial"))
    return Choice(purchase_request, Purpose.CREATE if purchase_request.trial or _argument("renew") == "auto" else None)


@blueprint.route("/checkout", methods=["GET", "POST"])
@login_required
def review() -> Any:
    """Show the price and ask for any missing billing details; on Pay, open the purchase."""
    customer = me()
    if not any(map(_argument, ("pack_id", "plan_id", "keep"))):
        return redirect("/pricing")
    choice = _read_choice(customer)
    if choice.purchase_request.coupon:
        rate_limits.count("coupon", customer.id)
    form = details_form(customer, country_to_show(customer)) if missing_details(customer) else None
    if form and form.save_to(customer):
        return redirect(request.full_path)
    problem = None
    if request.method == "POST" and choice.purchase_request.shown and not form:
        try:
            return redirect(
                url_for("paying.pay", purchase_id=_begin(customer, choice), redirect=_argument("redirect") or None), 303
            )
        except (BillingError, RazorpayError) as error:
            problem = errors.describe(error)
    page = render_template("checkout/review.html", form=form, problem=problem, **_priced(customer, choice))
    return page, problem.status if problem else 200


def _begin(customer: Customer, choice: Choice) -> str:
    """Open the order or subscription at Razorpay, and return our id for it."""
    rate_limits.count("subscription" if choice.purpose else "order", customer.id)
    with waiting_on_razorpay():
        if choice.purpose:
            return subscribing.subscribe(customer, choice.purchase_request, choice.purpose).id
        return orders.place_order(customer, choice.purchase_request).id


def _priced(customer: Customer, choice: Choice) -> dict[str, Any]:
    """Quote the choice, and return the review page's template variables.

    A BillingError is shown beside the options, so that the buyer can change them.
    """
    quote = None
    coupon_problem = None
    quote_problem = None
    try:
        try:
            quote = choice.quote(customer)
        except InvalidCoupon as error:
            coupon_problem = error.message
            choice = replace(choice, purchase_request=replace(choice.purchase_request, coupon=None))
            quote = choice.quote(customer)
    except BillingError as error:
        quote_problem = error.message
    kept = {name: value for name, value in request.args.items() if name != "coupon" or choice.purchase_request.coupon}
    prices = price_list(customer.country or country_to_show(customer))
    listed = next((plan for plan in prices["plans"] if plan["plan_id"] == choice.purchase_request.plan_id), None)
    pack_id = choice.purchase_request.pack_id
    return {
        "choice": choice,
        "plan": listed,
        "quote": quote,
        "refusal": quote_problem,
        "coupon_problem": coupon_problem,
        "pay_query": kept,
        "tax_note": prices["tax_info"]["note"],
        "just_bought": history.just_bought(customer.id, pack_id) if pack_id else None,
    }
