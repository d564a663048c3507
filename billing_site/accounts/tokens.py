"""Secrets handed to a customer for one purpose and a short time."""

import hashlib
import secrets
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any

from sqlalchemy import delete, select

from billing_site.core import clock
from billing_site.models import Token, session


class Purpose(StrEnum):
    """What a token may be used for. The values are stored."""

    CONFIRM_EMAIL = "confirm_email"
    RESET_PASSWORD = "reset_password"
    SIGN_IN = "sign_in"
    API = "api"
    APPROVE_LINK = "approve_link"
    MAIL_LOGIN = "mail_login"
    CHANGE_EMAIL = "change_email"


LIFETIMES = {
    Purpose.CONFIRM_EMAIL: timedelta(days=7),
    Purpose.RESET_PASSWORD: timedelta(hours=1),
    Purpose.SIGN_IN: timedelta(minutes=5),
    Purpose.API: timedelta(hours=1),
    Purpose.APPROVE_LINK: timedelta(hours=1),
    # As long as the limit on asking for one, so a stranger who uses that up leaves the owner with working links.
    Purpose.MAIL_LOGIN: timedelta(hours=1),
    Purpose.CHANGE_EMAIL: timedelta(days=1),
}


def digest(secret: str) -> str:
    """Return the hash under which a secret is stored. These secrets are long and random, so a fast hash is enough."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def issue(customer_id: int, purpose: Purpose, **details: Any) -> tuple[str, datetime]:
    """Add a token to the current transaction, and return its secret and when it expires."""
    secret = ("bsc_" if purpose == Purpose.API else "") + secrets.token_urlsafe(32)
    expires_at = clock.now() + LIFETIMES[purpose]
    session.add(
        Token(digest=digest(secret), purpose=purpose, customer_id=customer_id, expires_at=expires_at, details=details)
    )
    return secret, expires_at


def _valid(secret: str, purpose: Purpose) -> tuple[Any, ...]:
    return Token.digest == digest(secret), Token.purpose == purpose, Token.expires_at > clock.now()


def find(secret: str, purpose: Purpose) -> Token | None:
    """Return the unexpired token with this secret and purpose, without using it up."""
    return session.scalar(select(Token).where(*_valid(secret, purpose)))


def use_up(secret: str, purpose: Purpose) -> bool:
    """Delete a valid token, and return whether there was one. Of concurrent callers, exactly one gets True."""
    return session.scalar(delete(Token).where(*_valid(secret, purpose)).returning(Token.digest)) is not None


def revoke(customer_id: int, purpose: Purpose) -> None:
    """Delete a customer's tokens of one purpose."""
    session.execute(delete(Token).where(Token.customer_id == customer_id, Token.purpose == purpose))


def revoke_all(customer_id: int, keep: tuple[Purpose, ...] = ()) -> None:
    """Delete a customer's tokens, except those whose purpose is in `keep`."""
    session.execute(delete(Token).where(Token.customer_id == customer_id, Token.purpose.not_in(keep)))
