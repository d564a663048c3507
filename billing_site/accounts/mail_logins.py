"""Logging in with a single-use link that is mailed to the account's own address."""

from urllib.parse import urlencode

from billing_site.accounts import logins, tokens
from billing_site.core.errors import NotFound
from billing_site.core.settings import settings
from billing_site.models import Customer, locked, session
from billing_site.outbox.mail import mail_address


def request_link(email: str, path: str, prefers_reset: bool = False) -> None:
    """Mail this address a link that logs in and leads to `path`, or the reason why it gets none.

    With `prefers_reset`, an account that has a password gets a link to choose a new one instead.
    An unknown address is ignored, and the caller learns nothing about the account.
    """
    if not (found := logins.by_email(email)):
        return
    with locked(found.id) as customer:
        if customer.email != email:
            return
        if not customer.may_sign_in:
            body = f"You asked for a link, but this account is disabled. Write to {settings().seller_email} for help."
            mail_address(email, customer.id, "Your account is disabled", body, "/contact", "Contact us")
        elif prefers_reset and customer.password_hash:
            logins.queue_reset(customer, path)
        elif customer.is_operator:
            body = "You asked for a link to log in, but an operator always logs in with a password."
            mail_address(email, customer.id, "Log in with your password", body, "/login", "Log in")
        else:
            secret, _ = tokens.issue(customer.id, tokens.Purpose.MAIL_LOGIN, email=email)
            body = (
                "This link logs you in to your billing account. It works once, within an hour, so do not forward it. "
                "If you did not ask for it, ignore this mail."
            )
            link = f"/login/mail/{secret}?{urlencode({'next': path})}"
            mail_address(email, customer.id, "Your link to log in", body, link, "Log in")


def link_owner(secret: str) -> Customer:
    """Return the customer whom this link would log in, without using it up."""
    if token := tokens.find(secret, tokens.Purpose.MAIL_LOGIN):
        customer = session.get_one(Customer, token.customer_id)
        if customer.email == token.details["email"] and customer.may_sign_in and not customer.is_operator:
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
