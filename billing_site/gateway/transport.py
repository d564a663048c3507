"""Every call to Razorpay passes through here: timeout, retries, circuit breaker and deadline."""

import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar
from urllib.parse import urlsplit

import certifi
import pybreaker
import razorpay
import requests
import tenacity
from pydantic import ValidationError

from billing_site.core.errors import TryAgain
from billing_site.core.settings import Settings
from billing_site.core.urls import is_loopback
from billing_site.gateway.errors import KeysRejected, Refused, Throttled, Unavailable
from billing_site.gateway.waiting_room import WaitingRoom
from billing_site.models.database import release_connection

TRIES = 3
FAILURES_TO_OPEN_BREAKER = 5

Result = TypeVar("Result")
_deadline: ContextVar[float | None] = ContextVar("razorpay_deadline", default=None)


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Make all Razorpay calls in the block, retries included, end within `seconds`."""
    token = _deadline.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    """Return the time until the current deadline, or infinity if there is none."""
    ends = _deadline.get()
    return float("inf") if ends is None else ends - time.monotonic()


class _Session(requests.Session):
    """An HTTP session that gives each request a timeout and raises for a failed response.

    It checks the response before the SDK can lose its status or print it.
    """

    def __init__(self, timeout: float, waiting_room: WaitingRoom) -> None:
        super().__init__()
        self._timeout = timeout
        self._waiting_room = waiting_room

    def request(self, method: Any, url: Any, *args: Any, **options: Any) -> requests.Response:
        timeout = max(0.01, min(self._timeout, seconds_left()))
        options.update(timeout=timeout, allow_redirects=False, verify=_certificate_bundle())
        try:
            with self._waiting_room.timing_a_call():
                response = super().request(method, url, *args, **options)
        except requests.exceptions.SSLError:
            raise Unavailable(
                "No secure connection to Razorpay could be made (SSLError). If this lasts, upgrade certifi, "
                "or set REQUESTS_CA_BUNDLE to the certificates that your network needs."
            ) from None
        except requests.RequestException as error:
            raise Unavailable(f"Razorpay did not answer ({type(error).__name__}).") from None
        except OSError:
            raise Unavailable(
                f"{options['verify']} cannot be read as certificates. Check REQUESTS_CA_BUNDLE."
            ) from None
        _judge(response)
        return response


def _certificate_bundle() -> str:
    """Return the path of the certificates to trust, in place of the SDK's own, which date from 2015."""
    return os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE") or certifi.where()


def _judge(response: requests.Response) -> None:
    """Raise the matching RazorpayError unless the response is a success with a JSON object."""
    status = response.status_code
    try:
        body = response.json()
    except ValueError:
        body = None
    if status in (409, 429):
        raise Throttled(f"Razorpay asked us to wait (HTTP {status}).")
    if not isinstance(body, dict) or not (200 <= status < 300 or 400 <= status < 500):
        raise Unavailable(f"Razorpay gave no usable answer (HTTP {status}).")
    if status < 300:
        return
    error = body.get("error")
    description = str(error.get("description") if isinstance(error, dict) else f"HTTP {status}")[:300]
    # Some of Razorpay's pages give 400 for bad keys, which leaves only the words to go by.
    if status == 401 or re.search(r"authentication failed|api (key|secret)", description, re.IGNORECASE):
        raise KeysRejected("Razorpay does not accept RAZORPAY_KEY_ID and RAZORPAY_KEY_SECRET.")
    raise Refused(f"Razorpay refused: {description}")


class _Sdk(razorpay.Client):
    _version: str | None = None

    def _get_version(self) -> str:
        # The SDK would search the installed packages again on every request.
        _Sdk._version = _Sdk._version or super()._get_version()
        return _Sdk._version


class Transport:
    """Runs calls to Razorpay with retries and a circuit breaker."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._per_thread = threading.local()
        self.waiting_room = WaitingRoom()
        self.pause_between_tries: Any = tenacity.wait_random_exponential(multiplier=0.25, max=2)
        self.breaker = pybreaker.CircuitBreaker(
            fail_max=FAILURES_TO_OPEN_BREAKER,
            reset_timeout=settings.razorpay_breaker_seconds,
            exclude=[Refused, Throttled, KeysRejected, ValidationError],
            throw_new_error_on_trip=False,
        )

    @property
    def sdk(self) -> Any:
        """Return this thread's SDK client, since a `requests` session promises no thread safety."""
        if not hasattr(self._per_thread, "sdk"):
            settings = self._settings
            session = _Session(settings.razorpay_timeout, self.waiting_room)
            session.trust_env = not is_loopback(urlsplit(settings.razorpay_api_url).hostname)
            keys = (settings.razorpay_key_id, settings.razorpay_key_secret)
            self._per_thread.sdk = _Sdk(session=session, auth=keys, base_url=settings.razorpay_api_url)
        return self._per_thread.sdk

    def call(self, attempt: Callable[[], Result], tries: int = TRIES) -> Result:
        """Run `attempt`, retrying while Razorpay is unavailable, and raise TryAgain if the breaker is open."""
        release_connection()
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(Unavailable),
            stop=lambda state: state.attempt_number >= tries or seconds_left() <= state.upcoming_sleep,
            wait=self.pause_between_tries,
            reraise=True,
        )
        if seconds_left() <= 0:
            raise Unavailable("Razorpay took too long.")
        try:
            # `breaker.call` would hold its lock for the whole request; `calling` does not.
            with self.breaker.calling():
                return retrying(attempt)
        except pybreaker.CircuitBreakerError:
            wait = max(1, int(self._settings.razorpay_breaker_seconds))
            raise TryAgain("Razorpay is not answering. Please try again in a few minutes.", retry_after=wait) from None
        except ValidationError as error:
            raise Unavailable(f"Razorpay sent a {error.title} that cannot be read.") from None
