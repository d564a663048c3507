"""Signing up, in and out."""

from typing import Any

from flask import Blueprint, flash, redirect, render_template, request, session, url_for
from flask_login import login_required

from billing_site.accounts import app_customers, logins, mail_logins, tokens
from billing_site.billing.customers import approve_link, sign_up
from billing_site.core.errors import NotFound
from billing_site.core.settings import settings
from billing_site.outbox import mail_links
from billing_site.web import rate_limits
from billing_site.web.pages.forms import EmailForm, Form, LoginForm, NewPasswordForm, SignUpForm
from billing_site.web.visitors import begin_login, begin_mail_login, me, next_page, own_login_id, renew_login, visitor

blueprint = Blueprint("login", __name__)


@blueprint.route("/signup", methods=["GET", "POST"])
def signup() -> Any:
    if visitor():
        return redirect(next_page())
    if not settings().signup_enabled and request.method == "GET":
        return redirect(url_for(".login", next=request.args.get("next")))
    form = SignUpForm()
    if form.validate_on_submit():
        rate_limits.count("signup_by_address", request.remote_addr)
        with form.showing_errors():
            begin_login(sign_up(form.email.data or "", form.password.data))
            return redirect(next_page("/pricing"))
    return render_template("login/signup.html", form=form)


@blueprint.route("/login", methods=["GET", "POST"])
def login() -> Any:
    form = LoginForm()
    if form.validate_on_submit():
        email = form.email.data or ""
        with form.showing_errors():
            with rate_limits.counting_login(email):
                customer = logins.authenticate(email, form.password.data)
            begin_login(customer)
            return redirect(next_page("/admin" if customer.is_operator else "/account"))
    return render_template("login/login.html", form=form)


@blueprint.route("/login/mail", methods=["GET", "POST"])
def ask_for_link() -> Any:
    """Mail a link that logs in: to the customer whom our mail named, or else to the address that is typed."""
    named = mail_links.customer_named(request.args.get(mail_links.PARAMETER, ""))
    known_email = mail_logins.link_address(named) if named else None
    if named and not (known_email or named.deleted_at):
        return render_template("login/open_from_app.html")
    form = Form() if known_email else EmailForm()
    if is_sent := form.validate_on_submit():
        email = known_email or form["email"].data
        rate_limits.count_link_request(email)
        if named and known_email:
            mail_logins.request_own_link(named, next_page())
        else:
            mail_logins.request_link(email, next_page())
    return render_template("login/ask_for_link.html", form=form, is_sent=is_sent, is_named=bool(known_email))


@blueprint.route("/login/mail/<secret>", methods=["GET", "POST"])
def follow_mailed_link(secret: str) -> Any:
    """Log a customer in from a mailed link. Only a POST uses it up, since mail scanners open links."""
    owner = mail_logins.link_owner(secret)
    loses_password = mail_logins.would_remove_password(owner, own_login_id())
    if request.method != "POST":
        email = mail_logins.link_address(owner)
        return render_template("login/follow_link.html", email=email, loses_password=loses_password)
    begin_mail_login(mail_logins.use_link(secret, own_login_id()))
    if loses_password:
        flash("Your address is confirmed, and the password that was set before is removed.")
    return redirect(next_page())


@blueprint.post("/logout")
def logout() -> Any:
    session.clear()
    return redirect("/")


@blueprint.get("/confirm/<secret>")
def confirm(secret: str) -> Any:
    """Confirm an address, once its account is logged in.

    A scanner that opens the link, or someone who never signed up, must not vouch for a stranger's password.
    """
    owner = logins.confirmation_owner(secret)
    if not owner.email_confirmed_at:
        if owner.id != own_login_id():
            flash("Log in to finish confirming your address.")
            return redirect(url_for(".login", next=request.path))
        logins.confirm_email(secret)
        renew_login(me())
    flash("Your email address is confirmed.")
    return redirect("/account")


@blueprint.route("/reset", methods=["GET", "POST"])
def ask_for_reset() -> Any:
    form = EmailForm()
    if is_sent := form.validate_on_submit():
        email = form.email.data or ""
        rate_limits.count_link_request(email)
        mail_logins.request_link(email, next_page(), prefers_reset=True)
    return render_template("login/ask_for_reset.html", form=form, is_sent=is_sent)


@blueprint.route("/reset/<secret>", methods=["GET", "POST"])
def reset(secret: str) -> Any:
    if not tokens.find(secret, tokens.Purpose.RESET_PASSWORD):
        raise NotFound(logins.STALE_LINK)
    form = NewPasswordForm()
    if form.validate_on_submit():
        begin_login(logins.reset_password(secret, form.password.data))
        flash("Your password is changed.")
        return redirect(next_page())
    return render_template("login/reset.html", form=form)


@blueprint.get("/session/<secret>")
def follow_app_link(secret: str) -> Any:
    """Log a customer in from the single-use link that the seller's app gave them. HEAD does not use it up."""
    if request.method == "HEAD":
        return ""
    customer, wanted = app_customers.follow_sign_in_link(secret)
    begin_login(customer, came_by_link=True, return_url=wanted["return_url"])
    return redirect(wanted["path"])


@blueprint.route("/link/<secret>", methods=["GET", "POST"])
@login_required
def approve_app_link(secret: str) -> Any:
    """Let a logged-in customer agree to link their account to a user of the seller's app."""
    if request.method == "POST":
        approve_link(secret, me())
        flash("Your account is linked. You can go back to the app.")
        return redirect("/account")
    return render_template("login/approve_link.html", external_id=app_customers.pending_link(secret, me()))
