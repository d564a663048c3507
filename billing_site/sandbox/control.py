"""Serves the control page, which moves the clock, sets faults, and acts as buyers, banks and the Dashboard."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, redirect, render_template, request, url_for

from billing_site.sandbox import buyer, cycles, payouts, refunds, subscriptions, switches
from billing_site.sandbox.api import the_world
from billing_site.sandbox.refusals import Refusal
from billing_site.sandbox.world import HOUR, Entity, World

blueprint = Blueprint("control", __name__)

ROWS_SHOWN = 12
LONGEST_JUMP_HOURS = 24 * 800

Act = Callable[[World, Entity], Any]
RUNNING = ("authenticated", "active", "pending", "halted", "paused")
CHARGEABLE = ("authenticated", "active", "pending")

# For each kind of entity: a button's label, the states it suits, and what it does.
BUTTONS: dict[str, dict[str, tuple[tuple[str, ...], Act]]] = {
    "subscription": {
        "Make its first debit fail": (("created",), lambda _, each: each.update(_bank="declines")),
        "Make renewals fail": (RUNNING, lambda _, each: each.update(_bank="declines")),
        "Make renewals a day late": (RUNNING, lambda _, each: each.update(_bank="pays_late")),
        "Make renewals succeed": (RUNNING, lambda _, each: each.update(_bank="pays")),
        "Charge this now": (CHARGEABLE, lambda world, each: cycles.charge_now(world, each, "pays")),
        "Charge this now, and fail": (CHARGEABLE, lambda world, each: cycles.charge_now(world, each, "declines")),
        "Pause from UPI app": (
            ("active",),
            lambda world, each: subscriptions.pause(world, each, {"pause_at": "now"}, "customer"),
        ),
        "Resume from UPI app": (
            ("paused",),
            lambda world, each: subscriptions.resume(world, each, {"resume_at": "now"}, "customer"),
        ),
        "Give a new card": (("pending", "halted"), lambda world, each: buyer.change_card(world, each["id"])),
        "Cancel from UPI app": (RUNNING, lambda world, each: subscriptions.cancel(world, each, {})),
    },
    "payment": {
        "Refund all": (("captured",), lambda world, each: refunds.create_refund(world, each, {})),
        "Refund half": (
            ("captured",),
            lambda world, each: refunds.create_refund(world, each, {"amount": each["amount"] // 2}),
        ),
        "Dispute": (("captured",), refunds.open_dispute),
    },
    "refund": {"Fail it": (("pending", "processed"), refunds.fail_refund)},
    "dispute": {
        "Win": (("open", "under_review"), lambda world, each: refunds.decide_dispute(world, each, "won")),
        "Win, conceding half": (
            ("open", "under_review"),
            lambda world, each: refunds.decide_dispute(world, each, "won", each["amount"] // 2),
        ),
        "Lose": (("open", "under_review"), lambda world, each: refunds.decide_dispute(world, each, "lost")),
        "Challenge again": (("won",), lambda world, each: refunds.decide_dispute(world, each, "open")),
    },
    "settlement": {"Fail it": (("processed",), payouts.fail_payout)},
}


@blueprint.get("/")
def page() -> str:
    world = the_world()
    with world.lock:
        payouts.pay_out(world)
        recent = {kind: world.find(kind)[: -ROWS_SHOWN - 1 : -1] for kind in BUTTONS}
        return render_template("control.html", world=world, switches=switches, recent=recent, buttons=BUTTONS)


@blueprint.post("/control")
def act() -> Any:
    world = the_world()
    form = request.form
    try:
        with world.changing():
            if "hours" in form:
                if not 0 < (hours := form.get("hours", 0, type=int)) <= LONGEST_JUMP_HOURS:
                    raise Refusal(f"The clock moves forward by 1 to {LONGEST_JUMP_HOURS} hours.")
                world.advance(hours * HOUR)
            elif "button" in form:
                BUTTONS[form["kind"]][form["button"]][1](world, world.get(form["kind"], form["id"]))
            else:
                world.set(**form)
                world.is_webhook_enabled = True
    except Refusal as refusal:
        return redirect(url_for(".page", problem=str(refusal)), 303)
    return redirect(url_for(".page"), 303)
