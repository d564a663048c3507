"""A page for each thing a buyer can do with their plan, short of paying."""

from typing import Any

from flask import Blueprint, flash, redirect, render_template, request
from flask_login import login_required

from billing_site.billing import mandates
from billing_site.billing.access import trials
from billing_site.billing.catalog import catalog
from billing_site.billing.catalog.spellings import CYCLES, plan_and_cycle
from billing_site.billing.pricing import coupons
from billing_site.billing.subscriptions import cancel_reasons, lifecycle
from billing_site.core.text import code, one_line
from billing_site.web import rate_limits
from billing_site.web.pages.choice import argument
from billing_site.web.plan_facts import plan_facts
from billing_site.web.visitors import me
from billing_site.web.waiting import waiting_on_razorpay, with_razorpay_if_free

blueprint = Blueprint("plan", __name__)
blueprint.before_request(login_required(lambda: None))


@blueprint.route("/trial", methods=["GET", "POST"])
def trial() -> Any:
    plan_id, cycle = plan_and_cycle(argument("plan_id") or argument("plan_name"), CYCLES.get(argument("billing_cycle")))
    coupon = one_line(request.args.get("coupon", ""))[:100] or None
    if coupon:
        rate_limits.count("coupon", me().id)
    coupon_note = coupon and coupons.why_not_with_trial(coupon)
    if request.method == "POST":
        trials.start_without_mandate(me().id, plan_id)
        if coupon and coupons.by_code(coupon):
            flash(f"Your trial has started. Enter the coupon {code(coupon)} when you choose your plan.")
        return redirect("/account")
    days = trials.trial_length(me(), plan_id).days
    plan = catalog().paid_plan(plan_id)
    if cycle not in plan.offerings:
        cycle = next(iter(plan.offerings))
    needs_mandate = trials.policy().requires_mandate
    return render_template(
        "account/trial.html",
        plan_id=plan_id,
        cycle=cycle,
        days=days,
        trial_credits=plan.trial_credits,
        needs_mandate=needs_mandate,
        coupon=coupon,
        coupon_note=coupon_note,
    )


@blueprint.route("/account/cancel", methods=["GET", "POST"])
@blueprint.route("/account/cancel-now", methods=["GET", "POST"], defaults={"at_once": True})
def cancel(at_once: bool = False) -> Any:
    if request.method == "POST":
        rate_limits.count("subscription", me().id)
        reason = cancel_reasons.written_reason(request.form.get("reason_code"), request.form.get("reason"))
        with with_razorpay_if_free():
            lifecycle.cancel(me().id, not at_once, reason)
        flash("Your plan has ended." if at_once else "Cancelled. You will not be charged again.")
        return redirect("/account")
    return render_template("account/cancel.html", at_once=at_once, reasons=cancel_reasons.LABELS, **plan_facts(me()))


@blueprint.post("/account/stop-waiting")
def stop_waiting_for_bank() -> Any:
    """Give up an eMandate that the bank has not confirmed, and go back to checkout for the same plan."""
    rate_limits.count("subscription", me().id)
    with with_razorpay_if_free():
        mandate = lifecycle.give_up_on_bank(me().id)
    flash("We have cancelled the request to your bank. Choose UPI or a card when you pay.")
    return redirect(mandates.path_to_buy_again(mandate))


@blueprint.route("/account/<any(pause, resume):action>", methods=["GET", "POST"])
def pause_or_resume(action: str) -> Any:
    if request.method == "POST":
        rate_limits.count("subscription", me().id)
        with waiting_on_razorpay():
            if action == "pause":
                lifecycle.pause(me().id)
            else:
                lifecycle.resume(me().id)
        flash("Renewals are paused." if action == "pause" else "Renewals are back on.")
        return redirect("/account")
    return render_template("account/pause.html", action=action, **plan_facts(me()))
