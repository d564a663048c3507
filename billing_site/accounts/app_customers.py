"""Customers that the seller's app knows by its own id, and how they get into the site."""

from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Select, select

from billing_site.accounts import fingerprints, logins, tokens
from billing_site.core.errors import EmailInUse, Forbidden, NotFound, Unauthenticated
from billing_site.core.settings import settings
from billing_site.models import Customer, locked, session, transaction


class AppSession(NamedTuple):
    """A one-time sign-in link, and a customer's API token with its expiry."""

    url: str
    token: str
    expires_at: datetime


def by_external_id(external_id: str) -> Customer | None:
    return session.scalar(select(Customer).where(Customer.external_id == external_id))


def listed(email: str | None) -> Select[Any]:
    """Select the customers who are not deleted and are not just operators, newest first, or those with this address."""
    is_buyer = ~Customer.is_operator | Customer.external_id.is_not(None)
    query = (
        select(Customer).where(Customer.deleted_at.is_(None), ~Customer.is_guest, is_buyer).order_by(Customer.id.desc())
    )
    return query.where((Customer.email == email) | (Customer.contact_email == email)) if email else query


def refuse_taken_email(external_id: str, email: str) -> None:
    """Raise `EmailInUse` if another account has this email, with an approval link if it can be linked.

    An address proves nothing about who asked, so it never links by itself; the account's owner must approve.
    """
    owner = logins.by_email(email)
    if owner is None or owner.external_id == external_id:
        return
    known = by_external_id(external_id)
    if known and known.stale_app_email == email:
        return
    if owner.is_operator or owner.external_id:
        raise EmailInUse(
            "This email belongs to another account, which cannot be linked. "
            "Send it as `contact_email`, which may be shared, or have that account's owner change theirs first."
        )
    with transaction():
        secret, _ = tokens.issue(owner.id, tokens.Purpose.APPROVE_LINK, external_id=external_id)
    raise EmailInUse(
        "This email already has an account on the billing site. Send its owner to `link_url` to approve the link.",
        link_url=f"{settings().site_url}/link/{secret}",
    )


def change_email(customer: Customer, email: str | None) -> None:
    """Take the address that the app sends, unless it is the one that the buyer has since replaced here.

    A new address is unconfirmed, and every token but the API tokens is revoked.
    """
    if email is None and (customer.password_hash or customer.stale_app_email or customer.guest_email):
        # The buyer logs in with an address of their own choosing, which the app never gave.
        return
    if email and email == customer.stale_app_email:
        return
    customer.stale_app_email = None
    if email == customer.email:
        return
    fingerprints.remember(customer)
    if customer.email_confirmed_at:
        # Whoever reads the old mailbox may have logged in through it.
        customer.login_generation += 1
    customer.email = email
    # Mail would fall back on the address typed at checkout, which may no longer be theirs.
    customer.guest_email = None
    customer.email_confirmed_at = None
    tokens.revoke_all(customer.id, keep=(tokens.Purpose.API,))


def pending_link(secret: str, customer: Customer) -> str:
    """Return the app's id that this approval link would tie to the signed-in customer."""
    if not (token := tokens.find(secret, tokens.Purpose.APPROVE_LINK)):
        raise NotFound(f"{logins.STALE_LINK} Open Billing in the app again for a new one.")
    if token.customer_id != customer.id or customer.is_operator:
        raise Forbidden("This link is for another account. Log in with the address that the app has for you.")
    return token.details["external_id"]


def start_session(customer_id: int, path: str, return_url: str | None) -> AppSession:
    """Issue a sign-in link that leads to `path`, and an API token, for a customer of the app."""
    with locked(customer_id) as customer:
        logins.require_enabled(customer)
        link, _ = tokens.issue(customer_id, tokens.Purpose.SIGN_IN, path=path, return_url=return_url)
        token, expires_at = tokens.issue(customer_id, tokens.Purpose.API)
    return AppSession(f"{settings().site_url}/session/{link}", token, expires_at)


def token_after_login(customer: Customer) -> tuple[str, datetime]:
    """Issue an API token to a customer whose password has just matched, and return it with its expiry."""
    generation = customer.login_generation
    with locked(customer.id):
        # Locking rereads the row. A reset that came meanwhile must end this login too.
        if customer.login_generation != generation:
            raise Unauthenticated("This account changed while you were logging in. Try again.")
        return tokens.issue(customer.id, tokens.Purpose.API)


def follow_sign_in_link(secret: str) -> tuple[Customer, dict[str, Any]]:
    """Use up a sign-in link, and return its customer and the details that it was issued with."""
    with transaction():
        token = tokens.find(secret, tokens.Purpose.SIGN_IN)
        if not token or not tokens.use_up(secret, tokens.Purpose.SIGN_IN):
            raise NotFound("This sign-in link has expired or was already used. Go back to the app and try again.")
        return session.get_one(Customer, token.customer_id), token.details


def by_token(secret: str) -> Customer | None:
    """Return the customer whose API token this is, if it is valid and they may sign in."""
    token = tokens.find(secret, tokens.Purpose.API)
    customer = session.get(Customer, token.customer_id) if token else None
    return customer if customer and customer.may_sign_in else None
