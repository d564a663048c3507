"""Gives the founder one instruction at a time, and waits for its result."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from time import sleep
from typing import Any, TypeVar

from billing_site.core import clock
from billing_site.core.settings import settings

POLL_SECONDS = 2
RESULT_COMES_WITHIN = timedelta(seconds=60)

Result = TypeVar("Result")


class Skipped(Exception):
    """The founder chose to leave out the rest of a step."""


@dataclass
class Instruction:
    """What the page shows now, and what the founder's browser has sent back about it."""

    number: int
    text: str
    checkout: dict[str, Any] | None = None
    may_skip: bool = False
    is_skipped: bool = False
    answer: dict[str, str] | None = None


@dataclass
class Prompter:
    """The meeting point of the checks, which set the instruction, and the page's threads, which answer it."""

    say: Callable[[str], None]
    current: Instruction = field(default_factory=lambda: Instruction(0, "Getting ready."))
    has_checkout_answered: bool = False
    _blocked: set[str] = field(default_factory=set)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def note_blocked(self, origin: str) -> None:
        """Remember an origin that the Content-Security-Policy kept Checkout from using."""
        with self._lock:
            self._blocked.add(origin)

    @property
    def blocked(self) -> list[str]:
        with self._lock:
            return sorted(self._blocked)

    def ask(self, text: str, result: Callable[[], Result | None], checkout: dict[str, Any] | None = None) -> Result:
        """Show an instruction until `result` returns something, and return that. Raises Skipped if it is skipped."""
        options = checkout and checkout | {"key": settings().razorpay_key_id, "name": "Rehearsal"}
        instruction = Instruction(self.current.number + 1, text, options, may_skip=True)
        self.current = instruction
        self.say(f"\n{text}")
        while not (found := result()):
            if instruction.is_skipped:
                self.current = Instruction(instruction.number + 1, "Skipped.")
                raise Skipped
            sleep(POLL_SECONDS)
        # Checkout's answer can come after the result shows, so its page must stay a little longer.
        if not checkout:
            self.show_waiting()
        return found

    def ask_to_pay(self, text: str, checkout: dict[str, Any], is_paid: Callable[[], object]) -> dict[str, str]:
        """Have the founder go through Checkout, and return its fields: none if the tab was closed too soon."""
        self.ask(text, lambda: self.current.answer or is_paid(), checkout)
        answer = soon(lambda: self.current.answer)
        self.show_waiting()
        return answer or {}

    def show_waiting(self) -> None:
        self.say("Seen. Checking the result…")
        self.current = Instruction(self.current.number + 1, "Checking the result. The next step will appear here.")


def soon(result: Callable[[], Result | None], within: timedelta = RESULT_COMES_WITHIN) -> Result | None:
    """Call `result` until it returns something, and return that, or None once the time is up."""
    deadline = clock.now() + within
    while not (found := result()):
        if clock.now() >= deadline:
            return None
        sleep(POLL_SECONDS)
    return found
