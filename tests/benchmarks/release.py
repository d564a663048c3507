"""Today's code and the first release, taking turns at the two jobs that must never get slower.

Each runs its own benchmark of the job in a process of its own, on a database of its own, with the same customers.
"""

import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.support.processes import environment

RELEASE = "e8f3c31"
ROOT = Path(__file__).parents[2]
# It reads the name of a job, and prints its rate.
RUNNER = """
import sys
from pathlib import Path
from tests.benchmarks import throughput
from tests.benchmarks.customers import make_ordinary
from tests.support.site import Site
site = Site(Path(sys.argv[1]), sys.argv[2], at=None)
bench = throughput.Bench(site)
with site.running, bench.running:
    if not hasattr(throughput, "make_ordinary"):
        make_ordinary(bench.customers)
    for job in sys.stdin:
        print(getattr(bench, job.strip())()[0], flush=True)
"""


def unpack_release(folder):
    subprocess.run(["git", "archive", "--output", folder / "release.tar", RELEASE], cwd=ROOT, check=True)
    with tarfile.open(folder / "release.tar") as archive:
        archive.extractall(folder, filter="data")
    shutil.copy(Path(__file__).with_name("customers.py"), folder / "tests/benchmarks")
    return folder


def rate(runner, job):
    print(job, file=runner.stdin, flush=True)
    return float(runner.stdout.readline())


def measure(new_database, rounds):
    with ExitStack() as running:
        release = unpack_release(Path(running.enter_context(tempfile.TemporaryDirectory())))
        runners = [
            running.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", RUNNER, *new_database()],
                    cwd=code,
                    env=environment({"pythonpath": code}),
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for code in (ROOT, release)
        ]
        for job in ("reads", "settled"):
            # The first turn warms up, and waits for both to be ready.
            turns = [[rate(runner, job) for runner in runners] for _ in range(rounds + 1)][1:]
            ratios = sorted(today / then for today, then in turns)
            yield f"{job}: {statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f}) of {RELEASE}"
