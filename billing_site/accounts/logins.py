"""Accounts with a password: signing up and in, confirming the address, changing the password."""

from urllib.parse import urlencode

from sqlalchemy import select

from billing_site.accounts import passwords, tokens
from billing_site.core import clock
from billing_site.core.errors import Forbidden, InvalidFields, NotFound
from billing_site.core.settings import settings
from billing_site.models import Customer, locked, session
from billing_site.models.database import upsert
from billing_site.outbox.mail import mail_address

STALE_LINK = "This link has expired or was already used."


def by_email(email: str) -> Customer | None:
    return session.scalar(select(Customer).where(Customer.email == email))


def add_customer(**columns: object) -> Customer | None:
    """Insert a customer and return them.

    Return None if the email or the app's id is taken, even by a transaction still in flight.
    """
    customer_id = session.scalar(upsert(Customer).values(**columns).on_conflict_do_nothing().returning(Customer.id))
    return session.get(Customer, customer_id) if customer_id else None


def register(email: str, password_hash: str) -> Customer:
    """Add a customer with a password and queue their confirmation mail, in the current transaction."""
    if not (customer := add_customer(email=email, password_hash=password_hash)):
        raise InvalidFields({"email": "This address already has an account. Log in, or get a link by mail."})
    queue_confirmation(customer)
    return customer


def authenticate(email: str, password: str) -> Customer:
    """Return the customer with this email and password, or raise if they do not match or cannot sign in."""
    customer = by_email(email)
    if not passwords.is_password(customer.password_hash if customer else None, password) or not customer:
        raise InvalidFields({"password": "That email and password do not match. Try again, or use a link below."})
    require_enabled(customer)
    _strengthen_hash(customer, password)
    return customer


def _strengthen_hash(customer: Customer, password: str) -> None:
    """Store a new hash of a password that has just matched, if the old hash is weak. Other logins go on."""
    checked = customer.password_hash
    if not checked or not (stronger := passwords.stronger_hash(checked, password)):
        return
    generation = customer.login_generation
    with locked(customer.id):
        # Locking rereads the row. A login that a reset has just ended must not come back with the new generation.
        if customer.login_generation != generation:
            raise InvalidFields({"password": "This account changed while you were logging in. Try again."})
        customer.password_hash = stronger


def require_enabled(customer: Customer) -> None:
    if not customer.may_sign_in:
        raise Forbidden(f"This account is disabled. Write to {settings().seller_email} for help.")


def _mail_login_address(customer: Customer, subject: str, body: str, path: str, action: str) -> None:
    """Queue a mail to the address that the customer logs in with, wherever their other mail goes."""
    if customer.email:
        mail_address(customer.email, customer.id, subject, body, path, action)


def queue_confirmation(customer: Customer) -> None:
    """Queue the mail with which a customer confirms their address."""
    secret, _ = tokens.issue(customer.id, tokens.Purpose.CONFIRM_EMAIL, email=customer.email)
    body = "Please confirm this address, so that your receipts reach you. The link works for 7 days."
    _mail_login_address(customer, "Confirm your email address", body, f"/confirm/{secret}", "Confirm my address")


def confirmation_owner(secret: str) -> Customer:
    """Return the customer whose present address this confirmation link was sent to."""
    if token := tokens.find(secret, tokens.Purpose.CONFIRM_EMAIL):
        customer = session.get_one(Customer, token.customer_id)
        if customer.email == token.details["email"]:
            return customer
    raise NotFound(STALE_LINK)


def confirm_email(secret: str) -> None:
    """Mark the address that this link was sent to as confirmed. The caller has checked that its owner is logged in."""
    with locked(confirmation_owner(secret).id):
        # Asked again under the lock, since the address may just have changed.
        record_proof(confirmation_owner(secret))


def record_proof(customer: Customer) -> None:
    """Mark a locked customer's address as confirmed. The first proof ends every login to the account.

    Otherwise someone could make an account with another's address, and wait inside it.
    """
    if not customer.email_confirmed_at:
        customer.email_confirmed_at = clock.now()
        end_logins(customer)


def queue_reset(customer: Customer, path: str) -> None:
    """Queue the mail with which a customer chooses a password, and then goes on to `path`."""
    secret, _ = tokens.issue(customer.id, tokens.Purpose.RESET_PASSWORD)
    link = f"/reset/{secret}"
    if path != "/account":
        link += f"?{urlencode({'next': path})}"
    body = "Use this link within an hour to choose a new password. If you did not ask for it, ignore this mail."
    _mail_login_address(customer, "Reset your password", body, link, "Choose a new password")


def reset_password(secret: str, password: str) -> Customer:
    """Use up a reset link and set the new password. Following the link also confirms the address."""
    if not (token := tokens.find(secret, tokens.Purpose.RESET_PASSWORD)):
        raise NotFound(STALE_LINK)
    password_hash = passwords.hash_password(password)
    with locked(token.customer_id) as customer:
        if not tokens.use_up(secret, tokens.Purpose.RESET_PASSWORD):
            raise NotFound(STALE_LINK)
        set_password(customer, password_hash)
        customer.email_confirmed_at = customer.email_confirmed_at or clock.now()
    return customer


def require_password(customer: Customer, current: str) -> None:
    if not passwords.is_password(customer.password_hash, current):
        raise InvalidFields({"current": "That is not your current password."})


def change_password(customer: Customer, current: str, password: str) -> None:
    """Set a new password if `current` is right, and tell the customer by mail."""
    require_password(customer, current)
    password_hash = passwords.hash_password(password)
    with locked(customer.id):
        set_password(customer, password_hash)
        body = "Your password was changed, and other devices were logged out. If that was not you, reset it now."
        _mail_login_address(customer, "Your password was changed", body, "/reset", "Reset my password")


def set_password(customer: Customer, password_hash: str) -> None:
    """Store a password hash, and log the customer out everywhere."""
    customer.password_hash = password_hash
    end_logins(customer)


def end_logins(customer: Customer) -> None:
    """Log a customer out everywhere, and revoke their tokens, except links that do nothing without a login."""
    customer.login_generation += 1
    tokens.revoke_all(customer.id, keep=(tokens.Purpose.CONFIRM_EMAIL, tokens.Purpose.APPROVE_LINK))


def set_disabled(customer_id: int, is_disabled: bool) -> None:
    """Disable or enable an account. Either ends its logins."""
    with locked(customer_id) as customer:
        customer.disabled_at = clock.now() if is_disabled else None
        end_logins(customer)
