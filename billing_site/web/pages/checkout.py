"""The one page on which a buyer, or a stranger, sees what they will pay now and next, says who they are, and pays."""

from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import urlencode

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask_login import login_required

from billing_site.accounts import details, logins, mail_logins
from billing_site.billing.catalog import catalog
from billing_site.billing.checkout import orders, plan_changes, repeats, subscribing
from billing_site.billing.links import status_path
from billing_site.billing.pricing.order_quotes import OrderQuote
from billing_site.billing.pricing.subscription_quotes import Purpose, SubscriptionQuote
from billing_site.billing.reports import history
from billing_site.billing.reports.price_list import price_list
from billing_site.billing.transfers import proformas
from billing_site.core import clock
from billing_site.core.errors import BillingError, ChangeTooEarly, InvalidCoupon, InvalidState
from billing_site.core.settings import settings
from billing_site.core.text import code
from billing_site.gateway import RazorpayError
from billing_site.invoicing.tax import Treatment, split
from billing_site.models import Customer, Order, Purchase
from billing_site.models.enums import OrderStatus
from billing_site.outbox import mail_links
from billing_site.web import errors, rate_limits
from billing_site.web.pages.buyer_form import GuestForm, as_typed, buyer_form, is_for_another_address, was_filled_in
from billing_site.web.pages.choice import Choice, argument, is_on, query, read_choice
from billing_site.web.pages.forms import DetailsForm
from billing_site.web.visitors import ask_to_log_in, guest, me, visitor
from billing_site.web.waiting import waiting_on_razorpay

blueprint = Blueprint("checkout", __name__)


class Priced(NamedTuple):
    """A choice with its quote, or with the reason why it has none. A coupon that does not apply is left out of it."""

    choice: Choice
    quote: OrderQuote | SubscriptionQuote | None
    refusal: BillingError | None
    coupon_problem: str | None

    @property
    def sale(self) -> tuple[int, str]:
        """The largest amount that will be invoiced, and its currency."""
        return (self.quote.largest_charge, self.quote.currency) if self.quote else (0, "INR")

    @property
    def query(self) -> dict[str, str]:
        """The query string that leads back to this choice."""
        wanted = self.choice.purchase_request
        kept = {name: value for name, value in query().items() if name != "coupon" or wanted.coupon}
        if wanted.plan_id not in (None, argument("plan_id")):
            # A name like `pro_monthly` would contradict the other cycle, once that is chosen.
            kept.pop("plan_name", None)
            kept |= {"plan_id": wanted.plan_id or "", "billing_cycle": wanted.cycle}
        return kept

    @property
    def path(self) -> str:
        return f"/checkout?{urlencode(self.query)}"


@blueprint.route("/checkout", methods=["GET", "POST"])
def review() -> Any:
    """Show the price and the fields that the invoice needs; on Pay, save them and open the purchase."""
    if not any(map(argument, ("pack_id", "plan_id", "plan_name", "keep"))):
        return redirect("/pricing")
    customer = visitor()
    if not customer and not _is_open_to_guests():
        return ask_to_log_in()
    form = buyer_form(customer)
    buyer = as_typed(customer, form)
    priced = _price(buyer, read_choice(buyer))
    problem = None
    if request.method == "POST" and "update" not in request.form and not _has_new_coupon_problem(priced):
        answer = None
        try:
            answer = _submit(customer, form, priced)
        except (BillingError, RazorpayError) as error:
            problem = errors.describe(error)
        # Asked last, since opening a purchase is what finds a payment that we had not heard of.
        if answer := _show_unseen_payment(priced.choice) or answer:
            return answer
    page = render_template(
        "checkout/review.html", problem=problem, **_about_order(buyer, priced), **_about_buyer(buyer, form, priced)
    )
    headers = {"Retry-After": problem.details["retry_after"]} if problem and "retry_after" in problem.details else {}
    return page, problem.status if problem else 200, headers


@blueprint.post("/checkout/remind")
@login_required
def remind() -> Any:
    """Have the buyer reminded of the choice in the query string, which a renewal is blocking."""
    rate_limits.count("subscription", me().id)
    choice = read_choice(me())
    remind_at = plan_changes.ask_for_reminder(me().id, choice.purchase_request, choice.purpose or Purpose.CHANGE)
    flash(f"We will remind you on {clock.format_date(remind_at)}.")
    return redirect("/account")


def _is_open_to_guests() -> bool:
    """Whether this checkout can be had with no account. A trial cannot, or retyping would earn another."""
    if name := request.args.get(mail_links.PARAMETER):
        named = mail_links.customer_named(name)
        if not (named and named.is_guest):
            return False
    plan = catalog().plans.get(argument("plan_id"))
    is_for_a_customer = is_on("keep") or is_on("trial") or (plan is not None and plan.retired)
    return settings().signup_enabled and not is_for_a_customer


def _price(buyer: Customer, choice: Choice) -> Priced:
    coupon_problem = None
    try:
        try:
            return Priced(choice, choice.quote(buyer), None, None)
        except InvalidCoupon as error:
            coupon_problem = error.message
            choice = replace(choice, purchase_request=replace(choice.purchase_request, coupon=None))
            return Priced(choice, choice.quote(buyer), None, coupon_problem)
    except BillingError as error:
        return Priced(choice, None, error, coupon_problem)


def _has_new_coupon_problem(priced: Priced) -> bool:
    """Whether Pay was pressed with a coupon that does not apply, and the buyer has not yet been told so."""
    was_told = code(request.form.get("refused_coupon", "")) == code(argument("coupon"))
    return bool(priced.coupon_problem and "shown" in request.form and not was_told)


def _submit(customer: Customer | None, form: DetailsForm, priced: Priced) -> Any:
    """Save what was typed and open the purchase. Return the response, or None to show the form with its errors."""
    if priced.refusal:
        raise priced.refusal
    if customer and is_for_another_address(customer):
        raise InvalidState(
            f"This browser is now logged in as {customer.login_email}. Press Pay again to buy in that account, "
            "or log out from your account page to buy for the address that you typed."
        )
    buyer = customer or guest()
    if was_filled_in() or not buyer:
        if not form.validate():
            return None
        if isinstance(form, GuestForm):
            rate_limits.count("guest_by_address", request.remote_addr)
            if logins.by_email(form.email.data or ""):
                return _mail_link_back(form.email.data or "", priced)
            buyer = form.save_as_guest(*priced.sale)
        elif buyer:
            form.save_to(buyer, *priced.sale)
        if form.errors or not buyer:
            return None
    # A seller's own template may take the details first, and show Pay on the next page.
    if not priced.choice.purchase_request.shown:
        return redirect(request.full_path)
    if "by_transfer" in request.form:
        return _issue_proforma(buyer, priced.choice)
    purchase_id = _begin(buyer, priced.choice)
    return redirect(url_for("paying.pay", purchase_id=purchase_id, redirect=argument("redirect") or None), 303)


def _last_paid(buyer: Customer, choice: Choice) -> Purchase | None:
    return repeats.last_paid_for(buyer.id, choice.purchase_request.pack_id, choice.purchase_request.plan_id)


def _show_unseen_payment(choice: Choice) -> Any:
    """Lead to the buyer's payment for this same thing, if it has come through since they were shown the page.

    Someone who comes back from their UPI app to a page that still says Pay will press it.
    """
    buyer = visitor()
    if not buyer or "last_paid" not in request.form or "by_transfer" in request.form:
        return None
    paid = _last_paid(buyer, choice)
    if not paid or paid.id == request.form["last_paid"]:
        return None
    flash("Your earlier try went through, so we have not asked you to pay again.")
    return redirect(status_path(paid.id), 303)


def _mail_link_back(email: str, priced: Priced) -> str:
    """Mail an account's address a link to this same purchase. The page is the same whoever's account it is."""
    assert priced.quote is not None
    item = priced.quote.renewal if isinstance(priced.quote, SubscriptionQuote) else priced.quote.line_item
    rate_limits.count_link_request(email)
    mail_logins.request_link(email, priced.path, purchase=item.description)
    return render_template("checkout/link_sent.html", email=email, path=priced.path, description=item.description)


def _begin(customer: Customer, choice: Choice) -> str:
    """Open the order or subscription at Razorpay, and return our id for it."""
    rate_limits.count("subscription" if choice.purpose else "order", customer.id)
    with waiting_on_razorpay():
        if choice.purpose:
            return subscribing.subscribe(customer, choice.purchase_request, choice.purpose).id
        return orders.place_order(customer, choice.purchase_request).id


def _issue_proforma(buyer: Customer, choice: Choice) -> Any:
    rate_limits.count("order", buyer.id)
    if buyer.is_guest:
        # It is mailed to an address that nobody has proved to be theirs.
        rate_limits.count_link_request(buyer.mail_goes_to or "")
    return redirect(proformas.path_of(proformas.create_proforma(buyer.id, choice.purchase_request)), 303)


def _about_buyer(buyer: Customer, form: DetailsForm, priced: Priced) -> dict[str, Any]:
    """Return the template variables for the billing details."""
    saved = visitor() or guest()
    is_editing = was_filled_in() or "edit" in request.args
    is_asked = not saved or is_editing or bool(details.missing_details(saved, *priced.sale))
    return {
        "buyer_form": form if is_asked or not visitor() else None,
        "needs_address": details.needs_address(buyer, *priced.sale),
        # Sellers' own templates show `form` before Pay, and name the visitor beside it.
        "form": form if is_asked else None,
        "visitor": lambda: saved,
    }


def _about_order(buyer: Customer, priced: Priced) -> dict[str, Any]:
    """Return the template variables for the order. A refusal is shown beside the options, so that they can change."""
    wanted = priced.choice.purchase_request
    prices = price_list(buyer.country or "IN", buyer)
    listed = next((plan for plan in prices["plans"] if plan["plan_id"] == wanted.plan_id), None)
    if listed is None and (retired := catalog().plans.get(wanted.plan_id or "")):
        listed = {"name": retired.name, "per_seat": retired.per_seat, "prices": {}}
    tax = prices["tax_info"]
    last_paid = _last_paid(buyer, priced.choice)
    has_new_pass = wanted.plan_id and isinstance(last_paid, Order) and last_paid.status == OrderStatus.COMPLETED
    return {
        "choice": priced.choice,
        "plan": listed,
        "quote": priced.quote,
        "refusal": priced.refusal and priced.refusal.message,
        "can_remind": isinstance(priced.refusal, ChangeTooEarly),
        "typed_coupon": query().get("coupon", "")[:100],
        "coupon_problem": priced.coupon_problem,
        "pay_query": priced.query,
        "tax_note": tax["note"],
        "gst_rate": tax["rate"],
        "gst_included": _gst_in(priced.quote.due_now, buyer, tax["rate"]) if priced.quote else 0,
        "last_paid": last_paid,
        "just_paid_for_plan": has_new_pass,
        "just_bought": history.just_bought(buyer.id, wanted.pack_id) if wanted.pack_id else None,
    }


def _gst_in(amount: int, buyer: Customer, rate: int) -> int:
    """Return the GST in an amount, rounded as this buyer's invoice will round it."""
    config = settings()
    if buyer.is_sez and buyer.gstin and config.lut_for(clock.financial_year(clock.now())):
        return 0
    treatment = Treatment.INTRA_STATE if buyer.state == config.seller_state else Treatment.INTER_STATE
    return amount - split(amount, treatment, rate).taxable
