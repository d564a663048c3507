"""Logging in with a single-use link that is mailed to the account's own address."""

from urllib.parse import urlencode

from sqlalchemy import select

from billing_site.accounts import logins, tokens
from billing_site.core import clock
from billing_site.core.errors import NotFound
from billing_site.core.settings import settings
from billing_site.models import Customer, locked, session
from billing_site.outbox.mail import mail_address


def request_link(email: str, path: str, prefers_reset: bool = False, purchase: str | None = None) -> None:
    """Mail this address a link that logs in and leads to `path`, or the reason why it gets none.

    With `prefers_reset`, an account that has a password gets a link to choose a new one instead.
    `purchase` describes what they were about to buy, if the address was typed at checkout.
    An unknown address is ignored, and the caller learns nothing about the account.
    """
    owner = logins.by_email(email)
    if owner:
        _mail_link(owner.id, email, path, prefers_reset, purchase)
    if owner and purchase:
        return
    is_apart = (Customer.guest_email == email, Customer.email.is_(None), ~Customer.is_guest)
    for customer_id in session.scalars(select(Customer.id).where(*is_apart)).all():
        _mail_link(customer_id, email, path, prefers_reset=False, purchase=None)


def request_own_link(customer: Customer, path: str) -> None:
    """Mail a link to this customer alone, whoever shares their address. A guest's opens their unpaid purchase."""
    _mail_link(customer.id, link_address(customer) or "", path, prefers_reset=False, purchase=None)


def link_address(customer: Customer) -> str | None:
    """Return the address to which this customer's links go. A guest's opens no more than their own purchase."""
    return customer.guest_email if customer.is_guest else customer.login_email


def _mail_link(customer_id: int, email: str, path: str, prefers_reset: bool, purchase: str | None) -> None:
    onward = urlencode({"next": path})
    with locked(customer_id) as customer:
        if link_address(customer) != email:
            return
        if not customer.may_sign_in:
            body = f"You asked for a link, but this account is disabled. Write to {settings().seller_email} for help."
            mail_address(email, customer.id, "Your account is disabled", body, "/contact", "Contact us")
        elif prefers_reset and customer.password_hash:
            logins.queue_reset(customer, path)
        elif customer.is_operator:
            body = "You asked for a link to log in, but an operator always logs in with a password."
            link = f"/login?{onward}" if purchase else "/login"
            mail_address(email, customer.id, "Log in with your password", body, link, "Log in")
        else:
            secret, _ = tokens.issue(customer.id, tokens.Purpose.MAIL_LOGIN, email=email)
            subject, opening, action = _wording(customer, purchase)
            body = (
                f"{opening} It works once, within an hour, so do not forward it. "
                "If you did not ask for it, ignore this mail."
            )
            mail_address(email, customer.id, subject, body, f"/login/mail/{secret}?{onward}", action)


def _wording(customer: Customer, purchase: str | None) -> tuple[str, str, str]:
    """Return the subject, first sentence and button of the mail that carries a link."""
    if purchase:
        opening = f"This link logs you in, and takes you back to your purchase: {purchase}. Nothing has been charged."
        return "Finish your purchase", opening, "Continue to checkout"
    if customer.is_guest:
        return "Your link to your order", "This link opens the order that you have yet to pay.", "Open my order"
    if not customer.email:
        day = clock.format_date(customer.created_at)
        opening = f"This link logs you in to the separate account that holds the purchase made on {day}."
        return f"Your link to the purchase of {day}", opening, "Log in"
    return "Your link to log in", "This link logs you in to your billing account.", "Log in"


def link_owner(secret: str) -> Customer:
    """Return the customer whom this link would log in, without using it up."""
    if token := tokens.find(secret, tokens.Purpose.MAIL_LOGIN):
        customer = session.get_one(Customer, token.customer_id)
        if link_address(customer) == token.details["email"] and customer.may_sign_in and not customer.is_operator:
            return customer
    raise NotFound(logins.STALE_LINK)


def would_remove_password(customer: Customer, logged_in_id: int | None) -> bool:
    """Whether a mailed link would remove this account's password, in a browser logged in as `logged_in_id`.

    Anyone may have chosen the password of an unconfirmed address, and could come back in with it.
    """
    return bool(customer.password_hash) and not customer.email_confirmed_at and customer.id != logged_in_id


def use_link(secret: str, logged_in_id: int | None) -> Customer:
    """Use up a mailed link, record that its address is proved, and return the customer to log in."""
    with locked(link_owner(secret).id) as customer:
        if not tokens.use_up(secret, tokens.Purpose.MAIL_LOGIN):
            raise NotFound(logins.STALE_LINK)
        if would_remove_password(customer, logged_in_id):
            customer.password_hash = None
        logins.record_proof(customer)
    return customer
