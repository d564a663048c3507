"""Calls to Razorpay that return its answer as it came, for the rehearsal to judge."""

from dataclasses import dataclass
from typing import Any

import requests
import tenacity

from billing_site.core.settings import Settings
from billing_site.gateway.client import Razorpay
from billing_site.gateway.errors import KeysRejected, Refused, Throttled
from billing_site.gateway.transport import TRIES

Raw = dict[str, Any]


@dataclass(frozen=True)
class Refusal:
    """A call that Razorpay rejected: the response's status and body, and the error that the site makes of it."""

    status: int
    body: Raw
    error: Refused | KeysRejected


class Probe(Razorpay):
    """The site's gateway, with raw calls added. It notes each response, so it serves one thread only."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        # None until a call has been throttled.
        self.was_told_when_to_retry: bool | None = None
        self._last_response = requests.Response()
        self._sdk.session.hooks["response"].append(self._note)

    def _note(self, response: requests.Response, **_: Any) -> None:
        self._last_response = response
        if response.status_code == 429:
            self.was_told_when_to_retry = "Retry-After" in response.headers

    def get(self, path: str, query: Raw | None = None) -> Raw:
        """Fetch a path under /v1."""
        return self.transport.call(lambda: self._sdk.get(f"/v1/{path}", dict(query or {})))

    def items(self, path: str, query: Raw | None = None) -> list[Raw]:
        """Fetch one page of a list, and return its entries."""
        return self.get(path, query).get("items") or []

    def post(self, path: str, body: Raw) -> Raw:
        """Post to a path under /v1. Only a throttled call is sent again, since any other may have taken effect."""
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(Throttled),
            stop=tenacity.stop_after_attempt(TRIES),
            wait=self.transport.pause_between_tries,
            reraise=True,
        )
        return retrying(self.transport.call, lambda: self._sdk.post(f"/v1/{path}", dict(body)), tries=1)

    def refusal_of(self, path: str, body: Raw | None = None) -> Refusal | None:
        """Fetch a path, or post `body` to it, and return how Razorpay rejected that. None means that it did not."""
        try:
            if body is None:
                self.get(path)
            else:
                self.post(path, body)
        except (Refused, KeysRejected) as error:
            return Refusal(self._last_response.status_code, self._last_response.json(), error)
        return None
