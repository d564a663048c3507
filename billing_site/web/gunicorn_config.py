"""How gunicorn runs the site, under `billing-site serve` and in a checkout alike."""

import gc
import os
import shutil
import sys
import tempfile
from typing import Any

from billing_site.core.errors import DatabaseUnreachable, SetupError
from billing_site.core.logs import log
from billing_site.gateway.waiting_room import WEB_THREADS
from billing_site.web.errors import DATABASE_OUTAGES
from billing_site.web.startup import start_serving

__all__ = [
    "control_socket_disable",
    "graceful_timeout",
    "on_exit",
    "on_starting",
    "post_fork",
    "post_worker_init",
    "pre_fork",
    "pre_request",
    "threads",
    "worker_class",
    "worker_exit",
]

# Sync workers would be blocked by as many slow Razorpay calls as there are processes.
worker_class = "gthread"
threads = WEB_THREADS
graceful_timeout = 50
control_socket_disable = True

FAILED_TO_BOOT = 3
REQUESTS_BETWEEN_CLOSES = 40


def on_starting(server: Any) -> None:
    # prometheus_client reads this when it is first imported, which is after the fork.
    server.metrics_folder = os.environ["PROMETHEUS_MULTIPROC_DIR"] = tempfile.mkdtemp(prefix="billing-site-metrics-")


def on_exit(server: Any) -> None:
    shutil.rmtree(server.metrics_folder, ignore_errors=True)


def pre_fork(server: Any, worker: Any) -> None:
    """Choose a core for a new process, when there is one process for every core.

    Its threads hand over the GIL faster on a single core.
    """
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    taken = [other.core for other in server.WORKERS.values()]
    worker.core = min(cores, key=taken.count) if len(cores) == server.num_workers else None


def post_fork(_server: Any, worker: Any) -> None:
    if worker.core is not None:
        os.sched_setaffinity(0, {worker.core})


def post_worker_init(worker: Any) -> None:
    # Everything imported lives as long as the process, so the collector need not pause requests to walk it.
    gc.freeze()
    # A batch of settlements makes thousands of objects that all die with it. The default of 700 walks them many times.
    gc.set_threshold(10_000)
    try:
        start_serving(worker.wsgi)
    except (DatabaseUnreachable, *DATABASE_OUTAGES) as error:
        # Exiting would stop the whole server.
        log.warning(
            "the database is away, so this process starts at its first request", cause=str(error).partition("\n")[0]
        )
    except SetupError as error:
        print(error, file=sys.stderr)
        sys.exit(FAILED_TO_BOOT)


def pre_request(worker: Any, request: Any) -> None:
    """Close a keep-alive connection now and then, since they can otherwise all land on one process."""
    if worker.nr % REQUESTS_BETWEEN_CLOSES == 0:
        request.force_close()


def worker_exit(_server: Any, worker: Any) -> None:
    if app := getattr(worker, "wsgi", None):
        app.extensions["worker"].stop()
