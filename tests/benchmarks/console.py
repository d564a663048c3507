"""How long each page of the console takes with 100,000 customers. The aim is under 300 ms for every one.

CPU time is the site's and the database's together. On a busy machine it says more than the clock does.
"""

import statistics
import time
from pathlib import Path

from sqlalchemy import select, text

from billing_site.accounts import operators
from billing_site.billing.reports.dashboard import refresh_dashboard
from billing_site.billing.reports.lists.filters import usual_ranges
from billing_site.models import Document, Order, Payment, Subscription, session
from billing_site.web.admin.lists import LISTINGS
from billing_site.web.paging import ROWS_A_PAGE
from tests.benchmarks.console_population import fill
from tests.support.site import PASSWORD

SIZE = 100_000
AIM_MS = 300
ROUNDS = 3
PLAIN_PAGES = "attention attention/resolved customers events events/1 coupons plans integration exports log checks"


class Stopwatch:
    """Times work by the clock and by CPU, counting a PostgreSQL server's processes on Linux."""

    def __init__(self, site):
        self.server = None
        if site.engine.dialect.name == "postgresql":
            backend = session.scalar(text("SELECT pg_backend_pid()"))
            self.server = int(self._status(backend)[1])

    def _status(self, process):
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()

    def cpu_seconds(self):
        if not self.server:
            return time.process_time()
        # Parallel workers that have ended are in the server's count for its children.
        ticks = sum(map(int, self._status(self.server)[13:15]))
        for child in Path(f"/proc/{self.server}/task/{self.server}/children").read_text().split():
            try:
                ticks += sum(map(int, self._status(child)[11:13]))
            except OSError:
                continue
        return time.process_time() + ticks / 100

    def milliseconds(self, work, rounds=ROUNDS):
        taken = []
        for _ in range(rounds):
            began, cpu_before = time.perf_counter(), self.cpu_seconds()
            work()
            taken.append((time.perf_counter() - began, self.cpu_seconds() - cpu_before))
        return [1000 * statistics.median(each) for each in zip(*taken, strict=True)]


def paths(counts):
    first_day, last_day = usual_ranges()["Last month"]
    yield "/admin"
    yield from (f"/admin/{page}" for page in PLAIN_PAGES.split())
    yield f"/admin/customers?page={counts['customers'] // ROWS_A_PAGE}"
    yield "/admin/search?q=buyer"
    for name, listing in LISTINGS.items():
        middle = counts[listing.model.__tablename__] // ROWS_A_PAGE // 2
        commonest = next(iter(listing.statuses))
        queries = ["", f"page={middle}", "plan=pro", "plan=business", f"plan=pro&status={commonest}"]
        queries += [f"from={first_day}&to={last_day}", f"from={first_day}&to={last_day}&plan=pro"]
        queries += [f"status={status}" for status in listing.statuses]
        if name != "subscriptions":
            queries.append("plan=pack:starter")
        yield from (f"/admin/{name}?{query}".removesuffix("?") for query in queries)
    for name, model in {
        "payments": Payment,
        "orders": Order,
        "subscriptions": Subscription,
        "invoices": Document,
    }.items():
        record = session.scalar(select(model).order_by(model.id).limit(1))
        yield f"/admin/{name}/{record.id}"
    yield f"/admin/customers/{record.customer_id}"


def time_pages(site, counts, only=""):
    operators.create_operator("operator@example.com", PASSWORD)
    console = site.client()
    console.submit("/login", email="operator@example.com", password=PASSWORD)
    stopwatch = Stopwatch(site)
    yield "{:.0f} ms, {:.0f} ms of CPU: the worker's ten-minute refresh".format(
        *stopwatch.milliseconds(refresh_dashboard, 1)
    )
    timings = {}
    for path in [path for path in paths(counts) if only in path]:

        def visit(path=path):
            assert console.get(path, follow_redirects=True).status_code == 200, path

        timings[path] = stopwatch.milliseconds(visit)
        yield "{:5.0f} ms, {:4.0f} ms of CPU: {}".format(*timings[path], path)
    for index, measure_name in enumerate(("the clock", "CPU")):
        within = sum(each[index] < AIM_MS for each in timings.values())
        slowest = max(each[index] for each in timings.values())
        yield f"By {measure_name}, {within} of {len(timings)} pages are under {AIM_MS} ms. Slowest: {slowest:.0f} ms"


def measure(new_site, size=SIZE):
    site = new_site()
    counts = fill(site, size)
    yield ", ".join(f"{count:,} {table}" for table, count in counts.items())
    yield from time_pages(site, counts)
