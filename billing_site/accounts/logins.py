"""Accounts with a password: signing up and in, confirming the address, changing the password."""

from sqlalchemy import select

from billing_site.accounts import passwords, tokens
from billing_site.core import clock
from billing_site.core.errors import Forbidden, InvalidFields, NotFound
from billing_site.core.settings import settings
from billing_site.models import Customer, locked, session, transaction
from billing_site.models.database import upsert
from billing_site.outbox.mail import mail_customer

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
        raise InvalidFields({"email": "This address already has an account. Log in, or reset its password."})
    queue_confirmation(customer)
    return customer


def authenticate(email: str, password: str) -> Customer:
    """Return the customer with this email and password, or raise if they do not match or cannot sign in."""
    customer = by_email(email)
    if not passwords.is_password(customer.password_hash if customer else None, password) or not customer:
        raise InvalidFields({"password": "That email and password do not match."})
    require_enabled(customer)
    return customer


def require_enabled(customer: Customer) -> None:
    if not customer.may_sign_in:
        raise Forbidden(f"This account is disabled. Write to {settings().seller_email} for help.")


def queue_confirmation(customer: Customer) -> None:
    """Queue the mail with which a customer confirms their address."""
    secret, _ = tokens.issue(customer.id, tokens.Purpose.CONFIRM_EMAIL, email=customer.email)
    body = "Please confirm this address, so that your receipts reach you. The link works for 7 days."
    mail_customer(customer, "Confirm your email address", body, f"/confirm/{secret}", "Confirm my address")


def confirm_email(secret: str) -> None:
    """Mark the address that this link was sent to as confirmed.

    The link stays valid, since mail scanners open it before the person does.
    """
    if not (token := tokens.find(secret, tokens.Purpose.CONFIRM_EMAIL)):
        raise NotFound(STALE_LINK)
    address = token.details["email"]
    with locked(token.customer_id) as customer:
        if customer.email != address:
            raise NotFound(STALE_LINK)
        customer.email_confirmed_at = customer.email_confirmed_at or clock.now()


def request_reset(email: str) -> None:
    """Mail a password reset link, or directions if the account has no password. Ignore an unknown address."""
    with transaction():
        customer = by_email(email)
        if not customer or not customer.may_sign_in:
            return
        if customer.password_hash is None:
            body = f"Your billing account has no password. Open it from inside the {settings().seller_name} app."
            mail_customer(customer, "How to reach your billing account", body, "/contact", "Contact us")
            return
        secret, _ = tokens.issue(customer.id, tokens.Purpose.RESET_PASSWORD)
        body = "Use this link within an hour to choose a new password. If you did not ask for it, ignore this mail."
        mail_customer(customer, "Reset your password", body, f"/reset/{secret}", "Choose a new password")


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


def change_password(customer: Customer, current: str, password: str) -> None:
    """Set a new password if `current` is right, and tell the customer by mail."""
    if not passwords.is_password(customer.password_hash, current):
        raise InvalidFields({"current": "That is not your current password."})
    password_hash = passwords.hash_password(password)
    with locked(customer.id):
        set_password(customer, password_hash)
        body = "Your password was changed, and other devices were logged out. If that was not you, reset it now."
        mail_customer(customer, "Your password was changed", body, "/reset", "Reset my password")


def set_password(customer: Customer, password_hash: str) -> None:
    """Store a password hash, and log the customer out everywhere."""
    customer.password_hash = password_hash
    end_logins(customer)


def end_logins(customer: Customer) -> None:
    """Log a customer out everywhere, and revoke every token but their confirmation links."""
    customer.login_generation += 1
    tokens.revoke_all(customer.id, keep=tokens.Purpose.CONFIRM_EMAIL)


def set_disabled(customer_id: int, is_disabled: bool) -> None:
    """Disable or enable an account. Either ends its logins."""
    with locked(customer_id) as customer:
        customer.disabled_at = clock.now() if is_disabled else None
        end_logins(customer)
