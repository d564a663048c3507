"""What `import` costs with 10,000 rows and with 100,000: `python -m tests.benchmarks.importing`."""

import argparse
import csv
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path

from billing_site.models import Customer
from tests.support import machine
from tests.support.postgres import Postgres
from tests.support.processes import environment
from tests.support.site import Site

SIZES = (10_000, 100_000)
HEADER = "external_id email name phone state address credits credits_expire_at plan cycle paid_until trial_used"
COST = """
import re, sys, time
from billing_site.cli.main import cli
cli(sys.argv[1:], standalone_mode=False)
print(time.process_time(), re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
"""


def write_file(path, size):
    """Everyone has full details and credits. A third of the balances expire, and half have paid time."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(HEADER.split())
        for number in range(size):
            day = date.today() + timedelta(days=1 + number % 28)
            plan = ["Pro", "annual" if number % 4 else "monthly", day] if number % 2 == 0 else ["", "", ""]
            person = [f"user-{number}", f"user{number}@example.com", f"Asha Rao{number}", f"98{number:08d}"]
            credits = [1 + number % 5000, "" if number % 3 else day]
            writer.writerow([*person, "Karnataka", f"{number} MG Road", *credits, *plan, "no" if number % 5 else "yes"])


def cost(site, *arguments):
    began = time.perf_counter()
    command = [sys.executable, "-c", COST, *arguments]
    done = subprocess.run(command, env=environment(site.settings), cwd=site.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    cpu, peak = done.stdout.split()[-2:]
    return f"{time.perf_counter() - began:.1f} s, {float(cpu):.1f} s of CPU, {int(peak) // 1024} MB"


def measure(new_site, sizes=SIZES, is_thorough=False):
    for size in sizes:
        site = new_site()
        write_file(site.folder / "customers.csv", size)
        yield f"import {size:,} rows: {cost(site, 'import', 'customers.csv', '--apply')}"
        assert site.count(Customer) == size
        if is_thorough:
            yield f"  again, changing nothing: {cost(site, 'import', 'customers.csv', '--apply')}"
            yield f"  export customers: {cost(site, 'export', 'customers', '--out', 'out.csv')}"
            yield f"  audit: {cost(site, 'audit')}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=["sqlite", "postgresql"], help="just one of them")
    parser.add_argument("--rows", type=int, help="just this many")
    parser.add_argument("--thorough", action="store_true", help="also a second run, the export and the audit")
    options = parser.parse_args()
    for database in [options.database] if options.database else ["postgresql", "sqlite"]:
        print(database)
        with ExitStack() as running:
            server = None
            if database == "postgresql":
                server = Postgres(machine.postgresql() or parser.error(machine.HOW_TO_GET["postgresql"]), durable=True)
                running.callback(server.close)

            def new_site(server=server, running=running):
                folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
                site = Site(folder, server.new_database() if server else f"sqlite:///{folder}/billing.db", at=None)
                running.enter_context(site.running)
                return site

            for line in measure(new_site, [options.rows] if options.rows else SIZES, options.thorough):
                print(f"  {line}", flush=True)


if __name__ == "__main__":
    main()
