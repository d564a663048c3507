"""`make torture`: many seeded runs, on every core. A failing seed replays with `--seed N`."""

import argparse
import gc
import multiprocessing
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

import requests
import structlog
from werkzeug.test import EnvironBuilder, run_wsgi_app

from billing_site.gateway import razorpay
from billing_site.sandbox import create_sandbox
from tests.simulation.judge import judge
from tests.simulation.runs import Run, settings_for
from tests.support.site import Site

BUYERS_A_RUN = 25


class WithoutSockets(requests.adapters.BaseAdapter):
    """Hands the SDK's requests straight to the sandbox, which saves time and changes no answer."""

    def __init__(self, sandbox):
        super().__init__()
        self.sandbox = sandbox

    def send(self, request, **_):
        path, _, query = request.path_url.partition("?")
        builder = EnvironBuilder(
            path, query_string=query, method=request.method, headers=dict(request.headers), data=request.body
        )
        body, status, _ = run_wsgi_app(self.sandbox, builder.get_environ(), buffered=True)
        response = requests.Response()
        response.status_code, response._content, response.request = int(status[:3]), b"".join(body), request
        return response


def play(seed):
    """Gives the seed, what it did, and what went wrong if anything."""
    memory = Path("/dev/shm")
    with tempfile.TemporaryDirectory(dir=memory if memory.is_dir() else None) as folder:
        site = Site(Path(folder), f"sqlite:///{folder}/billing.db", seed=seed, **settings_for(seed))
        with site.running:
            structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
            razorpay().transport.sdk.session.mount("http://", WithoutSockets(create_sandbox(site.world)))
            try:
                run = Run(site, seed, BUYERS_A_RUN)
                run.play()
                judge(run)
            except Exception:
                return seed, Counter(), traceback.format_exc()
            done = Counter(
                {f"{kind}s": len(site.world.find(kind)) for kind in ("payment", "subscription", "refund", "dispute")}
            )
            return seed, done + Counter(histories=BUYERS_A_RUN), None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seed", type=int, help="replay just this run")
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    runs = range(options.first_seed, options.first_seed - (-options.histories // BUYERS_A_RUN))
    began, totals, failed = time.monotonic(), Counter(), []
    gc.freeze()
    gc.set_threshold(50_000)
    with multiprocessing.Pool(options.processes, maxtasksperchild=10) as pool:
        for seed, done, failure in pool.imap_unordered(play, runs if options.seed is None else [options.seed]):
            totals += done
            if failure:
                failed.append(seed)
                print(f"Seed {seed} failed:\n{failure}", flush=True)
            elif totals["histories"] % 500 == 0:
                print(f"{totals['histories']} histories so far, {len(failed)} runs failed", flush=True)
    summary = ", ".join(f"{count} {name}" for name, count in totals.items())
    print(f"{summary} in {time.monotonic() - began:.0f} s. Failing seeds: {sorted(failed) or 'none'}.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
