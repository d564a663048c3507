"""Bounds the web threads that may wait on Razorpay, so that some are always free for webhooks and pages."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from billing_site.core.errors import TryAgain
from billing_site.gateway.transport import deadline

WEB_THREADS = 64
SEATS = 44
SEATS_WHILE_SLOW = 8
SLOW_AFTER_SECONDS = 2.0
BUYER_DEADLINE_SECONDS = 20


class WaitingRoom:
    def __init__(self) -> None:
        self._change = threading.Condition()
        self._entered: dict[int, float] = {}
        self._last_progress = 0.0

    def _seconds_until_slow(self) -> float:
        """Razorpay is slow when people are waiting and nobody has been served promptly for a while."""
        since = max(self._last_progress, min(self._entered.values()))
        return since + SLOW_AFTER_SECONDS - time.monotonic()

    @contextmanager
    def seat(self) -> Iterator[None]:
        me = threading.get_ident()
        with self._change:
            while len(self._entered) >= SEATS_WHILE_SLOW:
                patience = self._seconds_until_slow()
                if patience > 0 and len(self._entered) < SEATS:
                    break
                if patience <= 0:
                    raise TryAgain("Razorpay is slow just now. Please try again in a moment.", retry_after=5)
                self._change.wait(patience)
            self._entered[me] = time.monotonic()
        try:
            with deadline(BUYER_DEADLINE_SECONDS):
                yield
        finally:
            with self._change:
                if time.monotonic() - self._entered.pop(me) < SLOW_AFTER_SECONDS:
                    self._last_progress = time.monotonic()
                self._change.notify()
