"""The page on which a buyer sees what they will pay, now and next, before Checkout opens."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask_login import login_required

from billing_site.accounts.details import missing_details
from billing_site.billing.catalog import catalog
from billing_site.billing.catalog.spellings import CYCLES, plan_and_cycle
from billing_site.billing.checkout import orders, plan_changes, subscribing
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
from billing_site.billing.reports import history
from billing_site.billing.reports.price_list import price_list
from billing_site.core import clock
from billing_site.core.errors import BillingError, ChangeTooEarly, InvalidCoupon, InvalidFields, InvalidPlan
from billing_site.core.text import one_line
from billing_site.gateway import RazorpayError
from billing_site.models import Customer
from billing_site.web import errors, rate_limits
from billing_site.web.pages.forms import details_form
from billing_site.web.visitors import country_to_show, me
from billing_site.web.waiting import waiting_on_razorpay

blueprint = Blueprint("checkout", __name__)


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


def _argument(name: str) -> str:
    return one_line(request.args.get(name, ""))[:100].lower()


def _is_on(name: str) -> bool:
    return _argument(name) in ("1", "true", "yes", "on")


def _read_choice(customer: Customer) -> Choice:
    """Read the buyer's choice from the query string."""
    coupon = _argument("coupon") or None
    if coupon:
        rate_limits.count("coupon", customer.id)
    wanted = PurchaseRequest(shown=request.form.get("shown"), likely_country=country_to_show(customer))
    if _is_on("keep"):
        return Choice(wanted, Purpose.KEEP, coupon_note=coupon and coupons.why_not_with_change(coupon))
    if _argument("pack_id"):
        return Choice(replace(wanted, pack_id=_argument("pack_id"), coupon=coupon))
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
    if _is_on("trial"):
        return Choice(
            replace(wanted, trial=True), Purpose.CREATE, coupon_note=coupon and coupons.why_not_with_trial(coupon)
        )
    return Choice(replace(wanted, coupon=coupon), Purpose.CREATE if _argument("renew") == "auto" else None)


def _with_plan(customer: Customer, wanted: PurchaseRequest) -> PurchaseRequest:
    """Return the request with the plan, cycle and seats from the query string."""
    typed_cycle = _argument("billing_cycle")
    plan_id, cycle = plan_and_cycle(_argument("plan_id") or _argument("plan_name"), CYCLES.get(typed_cycle))
    plan = requested_plan(customer, plan_id)
    if typed_cycle and typed_cycle not in CYCLES:
        raise InvalidPlan("The billing cycle is monthly or annual.")
    seats = _argument("quantity") or str(current_seats(customer) if plan.per_seat else 1)
    if not seats.isdecimal():
        raise InvalidFields({"quantity": "Give the number of seats as a whole number"})
    is_change = plan.retired or mandate_in_force(customer.id) is not None
    return replace(wanted, plan_id=plan_id, cycle=cycle, quantity=int(seats), is_change=is_change)


@blueprint.route("/checkout", methods=["GET", "POST"])
@login_required
def review() -> Any:
    """Show the price and ask for any missing billing details; on Pay, open the purchase."""
    customer = me()
    if not any(map(_argument, ("pack_id", "plan_id", "plan_name", "keep"))):
        return redirect("/pricing")
    choice = _read_choice(customer)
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


@blueprint.post("/checkout/remind")
@login_required
def remind() -> Any:
    """Have the buyer reminded of the choice in the query string, which a renewal is blocking."""
    rate_limits.count("subscription", me().id)
    choice = _read_choice(me())
    remind_at = plan_changes.ask_for_reminder(me().id, choice.purchase_request, choice.purpose or Purpose.CHANGE)
    flash(f"We will remind you on {clock.format_date(remind_at)}.")
    return redirect("/account")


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
    can_remind = False
    try:
        try:
            quote = choice.quote(customer)
        except InvalidCoupon as error:
            coupon_problem = error.message
            choice = replace(choice, purchase_request=replace(choice.purchase_request, coupon=None))
            quote = choice.quote(customer)
    except BillingError as error:
        quote_problem = error.message
        can_remind = isinstance(error, ChangeTooEarly)
    kept = {name: value for name, value in request.args.items() if name != "coupon" or choice.purchase_request.coupon}
    prices = price_list(customer.country or country_to_show(customer), customer)
    listed = next((plan for plan in prices["plans"] if plan["plan_id"] == choice.purchase_request.plan_id), None)
    if listed is None and (retired := catalog().plans.get(choice.purchase_request.plan_id or "")):
        listed = {"name": retired.name, "per_seat": retired.per_seat, "prices": {}}
    pack_id = choice.purchase_request.pack_id
    return {
        "choice": choice,
        "plan": listed,
        "quote": quote,
        "refusal": quote_problem,
        "can_remind": can_remind,
        "coupon_problem": coupon_problem,
        "pay_query": kept,
        "tax_note": prices["tax_info"]["note"],
        "just_bought": history.just_bought(customer.id, pack_id) if pack_id else None,
    }
