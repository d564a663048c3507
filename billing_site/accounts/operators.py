"""Operators' accounts, and their second factor."""

import hmac
import time

import pyotp

from billing_site.accounts import logins, passwords
from billing_site.core import clock, text
from billing_site.core.errors import InvalidFields, InvalidState, NotFound
from billing_site.models import Customer, locked, transaction

STEP_SECONDS = 30


def create_operator(email: str, password: str) -> Customer:
    """Create an operator and return them.

    An existing account is promoted with this password: whoever signed up with the address may not own it.
    """
    password_hash = passwords.hash_password(password)
    with transaction():
        operator = logins.add_customer(email=email) or logins.by_email(email)
        assert operator is not None
        if operator.external_id:
            raise InvalidState(
                "That address belongs to a customer of your app, who cannot be an operator. Use another."
            )
        operator.is_operator = True
        operator.email_confirmed_at = clock.now()
        logins.set_password(operator, password_hash)
    return operator


def _operator_id(email: str) -> int:
    operator = logins.by_email(email)
    if not operator or not operator.is_operator:
        raise NotFound(
            f"{email} is not an operator. Check the address, or add them with `billing-site operator create`."
        )
    return operator.id


def reset_totp(email: str) -> None:
    """Remove an operator's second factor and log them out, so that they can enrol again."""
    with locked(_operator_id(email)) as operator:
        operator.totp_secret = None
        logins.end_logins(operator)


def remove_operator(email: str) -> None:
    """Turn an operator into an ordinary customer, and log them out."""
    with locked(_operator_id(email)) as operator:
        operator.is_operator = False
        operator.totp_secret = None
        logins.end_logins(operator)


def check_code(operator_id: int, typed: str, enrolling_secret: str | None = None) -> None:
    """Check an authenticator code, accepting each only once.

    The first good code for `enrolling_secret` turns the second factor on.
    """
    code = text.code(typed).encode()
    # Authenticator apps keep real time, whatever the sandbox's clock says.
    current = int(time.time()) // STEP_SECONDS
    with locked(operator_id) as operator:
        secret = operator.totp_secret or enrolling_secret
        for step in range(max(current - 1, operator.totp_last_step + 1), current + 2):
            if secret and hmac.compare_digest(pyotp.TOTP(secret).generate_otp(step).encode(), code):
                operator.totp_secret = secret
                operator.totp_last_step = step
                return
        raise InvalidFields({"code": "That code is wrong or already used. Wait for the next one."})
