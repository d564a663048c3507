"""What each job costs with 10,000 customers and 100,000 ledger entries, and with ten times that."""

import itertools
import statistics
import subprocess
import sys
import time

from billing_site.billing.reports.overview import overview
from billing_site.billing.reports.search import find_customers
from tests.benchmarks.app_calls import app_calls, calls_after
from tests.benchmarks.customers import make_ordinary
from tests.benchmarks.population import grow
from tests.benchmarks.throughput import METERED
from tests.support import bulk
from tests.support.processes import environment
from tests.support.site import WEBHOOK

SIZES = (10_000, 100_000)
PEAK_MEMORY = """
import re, sys
from billing_site.cli.main import cli
cli(sys.argv[1:], standalone_mode=False)
print(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
"""


def medians_ms(sites, works, times):
    """The two sizes take turns, so that a change in the machine's speed falls on both."""
    durations = [[], []]
    for _ in range(times + 1):
        for site, work, taken in zip(sites, works, durations, strict=True):
            with site.app.app_context():
                began = time.perf_counter()
                work()
                taken.append(time.perf_counter() - began)
    return [statistics.median(taken[1:]) * 1000 for taken in durations]


def command_cost(site, *arguments):
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", PEAK_MEMORY, *arguments],
        env=environment(site.settings),
        cwd=site.folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return f"{time.perf_counter() - began:.1f} s, {int(done.stdout.split()[-1]) // 1024} MB"


def jobs_on(site, size):
    site.restart(METERED)
    shopper, buyer = site.buyer(), site.buyer()
    shopper.buy()
    buyer.subscribe("pro annual")
    grow(site, size, shopper.id, buyer.id)
    spread = (number * 7919 % size + 3 for number in itertools.count())
    orders, browser = iter(bulk.add_orders(list(itertools.islice(spread, 101)), 101)), buyer.browser()

    calling = list(itertools.islice(spread, 101))
    make_ordinary(calling)
    callers = itertools.cycle(calling)

    def settle():
        body, headers = bulk.captured_webhook(next(orders))
        site.client().post(WEBHOOK, data=body, headers=headers)
        site.work("events")

    return {
        "Settlement": settle,
        **app_calls(site, lambda: f"bulk-{next(callers)}"),
        "Account page": lambda: browser.get("/account"),
        "Search": lambda: [find_customers(typed) for typed in (f"pay_g{next(spread)}", "bulk-77", "buyer")],
    }


def measure_history(new_site):
    site = new_site()
    site.restart(METERED)
    long, short = calls_after(site, 400), calls_after(site, 40)
    for name in short:
        small, large = medians_ms([site, site], [short[name], long[name]], 200)
        yield f"{name}, after 40 days and 400: {small:.2f} ms -> {large:.2f} ms ({large / small:.2f} x)"


def measure(new_site):
    sites, jobs = [], []
    for size in SIZES:
        sites.append(new_site())
        jobs.append(jobs_on(sites[-1], size))
    for name in jobs[0]:
        small, large = medians_ms(sites, [each[name] for each in jobs], 100)
        yield f"{name}: {small:.2f} ms -> {large:.2f} ms ({large / small:.2f} x)"
    yield "Overview: {:.0f} ms -> {:.0f} ms".format(*medians_ms(sites, [overview] * 2, 3))
    for arguments in (("export", "register", "--out", "."), ("audit",)):
        yield f"{' '.join(arguments[:2])}: {' -> '.join(command_cost(site, *arguments) for site in sites)}"
