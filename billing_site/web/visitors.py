"""Who is at the browser."""

from collections.abc import Callable
from functools import wraps
from typing import Any
from urllib.parse import urlencode

from flask import Flask, Request, flash, redirect, request, session, url_for
from flask.sessions import SecureCookieSessionInterface
from flask_login import LoginManager, UserMixin, current_user, login_user

from billing_site.billing.pricing.currency import likely_country
from billing_site.core import clock
from billing_site.core.urls import is_on_this_site
from billing_site.models import Customer
from billing_site.models import session as database
from billing_site.outbox import mail_links

FRESH_LOGIN_SECONDS = 15 * 60
CORRECT_EMAIL_WITHIN_SECONDS = 60 * 60
_ROUTES_WITHOUT_COOKIES = ("/api/v1/customers/", "/api/v1/usage/", "/api/v1/webhooks/", "/checkout/callback/")


class Visitor(UserMixin):
    """A logged-in customer or a guest, as Flask-Login needs them."""

    def __init__(self, customer: Customer) -> None:
        self.customer = customer
        # Changing the password moves the generation on, which ends every other login.
        self.id = f"{customer.id}:{customer.login_generation}"

    @property
    def is_authenticated(self) -> bool:
        """Whether they are logged in. A guest's session becomes a login when their payment makes the account."""
        return not self.customer.is_guest


class _Sessions(SecureCookieSessionInterface):
    def open_session(self, app: Flask, request: Request) -> Any:
        return None if request.path.startswith(_ROUTES_WITHOUT_COOKIES) else super().open_session(app, request)


def install(app: Flask) -> None:
    app.session_interface = _Sessions()
    logins = LoginManager(app, add_context_processor=False)
    logins.session_protection = None
    logins.user_loader(_load)
    logins.unauthorized_handler(ask_to_log_in)
    app.jinja_env.globals["visitor"] = visitor
    app.before_request(_keep_mail_to_its_account)


def _load(visitor_id: str) -> Visitor | None:
    customer = database.get(Customer, int(visitor_id.partition(":")[0]))
    return Visitor(customer) if customer and customer.may_sign_in and Visitor(customer).id == visitor_id else None


def _keep_mail_to_its_account() -> Any:
    """Ask for a login if a mail's link is for another account than this browser's, which would else get the payment.

    Two workspaces may share a mailbox, and mail is forwarded.
    """
    if request.method != "GET" or not request.path.startswith(mail_links.PAGES_BEHIND_LOGIN):
        return None
    name = request.args.get(mail_links.PARAMETER)
    present = (visitor() or guest()) if name else None
    named = mail_links.customer_named(name) if name and present else None
    if not named or named is present or named.deleted_at:
        return None
    if named.is_guest and request.endpoint == "checkout.review":
        # They have no account yet, so the purchase belongs in whichever they have since logged in to.
        return None
    if visitor():
        flash("That link is for another account than the one that is open in this browser.")
    return ask_to_log_in()


def ask_to_log_in() -> Any:
    """Send a visitor to log in or sign up, and from there back to this page."""
    came_for = request.full_path.removesuffix("?") if request.method == "GET" else None
    if came_for and (name := request.args.get(mail_links.PARAMETER)):
        others = [pair for pair in request.args.items(multi=True) if pair[0] != mail_links.PARAMETER]
        came_for = f"{request.path}?{urlencode(others)}".removesuffix("?")
        if (named := mail_links.customer_named(name)) and named.password_hash:
            return redirect(url_for("login.login", next=came_for))
        return redirect(f"{url_for('login.ask_for_link')}?{urlencode({'next': came_for, mail_links.PARAMETER: name})}")
    is_new_buyer = request.endpoint in ("checkout.review", "plan.trial")
    return redirect(url_for("login.signup" if is_new_buyer else "login.login", next=came_for))


def visitor() -> Customer | None:
    """Return the logged-in customer, or None."""
    return current_user.customer if current_user.is_authenticated else None


def guest() -> Customer | None:
    """Return the guest who is at checkout in this browser and has yet to pay, or None."""
    customer = getattr(current_user, "customer", None)
    return customer if customer and customer.is_guest else None


def me() -> Customer:
    """Return the logged-in customer, in a view that requires a login, or the guest in one that admits guests."""
    return current_user.customer


def login_or_guest_required(view: Callable[..., Any]) -> Callable[..., Any]:
    """Admit a logged-in customer or a guest to a view that shows only their own purchase."""

    @wraps(view)
    def guarded(**parts: Any) -> Any:
        return view(**parts) if visitor() or guest() else ask_to_log_in()

    return guarded


def begin_guest_visit(customer: Customer) -> None:
    """Tie this browser to a new guest. The CSRF token stays, since the checkout page may still be open."""
    token = {name: value for name, value in session.items() if name == "csrf_token"}
    begin_login(customer, **token)


def note_typed_email() -> None:
    """Start the hour in which this browser's guest, once they have paid, may mend the address that they typed."""
    session["typed_email_at"] = clock.to_unix(clock.now())


def begin_login(customer: Customer, **remembered: Any) -> None:
    """Log a customer in with a fresh session that stores `remembered`."""
    session.clear()
    session.update(remembered)
    session.permanent = not (customer.is_operator or remembered.get("came_by_link"))
    login_user(Visitor(customer))


def renew_login(customer: Customer) -> None:
    """Keep this browser logged in as it was, after a change that ended all the customer's logins."""
    login_user(Visitor(customer))


def own_login_id() -> int | None:
    """Return the id of the customer who logged in here by password or by mail. The app's link does not count."""
    customer = visitor()
    return customer.id if customer and not session.get("came_by_link") else None


def begin_mail_login(customer: Customer) -> None:
    """Log in a customer who has just used a mailed link, keeping their way back to the app."""
    is_same_customer = visitor() is customer
    return_url = session.get("return_url") if is_same_customer else None
    begin_login(customer, used_mail_link_at=clock.to_unix(clock.now()), return_url=return_url)


def has_fresh_mail_login() -> bool:
    """Whether this browser used a mailed link in the last few minutes, which stands in for typing a password."""
    return clock.to_unix(clock.now()) - session.get("used_mail_link_at", 0) < FRESH_LOGIN_SECONDS


def may_correct_email() -> bool:
    """Whether this browser has just made its account by paying, and so may mend a mistyped address unasked.

    Nobody has proved that address, and a link mailed to it would never arrive.
    """
    customer = visitor()
    is_recent = clock.to_unix(clock.now()) - session.get("typed_email_at", 0) < CORRECT_EMAIL_WITHIN_SECONDS
    return bool(customer and is_recent and not customer.email_confirmed_at and not customer.external_id)


def next_page(default: str = "/account") -> str:
    """Return the request's `next` address if it is on this site, or else `default`."""
    wanted = request.args.get("next", "")
    return wanted if is_on_this_site(wanted) else default


def country_to_show(customer: Customer | None) -> str:
    """Return the country to show prices for: the one asked for, or else the visitor's likely one."""
    if chosen := request.args.get("country_code"):
        return likely_country(None, chosen)
    return likely_country(customer, request.headers.get("cf-ipcountry"), request.headers.get("x-country-code"))
