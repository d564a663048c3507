"""What an operator can do to one customer."""

from flask import request

from billing_site.accounts import email_changes, logins
from billing_site.billing import refunds
from billing_site.billing.access import gifts, trials
from billing_site.billing.catalog.entries import MOST_CREDITS
from billing_site.billing.credits import spending
from billing_site.billing.ingestion.reconciliation import compare_with_razorpay
from billing_site.billing.settlement.settle import fulfil_reviewed_payment
from billing_site.billing.subscriptions import lifecycle
from billing_site.core.errors import (
    AlreadySubscribed,
    InsufficientCredits,
    InvalidFields,
    InvalidState,
    TrialAlreadyUsed,
)
from billing_site.core.money import counted, format_money
from billing_site.core.text import email_address
from billing_site.gateway import Unavailable
from billing_site.invoicing import documents
from billing_site.models import Document, locked
from billing_site.models.enums import StopCause
from billing_site.web.admin.acting import (
    action,
    chosen,
    chosen_customer,
    razorpay_action,
    typed,
    typed_amount,
    typed_number,
)
from billing_site.web.visitors import me


@razorpay_action
def compare() -> str:
    result = compare_with_razorpay(chosen_customer())
    if result.failed:
        raise InvalidState("; ".join(result.failed + result.repaired) + ". Compare again in a few minutes.")
    return f"Repaired: {'; '.join(result.repaired)}." if result.repaired else "Razorpay and this site agree."


@razorpay_action
def refund() -> str:
    payment = refunds.captured_payment(typed("payment_id"))
    try:
        asked, _ = refunds.request_refund(
            payment.id,
            typed_amount(request.form, payment.currency),
            typed("reason"),
            typed("key"),
            bool(typed("keep_benefits")),
        )
    except Unavailable as error:
        raise InvalidState(f"{error} {refunds.advice_after_no_response(payment)}") from None
    return f"Refunded {format_money(asked.amount, payment.currency)} ({asked.refund_id})."


@action
def fulfil_anyway() -> str:
    fulfil_reviewed_payment(refunds.captured_payment(typed("payment_id")))
    return "Fulfilled and invoiced."


@action
def adjust_credits() -> str:
    if not (amount := typed_number("credits", -MOST_CREDITS, MOST_CREDITS)):
        raise InvalidFields({"credits": "Give a number other than 0"})
    # The buyer reads the ledger; the operator's own reason stays in the audit log.
    try:
        spending.adjust(chosen_customer().id, amount, "Adjusted by support", f"console:{typed('key')}")
    except InsufficientCredits as error:
        balance = error.details["credits"]
        advice = f"Remove at most {balance}." if balance > 0 else "There is nothing to remove."
        raise InvalidState(f"{error} {advice}") from None
    return f"{'Added' if amount > 0 else 'Removed'} {counted(abs(amount), 'credit')}."


@action
def give_plan() -> str:
    customer_id = chosen_customer().id
    gifts.give_plan(customer_id, typed("plan_id"), typed_number("days", 1, 3650))
    still_charged = " Their subscription is still charged as usual." if gifts.is_being_charged(customer_id) else ""
    return f"The plan is theirs.{still_charged}"


@action
def take_back_gifts() -> str:
    gifts.take_back(chosen_customer().id)
    return "The gift has ended."


@razorpay_action
def cancel_subscription() -> str:
    lifecycle.cancel(chosen_customer().id, not typed("end_now"), cause=StopCause.OPERATOR)
    return "Cancelled."


@razorpay_action
def pause_subscription() -> str:
    lifecycle.pause(chosen_customer().id)
    return "Paused."


@razorpay_action
def resume_subscription() -> str:
    lifecycle.resume(chosen_customer().id)
    return "Resumed."


@action
def extend_trial() -> str:
    trials.extend(chosen_customer().id, typed_number("days", 1, trials.LONGEST_DAYS))
    return "The trial is extended."


@action
def set_trial_length() -> str:
    days = typed_number("days", 1, trials.LONGEST_DAYS)
    with locked(chosen_customer().id) as customer:
        try:
            trials.require_eligible(customer)
        except TrialAlreadyUsed:
            raise InvalidState("They have had a trial, on this or an earlier account. Give a plan instead.") from None
        except AlreadySubscribed:
            # They may take the trial once their plan has ended.
            pass
        customer.trial_days = days
    return f"Their trial will last {counted(days, 'day')}."


@razorpay_action
def convert_trial() -> str:
    lifecycle.invite_trial_to_pay(chosen_customer().id, bool(typed("end_now")))
    return "They have been sent a checkout link."


@action
def resend_invoice() -> str:
    documents.resend(chosen(Document, typed("document_id")))
    return "A copy is on its way."


@action
def mark_sez() -> str:
    with locked(chosen_customer().id) as customer:
        if not customer.gstin:
            raise InvalidState("An SEZ buyer needs a GSTIN first. Ask them to add it to their billing details.")
        customer.is_sez = typed("is_sez") == "yes"
    return f"New invoices {'will' if customer.is_sez else 'will not'} treat this buyer as an SEZ unit."


@action
def change_email() -> str:
    try:
        email = email_address(typed("email"))
    except ValueError as error:
        raise InvalidFields({"email": str(error)}) from None
    email_changes.change_by_operator(chosen_customer().id, email)
    return "The account has moved, and both addresses are told. They can now log in by mail."


@action
def disable_account() -> str:
    if chosen_customer().id == me().id:
        raise InvalidState("You cannot disable your own account. Ask another operator.")
    logins.set_disabled(chosen_customer().id, True)
    return "Disabled. Any subscription still renews until you cancel it."


@action
def enable_account() -> str:
    logins.set_disabled(chosen_customer().id, False)
    return "Enabled."
