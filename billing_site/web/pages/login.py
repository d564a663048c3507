"""Signing up, in and out."""

from typing import Any

from flask import Blueprint, flash, redirect, render_template, request, session, url_for
from flask_login import login_required

from billing_site.accounts import app_customers, logins, tokens
from billing_site.billing.customers import approve_link, sign_up
from billing_site.core.errors import NotFound
from billing_site.core.settings import settings
from billing_site.web import rate_limits
from billing_site.web.pages.forms import EmailForm, LoginForm, NewPasswordForm, SignUpForm
from billing_site.web.visitors import begin_login, me, next_page, visitor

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
        rate_limits.count("login_by_address", request.remote_addr)
        # Tight for one guesser; looser for the account, so that a stranger cannot easily lock its owner out.
        rate_limits.count("password", email, request.remote_addr)
        rate_limits.count("login_by_account", email)
        with form.showing_errors():
            customer = logins.authenticate(email, form.password.data)
            rate_limits.forgive("password", email, request.remote_addr)
            begin_login(customer)
            return redirect(next_page("/admin" if customer.is_operator else "/account"))
    return render_template("login/login.html", form=form)


@blueprint.post("/logout")
def logout() -> Any:
    session.clear()
    return redirect("/")


@blueprint.get("/confirm/<secret>")
def confirm(secret: str) -> Any:
    logins.confirm_email(secret)
    flash("Your email address is confirmed.")
    return redirect("/account")


@blueprint.route("/reset", methods=["GET", "POST"])
def ask_for_reset() -> Any:
    form = EmailForm()
    if is_sent := form.validate_on_submit():
        rate_limits.count("reset_by_address", request.remote_addr)
        rate_limits.count("reset_by_account", form.email.data)
        logins.request_reset(form.email.data or "")
    return render_template("login/ask_for_reset.html", form=form, is_sent=is_sent)


@blueprint.route("/reset/<secret>", methods=["GET", "POST"])
def reset(secret: str) -> Any:
    if not tokens.find(secret, tokens.Purpose.RESET_PASSWORD):
        raise NotFound(logins.STALE_LINK)
    form = NewPasswordForm()
    if form.validate_on_submit():
        begin_login(logins.reset_password(secret, form.password.data))
        flash("Your password is changed.")
        return redirect("/account")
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
