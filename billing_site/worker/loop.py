"""Runs background work, with a thread for each queue so that a slow one delays no other."""

import threading
import time
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from typing import NamedTuple

from flask import Flask

from billing_site.core.alerts import report_error
from billing_site.models.database import connections
from billing_site.models.enums import Queue
from billing_site.outbox import webhooks as outbound
from billing_site.worker import marking, periodic_tasks, steps
from billing_site.worker.vital_signs import record_heartbeat

HEARTBEAT_SECONDS = 10
PAUSE_AFTER_ERROR_SECONDS = 2
# Most of a small batch's cost is fixed, so while events are streaming in, they are left to gather.
GATHER_SECONDS = 0.25
STREAMING_FROM = 4
# Between full batches, so that webhooks queued for SQLite's one writer do not each wait out a batch.
PAUSE_BETWEEN_BATCHES_SECONDS = 0.03

Step = Callable[[], int]


class Schedule(StrEnum):
    """The queues whose work is found by a due date on other rows, and is not stored as `Work`."""

    CHECKS = "checks"
    TIME = "time"
    PERIODIC = "periodic"
    MARK = "mark"


class Consumer(NamedTuple):
    """The step that works on a queue, and how long it waits when it finds nothing to do."""

    step: Step
    idle_seconds: float


QUEUES: dict[str, Consumer] = {
    Queue.EVENTS: Consumer(steps.settle_events, 0.1),
    Queue.FETCH: Consumer(steps.fetch_for_event, 0.2),
    Queue.RAZORPAY: Consumer(steps.act_at_razorpay, 0.5),
    Queue.MAIL: Consumer(steps.send_mail, 0.5),
    Queue.IMPORTS: Consumer(steps.import_upload, 1),
    Schedule.CHECKS: Consumer(steps.check_open_purchase, 1),
    Schedule.TIME: Consumer(steps.apply_due_changes, 1),
    Schedule.PERIODIC: Consumer(periodic_tasks.run_due_task, 1),
    Schedule.MARK: Consumer(marking.keep_mark, marking.EVERY_SECONDS),
}

# Sellers' alerts may match on the name that the log has always had.
_LOGGED_AS: dict[str, str] = {Schedule.PERIODIC: "chores"}


class Worker:
    """The threads that do one process's background work."""

    def __init__(self, app: Flask) -> None:
        self._app = app
        self._stopping = threading.Event()
        self._starting = threading.Lock()
        self._threads: dict[str, threading.Thread] = {}
        self._endpoint_queues: set[str] = set()
        self._last_heartbeat = float("-inf")
        # Set when this process stores a webhook; other processes find it by polling.
        self.doorbell = threading.Event()

    def start(self) -> None:
        """Start the threads, unless they have been started already."""
        with self._starting:
            if not self._threads:
                for queue, consumer in QUEUES.items():
                    self._start_thread(str(queue), consumer)
                self._start_thread("supervisor", Consumer(self._supervise, 1))

    def stop(self, patience_seconds: float = 25) -> None:
        """Tell the threads to stop, and wait up to `patience_seconds` for their current steps to finish."""
        self._stopping.set()
        self.doorbell.set()
        give_up_at = time.monotonic() + patience_seconds
        for thread in list(self._threads.values()):
            thread.join(max(0, give_up_at - time.monotonic()))

    def _start_thread(self, name: str, consumer: Consumer, is_for_endpoint: bool = False) -> None:
        thread = threading.Thread(target=self._run, args=(name, consumer, is_for_endpoint), name=name, daemon=True)
        thread.start()
        self._threads[name] = thread

    def _run(self, name: str, consumer: Consumer, is_for_endpoint: bool) -> None:
        """Repeat a step until the worker stops. An endpoint's thread also ends when its endpoint is removed."""
        step, idle_seconds = consumer
        while not self._stopping.is_set():
            if is_for_endpoint and name not in self._endpoint_queues:
                return
            try:
                with self._app.app_context():
                    found_work = step()
            except Exception as error:
                report_error("a worker step failed", error, lane=_LOGGED_AS.get(name, name))
                self._stopping.wait(PAUSE_AFTER_ERROR_SECONDS)
                continue
            if name == Queue.EVENTS:
                self._wait_for_events(found_work, idle_seconds)
            elif not found_work:
                self._stopping.wait(idle_seconds)

    def _wait_for_events(self, last_batch: int, idle_seconds: float) -> None:
        """Wait before the next batch of events, for a time that depends on the size of the last one."""
        with self._app.app_context():
            was_full = last_batch == steps.events_per_batch()
            has_one_writer = connections().is_sqlite
        if was_full:
            if has_one_writer:
                self._stopping.wait(PAUSE_BETWEEN_BATCHES_SECONDS)
        elif last_batch >= STREAMING_FROM:
            self._stopping.wait(GATHER_SECONDS)
        elif not last_batch and self.doorbell.wait(idle_seconds):
            self.doorbell.clear()

    def _supervise(self) -> bool:
        """Record the heartbeat, and start a thread for each outbound endpoint that has none."""
        self._endpoint_queues = {outbound.queue_of(endpoint.id) for endpoint in outbound.active_endpoints()}
        for queue in self._endpoint_queues - self._threads.keys():
            self._start_thread(queue, Consumer(partial(steps.deliver_webhook, queue), 0.25), is_for_endpoint=True)
        if time.monotonic() - self._last_heartbeat > HEARTBEAT_SECONDS:
            record_heartbeat()
            self._last_heartbeat = time.monotonic()
        return False


def drain(*queues: str) -> None:
    """Do all the work that is due in these queues (or all of them), in this thread."""
    while True:
        work = [QUEUES[queue].step for queue in queues or QUEUES]
        if not queues:
            work += [partial(steps.deliver_webhook, outbound.queue_of(e.id)) for e in outbound.active_endpoints()]
        found_any = False
        for step in work:
            while step():
                found_any = True
        if not found_any:
            return
