"""How often each thing may be asked for."""

import hashlib
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from flask import Flask, current_app, request
from limits import parse
from limits.storage import Storage
from limits.strategies import FixedWindowRateLimiter

from billing_site.core import clock
from billing_site.core.errors import RateLimited
from billing_site.core.logs import log
from billing_site.core.money import counted
from billing_site.models.rate_storage import DatabaseStorage, failure_of, storage_at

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
        "guest_by_address": "60/15 minutes",
        "totp": "10/15 minutes",
    }.items()
}

RETRY_STORAGE_AFTER_SECONDS = 5

Result = TypeVar("Result")


class Limiter:
    """Counts in the chosen storage or, while that one fails, in the database."""

    def __init__(self, storage: Storage) -> None:
        self._in_database = FixedWindowRateLimiter(DatabaseStorage())
        self._chosen = None if isinstance(storage, DatabaseStorage) else FixedWindowRateLimiter(storage)
        # Set while the chosen storage is failing.
        self._retry_at: float | None = None

    def run(self, use: Callable[[FixedWindowRateLimiter], Result]) -> Result:
        """Call `use` with the limiter that is working now."""
        if self._chosen and self._take_turn():
            try:
                result = use(self._chosen)
            except Exception as error:
                # Each kind of storage has errors of its own, and none of them may stop a sale.
                self._record(str(error) or type(error).__name__)
            else:
                self._record(None)
                return result
        return use(self._in_database)

    def is_storage_working(self) -> bool:
        """Try the chosen storage now, and return whether it counts."""
        if self._chosen:
            self._record(failure_of(self._chosen.storage))
        return self._retry_at is None

    def _take_turn(self) -> bool:
        """Return whether to try the chosen storage. While it fails, one request in a while does: it may hang."""
        retry_at = self._retry_at
        if retry_at is None:
            return True
        if time.monotonic() < retry_at:
            return False
        self._retry_at = time.monotonic() + RETRY_STORAGE_AFTER_SECONDS
        return True

    def _record(self, failure: str | None) -> None:
        if failure and self._retry_at is None:
            log.warning("RATELIMIT_STORAGE_URI fails, so limits are counted in the database", error=failure)
        elif not failure and self._retry_at is not None:
            log.info("RATELIMIT_STORAGE_URI works again")
        self._retry_at = time.monotonic() + RETRY_STORAGE_AFTER_SECONDS if failure else None


def install(app: Flask) -> None:
    app.extensions["limiter"] = Limiter(storage_at(app.extensions["settings"].ratelimit_storage_uri))


def limiter() -> Limiter:
    """Return the running app's `Limiter`."""
    return current_app.extensions["limiter"]


def _key(name: str, who: tuple[object, ...]) -> str:
    return hashlib.sha256(repr((name, who)).encode(errors="replace")).hexdigest()[:32]


def _hit(counts: FixedWindowRateLimiter, name: str, who: tuple[object, ...]) -> int:
    """Count one try, and return how many seconds `who` must wait, or 0 if the try is allowed."""
    if counts.hit(LIMITS[name], _key(name, who)):
        return 0
    now = clock.now().timestamp() if isinstance(counts.storage, DatabaseStorage) else time.time()
    return max(1, math.ceil(counts.get_window_stats(LIMITS[name], _key(name, who)).reset_time - now))


def count(name: str, *who: object) -> None:
    """Count one try by `who` against the named limit, and raise RateLimited if it is one too many."""
    seconds = limiter().run(lambda counts: _hit(counts, name, who))
    if not seconds:
        return
    wait = counted(seconds, "second") if seconds <= 90 else counted(math.ceil(seconds / 60), "minute")
    raise RateLimited(f"That is too many tries. Please wait {wait}.", retry_after=seconds)


@contextmanager
def counting_login(email: str) -> Iterator[None]:
    """Count a try at this account's password, and forgive the visitor's earlier ones if the block raises nothing."""
    count("login_by_address", request.remote_addr)
    # Tight for one guesser; looser for the account, so that a stranger cannot easily lock its owner out.
    count("password", email, request.remote_addr)
    count("login_by_account", email)
    yield
    forgive("password", email, request.remote_addr)


def count_link_request(email: str) -> None:
    """Count a request for a link that logs in or resets a password, whether or not the address has an account."""
    count("reset_by_address", request.remote_addr)
    count("reset_by_account", email)


def forgive(name: str, *who: object) -> None:
    """Reset the named limit's count for `who`."""
    limiter().run(lambda counts: counts.clear(LIMITS[name], _key(name, who)))
