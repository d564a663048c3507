"""Changing an account's email: the new address confirms it, and the old one is told."""

from sqlalchemy.exc import IntegrityError

from billing_site.accounts import fingerprints, logins, tokens
from billing_site.accounts.updates import announcing_changes
from billing_site.core import clock
from billing_site.core.errors import EmailInUse, Forbidden, InvalidFields, InvalidState, NotFound
from billing_site.core.settings import settings
from billing_site.models import Customer, locked, session
from billing_site.outbox.mail import mail_address

_TAKEN = (
    "This address already has an account, and two accounts cannot share one. "
    "Log in to that account and change its address or delete it, then ask again."
)


def request_change(customer_id: int, email: str) -> None:
    """Mail a confirmation link to the new address, in place of any earlier one.

    If the address is taken, only its mailbox is told so.
    """
    with locked(customer_id) as customer:
        if email == customer.email:
            raise InvalidFields({"email": "That is your address already. Enter the new one."})
        tokens.revoke(customer.id, tokens.Purpose.CHANGE_EMAIL)
        asked = "Someone asked to move a billing account to this address. If it was not you, ignore this mail."
        if logins.by_email(email):
            body = f"{asked}\n\n{_TAKEN}"
            mail_address(email, customer.id, "This address already has an account", body, "/login/mail", "Log in")
            return
        secret, _ = tokens.issue(customer.id, tokens.Purpose.CHANGE_EMAIL, email=email)
        body = (
            f"{asked}\n\nThe link works once, within a day. Open it in the browser where you asked: "
            "anywhere else, you must first log in with your old address."
        )
        link = f"/account/email/{secret}"
        mail_address(email, customer.id, "Confirm your new email address", body, link, "Confirm my new address")


def pending_address(secret: str, customer: Customer) -> str:
    """Return the address that this link would give to the logged-in customer.

    The link alone is not enough: sent to a mistyped address, it would hand the account to a stranger.
    """
    if not (token := tokens.find(secret, tokens.Purpose.CHANGE_EMAIL)):
        raise NotFound(logins.STALE_LINK)
    if token.customer_id != customer.id:
        raise Forbidden("This link is for another account. Log in with the address that you are changing from.")
    return token.details["email"]


def confirm_change(secret: str, customer: Customer) -> None:
    """Use up the link, move the account to its address, end every login and older link, and tell the old address."""
    email = pending_address(secret, customer)
    try:
        with locked(customer.id), announcing_changes(customer):
            if not tokens.use_up(secret, tokens.Purpose.CHANGE_EMAIL):
                raise NotFound(logins.STALE_LINK)
            _move(customer, email)
            customer.email_confirmed_at = clock.now()
    except IntegrityError:
        raise EmailInUse(_TAKEN) from None


def change_by_operator(customer_id: int, email: str) -> None:
    """Move the account of a buyer who cannot get in to a new address, where they can log in by mail.

    The password is removed, since whoever has the old mailbox may have reset it.
    """
    try:
        with locked(customer_id) as customer, announcing_changes(customer):
            if customer.deleted_at:
                raise InvalidState("This account was deleted. They can sign up again with the new address.")
            if customer.is_operator:
                raise InvalidState(
                    "An operator changes their own address. `billing-site operator create` gives them a new password."
                )
            if email == customer.email:
                raise InvalidFields({"email": "That is their address already. Enter the new one."})
            _move(customer, email)
            customer.password_hash = None
            body = (
                "As you asked, we have moved your billing account to this address. It now has no password, "
                f"so log in with a mailed link. If you did not ask, write to {settings().seller_email}."
            )
            mail_address(email, customer.id, "Your account has moved to this address", body, "/login/mail", "Log in")
    except IntegrityError:
        raise EmailInUse(
            "Another account has that address. Ask for a different one, or change that account's address first."
        ) from None


def _move(customer: Customer, email: str) -> None:
    """Give a locked customer a new, unconfirmed address, tell the old one, and end every login and link."""
    _tell_old_address(customer, email)
    fingerprints.remember(customer)
    if customer.external_id:
        customer.stale_app_email = customer.stale_app_email or customer.email
    customer.email = email
    # It stays set, since it marks an account that was made at checkout.
    customer.guest_email = customer.guest_email and email
    customer.email_confirmed_at = None
    session.flush()
    logins.end_logins(customer)
    tokens.revoke_all(customer.id)


def _tell_old_address(customer: Customer, new_email: str) -> None:
    if not customer.email:
        return
    # An address that was never confirmed may be a stranger's, who should not learn the new one.
    destination = new_email if customer.email_confirmed_at else "another address"
    body = (
        f"Your billing account has moved to {destination}, and this address no longer logs in to it. "
        f"If that was not you, write to {settings().seller_email} at once."
    )
    mail_address(customer.email, customer.id, "Your email address was changed", body, "/contact", "Contact us")
