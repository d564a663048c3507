"""The account page, and the buyer's records and details."""

import json
from typing import Any

from flask import Blueprint, Response, flash, redirect, render_template, request, session, url_for
from flask_login import login_required

from billing_site.accounts import email_changes, logins, mail_logins
from billing_site.billing import privacy
from billing_site.billing.access.entitlements import plan_of, spendable_credits
from billing_site.billing.catalog import catalog
from billing_site.billing.credits.ledger import live_lots
from billing_site.billing.failure_reasons import failure_in_words
from billing_site.billing.reports import history
from billing_site.billing.reports.statistics import invoice_statistics
from billing_site.core import clock, places, text
from billing_site.core.errors import Forbidden
from billing_site.invoicing import documents
from billing_site.invoicing.wording import word
from billing_site.models import Notice, locked
from billing_site.models.enums import NoticeType
from billing_site.outbox.notices import mark_all_read
from billing_site.web import rate_limits
from billing_site.web.downloads import download
from billing_site.web.pages.forms import ChangePasswordForm, NewEmailForm, NewEmailWithPasswordForm, details_form
from billing_site.web.paging import requested_page
from billing_site.web.plan_facts import plan_facts
from billing_site.web.visitors import (
    begin_login,
    country_to_show,
    has_fresh_mail_login,
    may_correct_email,
    me,
    next_page,
    renew_login,
)
from billing_site.web.waiting import with_razorpay_if_free

blueprint = Blueprint("account", __name__, url_prefix="/account")
blueprint.before_request(login_required(lambda: None))
blueprint.add_app_template_filter(failure_in_words)
blueprint.add_app_template_filter(history.shown_status)
blueprint.add_app_template_filter(clock.from_unix)
blueprint.add_app_template_filter(lambda plan_id: catalog().plan_name(plan_id), "plan_name")
blueprint.add_app_template_filter(
    lambda code: places.PLACES_OF_SUPPLY.get(code) or places.countries().get(code, ""), "place"
)

ROWS_IN_SUMMARY = 5
# Reminders that would only push other news off the page.
SAID_BY_BANNER = (NoticeType.GRACE_ENDING, NoticeType.PLAN_LAPSED, NoticeType.CARD_EXPIRING)


@blueprint.get("")
def overview() -> str:
    customer = me()
    credits = spendable_credits(customer)
    payments = history.newest(history.payments(customer.id), ROWS_IN_SUMMARY)
    news = history.notices(customer.id).where(Notice.type.not_in(SAID_BY_BANNER))
    return render_template(
        "account/overview.html",
        **plan_facts(customer),
        credits=credits,
        on_sale={(id_, cycle) for id_, plan in catalog().plans_on_sale.items() for cycle in plan.offerings},
        expiring=live_lots(customer)[:3],
        sells_seats=any(plan.per_seat for id_, plan in catalog().plans_on_sale.items() if id_ == plan_of(customer)),
        payments=payments,
        invoices=history.invoices_by_payment(payments),
        entries=history.newest(history.ledger(customer.id), ROWS_IN_SUMMARY),
        notices=[notice for notice in history.newest(news, 3) if not notice.is_read],
    )


@blueprint.get("/payments")
def payments() -> str:
    page = requested_page(history.payments(me().id))
    return render_template("account/payments.html", page=page, invoices=history.invoices_by_payment(page.rows))


@blueprint.get("/credits")
def credits() -> str:
    balance = spendable_credits(me())
    return render_template("account/credits.html", page=requested_page(history.ledger(me().id)), credits=balance)


@blueprint.route("/notices", methods=["GET", "POST"])
def notices() -> Any:
    if request.method == "POST":
        mark_all_read(me().id)
        return redirect(next_page("/account/notices"))
    return render_template("account/notices.html", page=requested_page(history.notices(me().id)))


@blueprint.get("/invoices")
def invoices() -> str:
    page = requested_page(history.documents(me().id))
    return render_template(
        "account/invoices.html", page=page, figures=invoice_statistics(me().id), packs=catalog().packs
    )


@blueprint.route("/invoices/<document_id>", methods=["GET", "POST"])
def invoice(document_id: str) -> Any:
    document = history.own_document(me().id, document_id)
    if request.method == "POST":
        rate_limits.count("mail", me().id)
        documents.resend(document)
        flash(f"A copy is on its way to {me().mail_goes_to}.")
        return redirect(request.path)
    pdf_url = f"/api/v1/invoices/{document.id}/pdf"
    return render_template(
        "account/invoice.html", document=document, wording=word(document), pdf_url=pdf_url, can_resend=True
    )


@blueprint.route("/details", methods=["GET", "POST"])
def details() -> Any:
    form = details_form(me(), country_to_show(me()))
    if form.save_to(me()):
        flash("Your billing details are saved. Invoices already issued keep the old ones.")
        return redirect(next_page())
    return render_template("account/details.html", form=form)


@blueprint.post("/confirm-email")
def resend_confirmation() -> Any:
    rate_limits.count("mail", me().id)
    with locked(me().id) as customer:
        logins.queue_confirmation(customer)
    flash(f"We have sent a new link to {customer.email}.")
    return redirect("/account")


@blueprint.route("/password", methods=["GET", "POST"])
def password() -> Any:
    if me().external_id and not me().password_hash:
        raise Forbidden("Your account needs no password. Open it from the app, or log in with a mailed link.")
    if session.get("came_by_link"):
        raise Forbidden("You came here from the app, so log in with your password first to change it.")
    if not me().email:
        raise Forbidden("Another account logs in with this address. Change your email first, then set a password.")
    if not me().password_hash:
        return _offer_first_password()
    if me().totp_secret and not session.get("passed_totp"):
        return redirect(url_for("admin.totp", next=request.path))
    form = ChangePasswordForm()
    if form.validate_on_submit():
        rate_limits.count("password", me().id)
        with form.showing_errors():
            logins.change_password(me(), form.current.data, form.password.data)
            begin_login(me(), passed_totp=session.get("passed_totp"))
            flash("Your password is changed, and other devices are logged out.")
            return redirect("/account")
    return render_template("account/password.html", form=form)


def _offer_first_password() -> Any:
    """Let a customer who has no password ask for the mail with which to choose one."""
    if is_sent := request.method == "POST":
        rate_limits.count("mail", me().id)
        with locked(me().id) as customer:
            logins.queue_reset(customer, "/account")
    return render_template("account/first_password.html", is_sent=is_sent)


@blueprint.route("/email", methods=["GET", "POST"])
def email() -> Any:
    """Start a change of address, for a customer who gives their password or has just used a mailed link."""
    customer = me()
    if not customer.login_email:
        raise Forbidden("This account has no login address. Set your email in the app that you came from.")
    if customer.totp_secret and not session.get("passed_totp"):
        return redirect(url_for("admin.totp", next=request.path))
    is_proved = has_fresh_mail_login() or may_correct_email()
    if not is_proved and not customer.password_hash:
        return _offer_proof_by_mail()
    form = NewEmailForm() if is_proved else NewEmailWithPasswordForm()
    if form.validate_on_submit():
        new_email = form.email.data or ""
        with form.showing_errors():
            if not is_proved:
                rate_limits.count("password", customer.id)
                logins.require_password(customer, form["current"].data)
            rate_limits.count("mail", customer.id)
            rate_limits.count("email_change_by_recipient", new_email)
            email_changes.request_change(customer.id, new_email)
            flash(f"We have written to {new_email}. Your address changes once you confirm it from that mail.")
            return redirect("/account")
    return render_template("account/email.html", form=form)


def _offer_proof_by_mail() -> Any:
    """Let a customer who has no password ask for a link to their present address, which leads back here."""
    # The form for a new address may be posted here too, if it stood open for too long.
    if is_sent := "send_link" in request.form:
        address = me().login_email or ""
        rate_limits.count_link_request(address)
        mail_logins.request_link(address, request.path)
    return render_template("account/prove_email.html", is_sent=is_sent)


@blueprint.route("/email/<secret>", methods=["GET", "POST"])
def confirm_new_email(secret: str) -> Any:
    """Finish a change of address. Only a POST uses the link up, since mail scanners open links."""
    customer = me()
    if request.method != "POST":
        return render_template("account/confirm_email.html", email=email_changes.pending_address(secret, customer))
    email_changes.confirm_change(secret, customer)
    renew_login(customer)
    flash(f"Your address is now {customer.email}, and other devices are logged out.")
    return redirect("/account")


@blueprint.get("/data")
def data() -> Response:
    content = json.dumps(privacy.export_data(me()), default=clock.iso, ensure_ascii=False, indent=2)
    return download(content, "my-billing-data.json", "application/json")


def _is_own_address(typed: str) -> bool:
    """Return whether this is the customer's address, or the word "delete" if they have none.

    Browsers send an international domain in its `xn--` form.
    """
    if not me().email:
        return text.one_line(typed).lower() == "delete"
    try:
        return text.email_address(typed) == me().email
    except ValueError:
        return False


@blueprint.route("/delete", methods=["GET", "POST"])
def delete() -> Any:
    customer = me()
    if request.method == "POST" and _is_own_address(request.form.get("email", "")):
        with with_razorpay_if_free():
            privacy.delete_account(customer.id)
        session.clear()
        flash("Your account is deleted.")
        return redirect("/")
    return render_template("account/delete.html", credits=spendable_credits(customer), **plan_facts(customer))
