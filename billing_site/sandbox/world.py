"""Holds everything that the sandbox knows: entities, the clock, timers and undelivered webhooks."""

import heapq
import hmac
import json
import random
import string
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from billing_site.sandbox import switches
from billing_site.sandbox.refusals import Refusal, unknown_id

HOUR = 3600
DAY = 86_400
PREFIXES = {
    "order": "order", "payment": "pay", "refund": "rfnd", "dispute": "disp",
    "plan": "plan", "subscription": "sub", "invoice": "inv", "settlement": "setl",
}  # fmt: skip

# Keys that begin with an underscore are the sandbox's own, and never shown.
Entity = dict[str, Any]
Action = Callable[..., None]
_TIMER_ACTIONS: dict[str, Action] = {}


def timed(action: Action) -> Action:
    """Register a function by name for timers to call, so that they survive a restart."""
    _TIMER_ACTIONS[action.__name__] = action
    return action


def public(entity: Entity) -> Entity:
    return {key: value for key, value in entity.items() if not key.startswith("_")}


@dataclass
class Account:
    key_id: str
    key_secret: str
    webhook_secret: str
    webhook_url: str | None = None
    base_url: str = "http://127.0.0.1"


class World:
    def __init__(self, account: Account, file: Path | None = None, seed: int | None = None) -> None:
        self.account = account
        self.random = random.Random(seed)
        self.lock = threading.RLock()
        self.entities: dict[str, dict[str, Entity]] = {kind: {} for kind in PREFIXES if kind != "settlement"}
        # These follow from the entities, and are worked out when asked for.
        self.payouts: dict[str, Entity] = {}
        self.switches = {name: choices[0] for name, (_, choices) in switches.ALL.items()}
        self.timers: list[list[Any]] = []
        self.outbox: list[Entity] = []
        self.clock_offset = 0.0
        self.is_webhook_enabled = True
        self.frozen_at: float | None = None
        # Faults for the next API calls, taken one per call before the `api` switch is looked at.
        self.next_faults: list[str] = []
        self.slow_seconds = 20.0
        self.calls: list[str] | None = None
        self._timer_time: int | None = None
        self._file = file
        if file and file.exists():
            saved = json.loads(file.read_text())
            saved["switches"] = self.switches | saved["switches"]
            vars(self).update(saved)

    def save(self) -> None:
        if self._file:
            kept = ("entities", "payouts", "switches", "timers", "outbox", "clock_offset", "is_webhook_enabled")
            self._file.parent.mkdir(parents=True, exist_ok=True)
            draft = self._file.with_suffix(".part")
            with self.lock:
                draft.write_text(json.dumps({name: getattr(self, name) for name in kept}))
                draft.replace(self._file)

    def keep_in(self, file: Path) -> None:
        self._file = file
        self.save()

    def now(self) -> float:
        return (time.time() if self.frozen_at is None else self.frozen_at) + self.clock_offset

    @property
    def time(self) -> int:
        """Return the time to stamp on things: a timer's own while it runs."""
        return self._timer_time or int(self.now())

    def at(self, when: int, action: Action, *arguments: Any) -> None:
        heapq.heappush(self.timers, [when, len(self.timers), action.__name__, list(arguments)])

    def run_timers(self) -> None:
        with self.lock:
            has_run = False
            while self.timers and self.timers[0][0] <= self.now():
                self._timer_time, _, name, arguments = heapq.heappop(self.timers)
                try:
                    _TIMER_ACTIONS[name](self, *arguments)
                finally:
                    self._timer_time = None
                    has_run = True
            if has_run:
                self.save()

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self.lock:
            self.run_timers()
            yield
            self.run_timers()
            self.save()

    def advance(self, seconds: float) -> None:
        with self.changing():
            self.clock_offset += seconds

    def set(self, **chosen: str) -> None:
        with self.changing():
            for name, choice in chosen.items():
                if name not in switches.ALL or choice not in switches.ALL[name][1]:
                    raise Refusal(f"{name} cannot be {choice}")
                self.switches[name] = choice

    def new_id(self, prefix: str) -> str:
        return f"{prefix}_{''.join(self.random.choices(string.ascii_letters + string.digits, k=14))}"

    def add(self, kind: str, **fields: Any) -> Entity:
        entity = {"id": self.new_id(PREFIXES[kind]), "entity": kind, **fields, "created_at": self.time}
        self.entities[kind][entity["id"]] = entity
        return entity

    def _all(self, kind: str) -> dict[str, Entity]:
        return self.payouts if kind == "settlement" else self.entities[kind]

    def get(self, kind: str, entity_id: Any) -> Entity:
        if not isinstance(entity_id, str) or entity_id not in self._all(kind):
            raise unknown_id(kind, PREFIXES[kind], str(entity_id))
        return self._all(kind)[entity_id]

    def find(self, kind: str, **wanted: Any) -> list[Entity]:
        return [each for each in self._all(kind).values() if all(each.get(k) == v for k, v in wanted.items())]

    def sign(self, message: str) -> str:
        return hmac.digest(self.account.key_secret.encode(), message.encode(), "sha256").hex()

    def emit(self, event: str, **entities: Entity) -> None:
        """Queue a webhook holding a snapshot of the entities as they are now."""
        fault = self.switches["webhooks"]
        if fault == "dropped" or not self.is_webhook_enabled:
            return
        body = {
            "entity": "event",
            "account_id": "acc_Sandbox0000001",
            "event": event,
            "contains": list(entities),
            "payload": {name: {"entity": public(entity)} for name, entity in entities.items()},
            "created_at": self.time,
        }
        text = json.dumps(body, ensure_ascii=False)
        # Signed now, so that a retry still carries the secret of its time.
        signature = hmac.digest(self.account.webhook_secret.encode(), text.encode(), "sha256").hex()
        message: Entity = {
            "id": self.new_id("evt")[4:],
            "event": event,
            "body": text,
            "signature": signature,
            "tries": 0,
        }
        for _ in range(3 if fault == "repeated" else 1):
            self.outbox.append(message | {"due": self.time + {"delayed": 60, "shuffled": 2}.get(fault, 0)})
