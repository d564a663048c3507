"""Secrets handed to a customer for one purpose and a short time."""

import hashlib
import secrets
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import delete, select

from billing_site.core import clock
from billing_site.models import Token, session

LIFETIMES = {
    "confirm_email": timedelta(days=7),
    "reset_password": timedelta(hours=1),
    "sign_in": timedelta(minutes=5),
    "api": timedelta(hours=1),
    "approve_link": timedelta(hours=1),
}


def digest(secret: str) -> str:
    """These secrets are long and random, so a fast hash is enough."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def issue(customer_id: int, purpose: str, **details: Any) -> tuple[str, datetime]:
    secret = ("bsc_" if purpose == "api" else "") + secrets.token_urlsafe(32)
    expires_at = clock.now() + LIFETIMES[purpose]
    session.add(
        Token(digest=digest(secret), purpose=purpose, customer_id=customer_id, expires_at=expires_at, details=details)
    )
    return secret, expires_at


def _valid(secret: str, purpose: str) -> tuple[Any, ...]:
    return Token.digest == digest(secret), Token.purpose == purpose, Token.expires_at > clock.now()


def find(secret: str, purpose: str) -> Token | None:
    return session.scalar(select(Token).where(*_valid(secret, purpose)))


def use_up(secret: str, purpose: str) -> bool:
    """True for exactly one caller."""
    return session.scalar(delete(Token).where(*_valid(secret, purpose)).returning(Token.digest)) is not None


def revoke_all(customer_id: int, keep: str = "") -> None:
    session.execute(delete(Token).where(Token.customer_id == customer_id, Token.purpose != keep))
