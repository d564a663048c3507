"""The worker: a thread per lane, so that nothing slow delays anything else."""

import threading
import time
from collections.abc import Callable
from functools import partial

from flask import Flask

from billing_site.core.alerts import report_error
from billing_site.outbox import webhooks as outbound
from billing_site.worker import periodic_tasks, steps
from billing_site.worker.vital_signs import record_heartbeat

HEARTBEAT_SECONDS = 10
PAUSE_AFTER_ERROR_SECONDS = 2
# Most of a small batch's cost is fixed, so while events are streaming in, they are left to gather.
GATHER_SECONDS = 0.25
STREAMING_FROM = 4
# Between full batches, so that webhooks queued for SQLite's one writer do not each wait out a batch.
BREATH_SECONDS = 0.03

Step = Callable[[], int]

# Each lane's step, and how often it looks for work when idle, in seconds.
QUEUES: dict[str, tuple[Step, float]] = {
    "events": (steps.settle_events, 0.1),
    "fetch": (steps.fetch_for_event, 0.2),
    "razorpay": (steps.act_at_razorpay, 0.5),
    "mail": (steps.send_mail, 0.5),
    "checks": (steps.check_open_purchase, 1),
    "time": (steps.notice_time_passing, 1),
    "periodic": (periodic_tasks.run_due_task, 1),
}

# Sellers' alerts may match on the name that the log has always had.
_LOGGED_AS = {"periodic": "chores"}


class Worker:
    def __init__(self, app: Flask) -> None:
        self._app = app
        self._stopping = threading.Event()
        self._starting = threading.Lock()
        self._threads: dict[str, threading.Thread] = {}
        self._endpoint_queues: set[str] = set()
        self._last_heartbeat = float("-inf")
        # Rung when this process stores a webhook; other processes find it by polling.
        self.doorbell = threading.Event()

    def start(self) -> None:
        with self._starting:
            if not self._threads:
                for name, (step, idle_seconds) in (QUEUES | {"supervisor": (self._supervise, 1)}).items():
                    self._start_thread(name, step, idle_seconds)

    def stop(self, patience_seconds: float = 25) -> None:
        """Finish the work in hand."""
        self._stopping.set()
        self.doorbell.set()
        give_up_at = time.monotonic() + patience_seconds
        for thread in list(self._threads.values()):
            thread.join(max(0, give_up_at - time.monotonic()))

    def _start_thread(self, name: str, step: Step, idle_seconds: float) -> None:
        thread = threading.Thread(target=self._run, args=(name, step, idle_seconds), name=name, daemon=True)
        thread.start()
        self._threads[name] = thread

    def _run(self, name: str, step: Step, idle_seconds: float) -> None:
        while not self._stopping.is_set() and (not name.startswith("endpoint:") or name in self._endpoint_queues):
            try:
                with self._app.app_context():
                    found_work = step()
            except Exception as error:
                report_error("a worker step failed", error, lane=_LOGGED_AS.get(name, name))
                self._stopping.wait(PAUSE_AFTER_ERROR_SECONDS)
                continue
            if name == "events":
                self._wait_for_events(found_work, idle_seconds)
            elif not found_work:
                self._stopping.wait(idle_seconds)

    def _wait_for_events(self, last_batch: int, idle_seconds: float) -> None:
        if last_batch == steps.EVENTS_PER_BATCH:
            self._stopping.wait(BREATH_SECONDS)
        elif last_batch >= STREAMING_FROM:
            self._stopping.wait(GATHER_SECONDS)
        elif not last_batch and self.doorbell.wait(idle_seconds):
            self.doorbell.clear()

    def _supervise(self) -> bool:
        """Record the heartbeat, and give each outbound endpoint a lane of its own."""
        self._endpoint_queues = {outbound.queue_of(endpoint.id) for endpoint in outbound.active_endpoints()}
        for queue in self._endpoint_queues - self._threads.keys():
            self._start_thread(queue, partial(steps.deliver_webhook, queue), 0.25)
        if time.monotonic() - self._last_heartbeat > HEARTBEAT_SECONDS:
            record_heartbeat()
            self._last_heartbeat = time.monotonic()
        return False


def drain(*queues: str) -> None:
    """Do all the work that is due in these lanes (or all of them), in this thread."""
    while True:
        work = [QUEUES[queue][0] for queue in queues or QUEUES]
        if not queues:
            work += [partial(steps.deliver_webhook, outbound.queue_of(e.id)) for e in outbound.active_endpoints()]
        found_any = False
        for step in work:
            while step():
                found_any = True
        if not found_any:
            return
