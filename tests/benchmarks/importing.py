"""What `import` costs with 10,000 rows and with 100,000."""

import csv
import subprocess
import sys
import time
from datetime import date, timedelta

from billing_site.models import Customer
from tests.support.processes import environment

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


def measure(new_site):
    for size in SIZES:
        site = new_site()
        write_file(site.folder / "customers.csv", size)
        yield f"import {size:,} rows: {cost(site, 'import', 'customers.csv', '--apply')}"
        assert site.count(Customer) == size
