"""How often each thing may be asked for."""

import hashlib
import math
import time

from flask import Flask, current_app, request
from limits import parse
from limits.strategies import FixedWindowRateLimiter

from billing_site.core import clock
from billing_site.core.errors import RateLimited
from billing_site.core.money import counted
from billing_site.models.rate_storage import DatabaseStorage, storage_at

LIMITS = {
    name: parse(limit)
    for name, limit in {
        "order": "5/minute",
        "subscription": "20/minute",
        "verify": "60/minute",
        "coupon": "30/minute",
        "mail": "10/hour",
        "email_change_by_recipient": "5/hour",
        "password": "10/15 minutes",
        "login_by_account": "100/hour",
        "login_by_address": "300/15 minutes",
        "reset_by_account": "5/hour",
        "reset_by_address": "60/hour",
        "signup_by_address": "200/hour",
        "totp": "10/15 minutes",
    }.items()
}


def install(app: Flask) -> None:
    app.extensions["limiter"] = FixedWindowRateLimiter(storage_at(app.extensions["settings"].ratelimit_storage_uri))


def _key(name: str, who: tuple[object, ...]) -> str:
    return hashlib.sha256(repr((name, who)).encode(errors="replace")).hexdigest()[:32]


def count(name: str, *who: object) -> None:
    """Count one try by `who` against the named limit, and raise RateLimited if it is one too many."""
    limiter: FixedWindowRateLimiter = current_app.extensions["limiter"]
    if limiter.hit(LIMITS[name], _key(name, who)):
        return
    now = clock.now().timestamp() if isinstance(limiter.storage, DatabaseStorage) else time.time()
    seconds = max(1, math.ceil(limiter.get_window_stats(LIMITS[name], _key(name, who)).reset_time - now))
    wait = counted(seconds, "second") if seconds <= 90 else counted(math.ceil(seconds / 60), "minute")
    raise RateLimited(f"That is too many tries. Please wait {wait}.", retry_after=seconds)


def count_link_request(email: str) -> None:
    """Count a request for a link that logs in or resets a password, whether or not the address has an account."""
    count("reset_by_address", request.remote_addr)
    count("reset_by_account", email)


def forgive(name: str, *who: object) -> None:
    """Reset the named limit's count for `who`."""
    current_app.extensions["limiter"].clear(LIMITS[name], _key(name, who))
