"""Bounds the web threads that may wait on Razorpay, so that some are always free for webhooks and pages."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from billing_site.core.errors import TryAgain

WEB_THREADS = 64
SEATS = 44
SEATS_WHILE_SLOW = 8
SLOW_AFTER_SECONDS = 2.0


class WaitingRoom:
    """Limits how many web threads wait on Razorpay at once, and allows fewer while it is slow."""

    def __init__(self) -> None:
        self._change = threading.Condition()
        self._seated = 0
        self._calls_began: dict[int, float] = {}
        self._last_prompt_response = 0.0

    @contextmanager
    def timing_a_call(self) -> Iterator[None]:
        """Time one HTTP call to Razorpay, to tell whether it is slow.

        Slowness is judged by the calls alone, so that our own busy moments are not blamed on Razorpay.
        """
        me = threading.get_ident()
        with self._change:
            self._calls_began[me] = time.monotonic()
        try:
            yield
        finally:
            with self._change:
                if time.monotonic() - self._calls_began.pop(me) < SLOW_AFTER_SECONDS:
                    self._last_prompt_response = time.monotonic()

    def _seconds_until_slow(self) -> float:
        now = time.monotonic()
        oldest_call = min(self._calls_began.values(), default=now)
        return max(self._last_prompt_response, oldest_call) + SLOW_AFTER_SECONDS - now

    @contextmanager
    def seat(self) -> Iterator[None]:
        """Take a seat for the block, waiting if all are taken. Raise TryAgain if Razorpay is slow and many wait."""
        with self._change:
            while self._seated >= SEATS_WHILE_SLOW:
                if (patience := self._seconds_until_slow()) <= 0:
                    raise TryAgain("Razorpay is slow just now. Please try again in a moment.", retry_after=5)
                if self._seated < SEATS:
                    break
                self._change.wait(patience)
            self._seated += 1
        try:
            yield
        finally:
            with self._change:
                self._seated -= 1
                self._change.notify()
