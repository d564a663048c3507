"""`make bench`: speed against baselines, and cost as the data grows. Commits are durable throughout."""

import argparse
import os
import platform
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from tests.benchmarks import books, console, growth, importing, profiles, release, throughput
from tests.support import machine
from tests.support.postgres import Postgres
from tests.support.site import Site

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--database", choices=["sqlite", "postgresql"], help="just one of them")
PARTS = ["speed", "release", "profile", "history", "growth", "books", "console", "import"]
parser.add_argument("--part", choices=PARTS, help="just one of them")
parser.add_argument("--only", help=f"of the speed part: any of {','.join(throughput.WORKS)},burst")
parser.add_argument("--rounds", type=int, default=7)
options = parser.parse_args()


def new_database(running, server):
    """A folder for a site's data, and the address of its database."""
    folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
    return folder, server.new_database() if server else f"sqlite:///{folder}/billing.db"


def new_site(running, server):
    site = Site(*new_database(running, server), at=None)
    running.enter_context(site.running)
    return site


print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
parts = {
    "speed": lambda make: throughput.measure(make(), options.rounds, options.only),
    "release": lambda make: release.measure(partial(new_database, *make.args), options.rounds),
    "profile": lambda make: profiles.measure(make()),
    "history": growth.measure_history,
    "growth": growth.measure,
    "books": books.measure,
    "console": console.measure,
    "import": importing.measure,
}
for part in [options.part] if options.part else parts:
    for database in [options.database] if options.database else ["postgresql", "sqlite"]:
        with ExitStack() as running:
            server = None
            if database == "postgresql":
                server = Postgres(machine.postgresql() or parser.error(machine.HOW_TO_GET["postgresql"]), durable=True)
                running.callback(server.close)
            print(f"\n{part} on {database}")
            for line in parts[part](partial(new_site, running, server)):
                print(f"  {line}", flush=True)
