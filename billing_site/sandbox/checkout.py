"""Serves the simulated Checkout: the script that a page loads, and the form that it shows."""

from typing import Any
from urllib.parse import urljoin

from flask import Blueprint, current_app, render_template, request

from billing_site.sandbox import buyer
from billing_site.sandbox.api import the_world
from billing_site.sandbox.refusals import Refusal
from billing_site.sandbox.world import World

blueprint = Blueprint("checkout", __name__)

METHODS = {"upi": "UPI", "card": "Card", "netbanking": "Netbanking", "international_card": "Card from abroad"}


@blueprint.get("/v1/checkout.js")
def script() -> Any:
    return current_app.send_static_file("checkout.js")


@blueprint.get("/closed")
def closed() -> str:
    webhook_url = the_world().account.webhook_url
    return render_template("closed.html", account_url=webhook_url and urljoin(webhook_url, "/account"))


@blueprint.route("/checkout", methods=["GET", "POST"])
def form() -> str:
    world = the_world()
    options = request.args
    answer: dict[str, Any] = {}
    bill: dict[str, Any] = {}
    try:
        with world.lock:
            bill = _bill(world, options)
        if request.method == "POST":
            answer = _act(world, options, request.form["method"], request.form["outcome"])
    except Refusal as refusal:
        answer = {"refusal": str(refusal)}
    return render_template(
        "checkout.html", options=options, bill=bill, answer=answer, outcome=request.form.get("outcome")
    )


def _bill(world: World, options: Any) -> dict[str, Any]:
    if options.get("key", world.account.key_id) != world.account.key_id:
        raise Refusal("The api key provided is invalid")
    if not options.get("description", "x")[:1].isalnum():
        raise Refusal("The description must start with a letter or digit.")
    methods = dict(METHODS)
    if "subscription_id" in options:
        subscription = world.get("subscription", options["subscription_id"])
        item = world.get("plan", subscription["plan_id"])["item"]
        amount = sum(addon["amount"] for addon in subscription.get("_addons", []))
        amount += 0 if subscription["start_at"] else item["amount"] * subscription["quantity"]
        if "_invoice_id" in subscription:
            amount = world.get("invoice", subscription["_invoice_id"])["amount_due"]
        amount = amount or buyer.TOKEN_AMOUNT
        currency = item["currency"]
        methods["emandate"] = methods.pop("netbanking") + " (eMandate)"
    else:
        order = world.get("order", options.get("order_id"))
        amount = order["amount"]
        currency = order["currency"]
        if (options.get("amount"), options.get("currency")) != (str(amount), currency):
            raise Refusal("The amount and currency must match the order's.")
    if currency != "INR":
        methods = {name: METHODS[name] for name in ("international_card", "card")}
    elif options.get("subscription_card_change"):
        methods = {"card": methods.pop("card")} | methods
    return {"amount": amount, "currency": currency, "methods": methods}


def _act(world: World, options: Any, method: str, outcome: str) -> dict[str, Any]:
    outcome = "pay" if outcome == "close" else outcome
    email = options.get("email", "buyer@example.com")
    if "subscription_id" not in options:
        return buyer.pay_order(
            world, options["order_id"], method, outcome, email=email, description=options.get("description")
        )
    if options.get("subscription_card_change"):
        return buyer.change_card(world, options["subscription_id"], method, outcome)
    return buyer.authorise_mandate(world, options["subscription_id"], method, outcome, email)
