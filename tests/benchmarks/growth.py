"""What each job costs with 10,000 customers and 100,000 ledger entries, and with ten times that."""

import itertools
import statistics
import subprocess
import sys
import time
from datetime import timedelta

from sqlalchemy import insert, text, update

from billing_site.billing.reports.overview import overview
from billing_site.billing.reports.search import find_customers
from billing_site.core import clock
from billing_site.invoicing.documents import digest_of
from billing_site.invoicing.numbering import format_number
from billing_site.models import (
    Customer,
    CustomerName,
    Document,
    DocumentCounter,
    LedgerEntry,
    Notice,
    Payment,
    Sale,
    session,
    transaction,
)
from tests.support import bulk
from tests.support.processes import environment
from tests.support.site import WEBHOOK, ok

SIZES = (10_000, 100_000)
AT_ONCE = 5000
SERIES = "TST/00-01"
PEAK_MEMORY = """
import re, sys
from billing_site.cli.main import cli
cli(sys.argv[1:], standalone_mode=False)
print(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
"""


def columns_of(row, **changes):
    return {column.key: getattr(row, column.key) for column in row.__table__.columns} | changes


def grow(site, models, size):
    """Each new customer gets a copy of one real purchase, somewhere in the last year, and nine spends."""
    for start in range(0, size, AT_ONCE):
        rows = {model: [] for model in (Payment, Sale, Document, Notice, LedgerEntry, CustomerName)}
        ids = bulk.add_customers(AT_ONCE)
        for serial, customer_id in enumerate(ids, start + 1):
            at, payment_id, sale_id = (
                clock.now() - timedelta(minutes=serial * 7919 % 525_600),
                f"pay_g{serial}",
                f"sale_{serial}",
            )
            own = {"customer_id": customer_id, "created_at": at}
            rows[Payment].append(models[Payment] | own | {"id": payment_id, "order_id": None})
            rows[Sale].append(models[Sale] | own | {"id": sale_id, "payment_id": payment_id})
            rows[Notice].append(models[Notice] | own | {"id": f"purchase:{sale_id}"})
            rows[CustomerName] += [{"customer_id": customer_id, "word": word} for word in ("buyer", str(customer_id))]
            numbered = {"series": SERIES, "serial": serial, "number": format_number(SERIES, serial), "issued_at": at}
            named = {
                "id": f"doc_{serial:09d}",
                "cause_id": payment_id,
                "payment_id": payment_id,
                "customer_id": customer_id,
            }
            document = models[Document] | numbered | named
            rows[Document].append(document | {"digest": digest_of(Document(**document))})
            rows[LedgerEntry].append(own | {"amount": 50, "balance_after": 50, "kind": "purchase", "sale_id": sale_id})
            rows[LedgerEntry] += [
                own | {"amount": -1, "balance_after": 49 - n, "kind": "spend", "sale_id": None} for n in range(9)
            ]
        with transaction():
            for model, added in rows.items():
                session.execute(insert(model.__table__), added)
            session.execute(update(Customer).where(Customer.id >= ids[0]).values(balance=41))
            session.merge(DocumentCounter(series=SERIES, last_serial=start + AT_ONCE, last_issued_at=clock.now()))
    if site.engine.dialect.name == "postgresql":
        session.execute(text("VACUUM ANALYZE"))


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
    buyer = site.buyer()
    buyer.buy()
    grow(site, {model: columns_of(site.rows(model)[0]) for model in (Payment, Sale, Document, Notice)}, size)
    spread = (number * 7919 % size + 2 for number in itertools.count())
    orders, browser = iter(bulk.add_orders(list(itertools.islice(spread, 101)), 101)), buyer.browser()

    def settle():
        body, headers = bulk.captured_webhook(next(orders))
        site.client().post(WEBHOOK, data=body, headers=headers)
        site.work("events")

    return {
        "Settlement": settle,
        "Spend": lambda: ok(
            site.call("POST", f"bulk-{next(spread)}/credits/spend", {"amount": 1}, f"k{time.time_ns()}")
        ),
        "Entitlements": lambda: ok(site.call("GET", f"bulk-{next(spread)}/entitlements")),
        "Account page": lambda: browser.get("/account"),
        "Search": lambda: [find_customers(typed) for typed in (f"pay_g{next(spread)}", "bulk-77", "buyer")],
    }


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
