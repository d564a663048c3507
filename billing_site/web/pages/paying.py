"""The page that opens Checkout, the return from it, and the page that waits for the payment to settle."""

import re
from contextlib import suppress
from enum import StrEnum
from typing import Any

from flask import Blueprint, Response, flash, make_response, redirect, render_template, request, url_for
from flask import session as browser_session
from flask_login import login_required

from billing_site.accounts import logins
from billing_site.accounts.details import prefill
from billing_site.billing import refunds, reviews
from billing_site.billing.access.entitlements import spendable_credits
from billing_site.billing.checkout import plan_changes
from billing_site.billing.checkout.follow_ups import path_to_try_again
from billing_site.billing.checkout.orders import REUSED_FOR
from billing_site.billing.checkout.subscribing import mandate_for_new_card
from billing_site.billing.ingestion import verify
from billing_site.billing.reports import history
from billing_site.core import clock
from billing_site.core.errors import BillingError, InvalidState, NotFound
from billing_site.core.settings import settings
from billing_site.core.text import one_line
from billing_site.gateway import RazorpayError
from billing_site.models import Order, Payment, Subscription, session
from billing_site.models.enums import PaymentStatus, ReviewKind
from billing_site.web import rate_limits
from billing_site.web.plan_facts import plan_facts
from billing_site.web.security import checkout_policy, csrf
from billing_site.web.visitors import login_or_guest_required, may_correct_email, me
from billing_site.web.waiting import waiting_on_razorpay, with_razorpay_if_free

blueprint = Blueprint("paying", __name__)

# Checkout's `handler` does not work in these browsers, so they use `callback_url`.
IN_APP_BROWSER = re.compile(
    r"Instagram|FBAN|FBAV|FB_IAB|Messenger|Opera Mini|OPR/|UCBrowser|; wv\)|(iPhone|iPad)(?!.*Safari)"
)
REFRESH_SECONDS = 2
MOST_REFRESHES = 60


class PurchaseState(StrEnum):
    """What the status page says of a purchase. `templates/checkout/status.html` compares with these values."""

    WAITING = "waiting"
    # Still waiting, and the page has stopped refreshing.
    SLOW = "slow"
    WAITING_FOR_BANK = "bank"
    IN_REVIEW = "held"
    COMPLETED = "completed"
    FAILED = "failed"
    STOPPED = "stopped"


def _find(purchase_id: str) -> Order | Subscription | None:
    return session.get(Order, purchase_id) or session.get(Subscription, purchase_id)


def _own(purchase_id: str) -> Order | Subscription:
    purchase = _find(purchase_id)
    if purchase is None or purchase.customer_id != me().id:
        raise NotFound("There is no such purchase. It may be in another account of yours.")
    return purchase


def _is_payable(purchase: Order | Subscription) -> bool:
    """Return whether Checkout may still be opened for this order or subscription."""
    if isinstance(purchase, Order):
        is_open = purchase.is_unpaid and all(payment.status == PaymentStatus.FAILED for payment in purchase.payments)
        return is_open and bool(purchase.razorpay_id) and clock.now() < purchase.created_at + 2 * REUSED_FOR
    return (
        purchase.is_wanted and not purchase.is_live and bool(purchase.razorpay_id) and clock.now() < purchase.expires_at
    )


def _checkout_page(purchase: Order | Subscription, is_card_change: bool = False) -> Response:
    config = settings()
    options: dict[str, Any] = {
        "key": config.razorpay_key_id,
        "name": config.seller_name,
        # Razorpay wants a letter or digit first.
        "description": re.sub(r"^[^A-Za-z0-9]", r"For \g<0>", purchase.description),
        "prefill": prefill(me()),
        "theme": {"color": config.brand_color},
    }
    if isinstance(purchase, Order):
        options |= {"order_id": purchase.razorpay_id, "amount": purchase.amount, "currency": purchase.currency}
    else:
        options["subscription_id"] = purchase.razorpay_id
        if is_card_change:
            options["subscription_card_change"] = True
    if config.brand_logo:
        options["image"] = f"{config.site_url}/logo"
    if request.args.get("redirect") == "1" or IN_APP_BROWSER.search(request.user_agent.string[:500]):
        options |= {
            "callback_url": config.site_url
            + url_for(".callback", purchase_id=purchase.id, card=is_card_change or None),
            "redirect": True,
        }
    page = render_template(
        "checkout/pay.html",
        purchase=purchase,
        is_order=isinstance(purchase, Order),
        is_card_change=is_card_change,
        at_renewal=plan_changes.at_renewal(purchase) if isinstance(purchase, Order) else None,
        options=options,
        back_path=path_to_try_again(purchase) if me().is_guest else "/pricing",
        script_url=config.razorpay_checkout_url,
        # The layout gives pay.js its CSRF token only if there is a visitor, and a guest needs it too.
        visitor=me,
    )
    return make_response(page, {"Content-Security-Policy": checkout_policy()})


@blueprint.get("/checkout/pay/<purchase_id>")
@login_or_guest_required
def pay(purchase_id: str) -> Any:
    purchase = _own(purchase_id)
    if not _is_payable(purchase):
        return redirect(url_for(".status", purchase_id=purchase_id))
    if me().is_guest and logins.by_email(me().guest_email or ""):
        flash("Your address now has an account. Carry on below, and we will mail you a link to buy this in it.")
        return redirect(path_to_try_again(purchase))
    return _checkout_page(purchase)


@blueprint.route("/account/payment-method", methods=["GET", "POST"])
@login_required
def payment_method() -> Any:
    """Open Checkout to change a mandate's payment method, or report the result when the buyer returns."""
    mandate = mandate_for_new_card(me().id)
    if request.method == "GET" and "returned" not in request.args:
        return _checkout_page(mandate, is_card_change=True)
    if request.args.get("returned") == "declined":
        flash("Your bank did not accept that payment method, so nothing has changed. Please try again.", "error")
        return redirect("/account")
    rate_limits.count("verify", me().id)
    with with_razorpay_if_free():
        verify.sync_after_card_change(mandate, request.form)
    flash(
        "Thank you. We are waiting for your bank to confirm."
        if mandate.is_failing
        else "Your payment method is updated."
    )
    return redirect("/account")


@blueprint.post("/checkout/callback/<purchase_id>")
@csrf.exempt
def callback(purchase_id: str) -> Any:
    """Take Checkout's result in redirect mode, and send the buyer on to see it.

    This is a cross-site POST, with neither cookie nor CSRF token. The signature is all that vouches for it.
    """
    purchase = _find(purchase_id)
    payment_id, signature = (
        one_line(request.form.get(name, ""))[:200] for name in ("razorpay_payment_id", "razorpay_signature")
    )
    if request.args.get("card"):
        if isinstance(purchase, Subscription) and signature:
            # The payment's id says which card it was, and goes no further than this request.
            with suppress(BillingError):
                rate_limits.count("verify", purchase.customer_id)
                with with_razorpay_if_free():
                    verify.verify_subscription(purchase, payment_id, signature)
        # Which fields a change of card brings back is not documented, so the buyer's own login asks Razorpay.
        return redirect(url_for(".payment_method", returned="approved" if signature else "declined"), 303)
    if purchase is None or not signature:
        return redirect(url_for(".status", purchase_id=purchase_id, declined=1), 303)
    with suppress(BillingError):
        rate_limits.count("verify", purchase.customer_id)
        with with_razorpay_if_free():
            if isinstance(purchase, Order):
                verify.verify_order(purchase, payment_id, signature)
            else:
                verify.verify_subscription(purchase, payment_id, signature)
    return redirect(url_for(".status", purchase_id=purchase_id), 303)


def _payment_in_review(purchase: Order | Subscription) -> Payment | None:
    """Return the purchase's payment that was left unfulfilled and has not been refunded, if there is one."""
    unfulfilled = (payment for payment in purchase.payments if payment.pending_sale and not payment.awaits_period)
    return next((payment for payment in unfulfilled if payment.amount_refunded < payment.amount), None)


def _state(purchase: Order | Subscription) -> str:
    """Return the state that the status page shows: a `PurchaseState`, or the status of an order that has been paid."""
    if isinstance(purchase, Order) and not purchase.is_unpaid and not _payment_in_review(purchase):
        return purchase.status
    if any(payment.awaits_period for payment in purchase.payments):
        return PurchaseState.WAITING
    if _payment_in_review(purchase):
        return PurchaseState.IN_REVIEW
    if isinstance(purchase, Subscription):
        if purchase.is_waiting_for_bank:
            return PurchaseState.WAITING_FOR_BANK
        is_paid_up = not purchase.due_at_checkout or any(payment.sale for payment in purchase.payments)
        if purchase.registered_at and is_paid_up and not request.args.get("declined"):
            return PurchaseState.COMPLETED
        if not purchase.is_wanted:
            return PurchaseState.STOPPED
    return PurchaseState.FAILED if request.args.get("declined") else PurchaseState.WAITING


@blueprint.get("/checkout/status/<purchase_id>")
@login_or_guest_required
def status(purchase_id: str) -> Response:
    """Show how a purchase is going, refreshing for a while until it settles."""
    purchase = _own(purchase_id)
    refreshes = request.args.get("n", 0, type=int)
    state = _state(purchase)
    if state == PurchaseState.WAITING and refreshes >= MOST_REFRESHES:
        state = PurchaseState.SLOW
    session.refresh(me())
    in_review = _payment_in_review(purchase)
    paid = [payment for payment in purchase.payments if payment.sale][:1]
    response = make_response(
        render_template(
            "checkout/status.html",
            **plan_facts(me()),
            state=state,
            purchase=purchase,
            is_order=isinstance(purchase, Order),
            review=in_review and reviews.find_open(ReviewKind.UNFULFILLED, in_review.id),
            can_retry=_is_payable(purchase),
            invoice=next(iter(history.invoices_by_payment(paid).values()), None),
            credits=spendable_credits(me()),
            credits_added=history.credits_granted(paid[0].sale.id if paid and paid[0].sale else purchase.id),
            app_url=browser_session.get("return_url") or settings().app_url,
            may_correct_email=may_correct_email(),
        )
    )
    if state == PurchaseState.WAITING:
        response.headers["Refresh"] = (
            f"{REFRESH_SECONDS}; url={url_for('.status', purchase_id=purchase_id, n=refreshes + 1)}"
        )
    return response


@blueprint.post("/checkout/refund/<purchase_id>")
@login_required
def refund_instead_of_waiting(purchase_id: str) -> Any:
    """Refund the buyer's own payment that is waiting in review."""
    rate_limits.count("subscription", me().id)
    if payment := _payment_in_review(_own(purchase_id)):
        try:
            with waiting_on_razorpay():
                refunds.refund_instead_of_review(payment)
        except (InvalidState, RazorpayError):
            # Razorpay's reason is for the seller, who still has the review.
            flash(f"We could not confirm the refund. Try again later, or write to {settings().seller_email}.", "error")
        else:
            flash("We have refunded that payment. It usually reaches you in 5 to 10 working days.")
    return redirect("/account")
