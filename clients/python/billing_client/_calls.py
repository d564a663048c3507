"""What the sync and async clients share: building a request, deciding on a retry, and reading the response."""

import logging
import os
import random
import re
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import quote

import httpx

from billing_client.errors import Unavailable, error_in

PREFIX = "/api/v1"
# The site itself waits for Razorpay for up to 25 seconds.
TIMEOUT_SECONDS = 30.0
RETRIES = 2
FIRST_PAUSE_SECONDS = 0.25
LONGEST_PAUSE_SECONDS = 10
PAGE_SIZE = 50

log = logging.getLogger("billing_client")

_PLAIN_ID = re.compile(r"\w[\w.-]*", re.ASCII)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


@dataclass(frozen=True)
class Call:
    """One operation with its arguments."""

    method: str
    path: str
    body: Mapping[str, Any] | None = None
    query: Mapping[str, Any] = field(default_factory=dict)
    takes_key: bool = False
    key: str | None = None
    # The field of its body whose rows each take a key of their own.
    keyed_rows: str | None = None
    # It does no harm if it arrives twice.
    is_repeatable: bool = True
    # Its path follows the buyer's or the customer's prefix.
    is_scoped: bool = False
    is_file: bool = False

    def first_page(self) -> "Call":
        offset = self.query.get("offset") or self.query.get("skip") or 0
        return replace(self, query={"limit": PAGE_SIZE, **self.query, "offset": offset, "skip": None})

    def page_after(self, page: Mapping[str, Any], rows: str) -> "Call | None":
        offset = page["offset"] + len(page[rows])
        return replace(self, query={**self.query, "offset": offset}) if page[rows] and offset < page["total"] else None


@dataclass(frozen=True)
class Target:
    """Where calls go, and as whom."""

    url: str
    secret: str | None = field(repr=False)
    timeout: float
    retries: int
    external_id: str | None = None

    def request(self, http: httpx.Client | httpx.AsyncClient, call: Call) -> httpx.Request:
        """Build the request once, so that every try carries the same idempotency key."""
        query = {name: value for name, value in call.query.items() if value is not None}
        path = call.path
        if call.is_scoped and self.external_id is None:
            path = PREFIX + path
        elif call.is_scoped and _PLAIN_ID.fullmatch(self.external_id or ""):
            path = f"{PREFIX}/customers/{self.external_id}{path}"
        elif call.is_scoped:
            # In the query, no client or proxy rewrites an id such as `..` or `a/b`.
            path = f"{PREFIX}/customers/-{path}"
            query["external_id"] = self.external_id
        headers = {"Authorization": f"Bearer {self.secret}"} if self.secret else {}
        if call.takes_key:
            headers["Idempotency-Key"] = _header_text(call.key) if call.key else str(uuid.uuid4())
        body = call.body
        if body and call.keyed_rows and call.keyed_rows in body:
            body = {**body, call.keyed_rows: [_with_key(row) for row in body[call.keyed_rows]]}
        url = self.url.rstrip("/") + path
        return http.build_request(call.method, url, params=query, json=body, headers=headers, timeout=self.timeout)

    def pause_before_retry(self, call: Call, outcome: httpx.Response | httpx.RequestError, tries: int) -> float | None:
        """Return how many seconds to wait before trying again, or None if this outcome stands."""
        if tries > self.retries:
            return None
        pause = min(FIRST_PAUSE_SECONDS * 2 ** (tries - 1), LONGEST_PAUSE_SECONDS) * random.uniform(0.5, 1)
        if isinstance(outcome, httpx.RequestError):
            return pause if call.is_repeatable or isinstance(outcome, _NEVER_SENT) else None
        if outcome.status_code != 429 and not (outcome.status_code >= 500 and call.is_repeatable):
            return None
        asked = outcome.headers.get("Retry-After", "")
        if asked.isdecimal():
            pause = int(asked)
        return pause if pause <= LONGEST_PAUSE_SECONDS else None


def setting(given: str | None, variable: str) -> str:
    """Return an argument, or else the environment variable that stands in for it."""
    if value := (given or os.environ.get(variable, "")).strip():
        return value
    raise ValueError(f"Set {variable}, or pass its value.")


def customer_id(external_id: object) -> str:
    if external_id is None or external_id == "":
        raise ValueError("A customer's id cannot be empty.")
    return str(external_id)


def segment(text: str) -> str:
    """Return an id as one segment of a path."""
    if text in ("", ".", ".."):
        raise ValueError(f"{text!r} is not an id.")
    return quote(text, safe="")


def _with_key(row: Mapping[str, Any]) -> Mapping[str, Any]:
    return {**row, "key": str(uuid.uuid4())} if row.get("key") is None else row


def _header_text(key: str) -> str:
    """Return a key with whatever a header cannot hold %-encoded."""
    return "".join(each if " " <= each <= "~" else quote(each) for each in str(key).strip())


def result_of(call: Call, outcome: httpx.Response | httpx.RequestError, tries: int) -> Any:
    """Return a call's result, or raise its error."""
    if isinstance(outcome, httpx.RequestError):
        message = f"The billing site did not answer ({type(outcome).__name__})."
        raise Unavailable(message, "NO_RESPONSE") from outcome
    if ignored := outcome.headers.get("X-Ignored-Fields"):
        log.warning("%s %s ignored these fields: %s", call.method, call.path, ignored)
    if not outcome.is_success:
        error = error_in(outcome)
        # An earlier try, whose answer was lost, has done the deleting.
        if call.method == "DELETE" and tries > 1 and error.code == "NOT_FOUND":
            return {"success": True}
        raise error
    try:
        return outcome.content if call.is_file else outcome.json()
    except ValueError:
        raise error_in(outcome) from None
