"""What `export books` costs for a quarter with 3,000 invoices, and with ten times that.

Half of the buyers are companies, a third buy a year, one in twenty is partly refunded, and each day has a payout.
"""

import subprocess
import sys
import time
from collections import defaultdict

from sqlalchemy import insert

from billing_site.core import clock
from billing_site.invoicing.numbering import format_number
from billing_site.invoicing.spreadsheet import span_of
from billing_site.models import Document, Payment, Payout, PayoutItem, Period, Refund, Sale, session, transaction
from billing_site.sandbox import refunds as dashboard
from tests.benchmarks.population import rows_of
from tests.support.processes import environment

SIZES = (3_000, 30_000)
QUARTER = "2025-12"
DAYS = 90
MEASURED = """
import re, sys, time
import billing_site.cli.books
from billing_site.cli.main import cli
began = time.process_time()
cli(sys.argv[1:], standalone_mode=False)
peak = re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]
print(time.process_time(), time.process_time() - began, peak)
"""


def columns_of(row):
    return {column.key: getattr(row, column.key) for column in row.__table__.columns}


def numbered(document, series, serial, **columns):
    named = {"id": f"doc_{series}{serial}", "series": series, "serial": serial, "number": format_number(series, serial)}
    return document | named | columns


def add_sale(rows, real, serial, at):
    """Gives its items in a payout."""
    payment_id, sale_id = f"pay_g{serial}", f"sale_{serial}"
    own = {"payment_id": payment_id, "created_at": at}
    rows[Payment].append(real[Payment] | {"id": payment_id, "order_id": None, "created_at": at})
    rows[Sale].append(real[Sale] | own | {"id": sale_id})
    company = {"name": f"नमूना उद्योग {serial}", "gstin": f"29ZZZCZ{serial:06d}ZZ"} if serial % 2 else {}
    issued = {"payment_id": payment_id, "issued_at": at, "buyer": real[Document]["buyer"] | company}
    rows[Document].append(numbered(real[Document], "TST/25-26", serial, cause_id=payment_id, **issued))
    if Period in real:
        year = {"sale_id": sale_id, "starts_at": at} | dict.fromkeys(("ends_at", "full_ends_at"), at + 365 * clock.DAY)
        rows[Period].append({name: value for name, value in real[Period].items() if name != "id"} | year)
    charges = {"fee": real[Payment]["fee"], "tax": real[Payment]["fee_tax"]}
    net = real[Payment]["amount"] - charges["fee"]
    items = [charges | {"entity_id": payment_id, "type": "payment", "is_credit": True, "net": net}]
    if serial % 20 == 0:
        refund_id = f"rfnd_g{serial}"
        rows[Refund].append(real[Refund] | own | {"id": refund_id})
        rows[Document].append(numbered(real["note"], "TCN/25-26", serial // 20, cause_id=refund_id, **issued))
        items.append({"entity_id": refund_id, "type": "refund", "is_credit": False, "net": -100, "fee": 0, "tax": 0})
    return items


def fill(site, size):
    shopper, yearly, refunded = site.buyer(), site.buyer(), site.buyer()
    shopper.buy()
    yearly.buy("pro annual")
    dashboard.create_refund(site.world, refunded.buy(), {"amount": 100})
    site.settle()
    refund = {Refund: columns_of(site.rows(Refund)[0]), "note": columns_of(site.rows(Document, kind="credit_note")[0])}
    pack, year = (rows_of(site, buyer.id) | refund for buyer in (shopper, yearly))
    start = span_of(QUARTER, is_quarter=True).start
    for day in range(DAYS):
        rows = defaultdict(list)
        for serial in range(size * day // DAYS + 1, size * (day + 1) // DAYS + 1):
            at = start + day * clock.DAY + serial * clock.SECOND
            items = add_sale(rows, pack if serial % 3 else year, serial, at)
            rows[PayoutItem] += [item | {"payout_id": f"setl_{day}"} for item in items]
        paid = {"amount": sum(item["net"] for item in rows[PayoutItem]), "created_at": start + (day + 2) * clock.DAY}
        rows[Payout] = [paid | {"id": f"setl_{day}", "status": "processed", "fee": 0, "tax": 0, "is_itemised": True}]
        with transaction():
            for model, each in rows.items():
                session.execute(insert(model.__table__), each)
    if site.engine.dialect.name == "postgresql":
        session.connection().exec_driver_sql("VACUUM ANALYZE")


def cost(site):
    """Gives the seconds, the CPU seconds with and without Python's start, and the peak memory in MB."""
    began = time.perf_counter()
    command = [sys.executable, "-c", MEASURED, "export", "books", "--quarter", QUARTER, "--out", "books"]
    done = subprocess.run(command, env=environment(site.settings), cwd=site.folder, capture_output=True, text=True)
    assert done.returncode == 0 and "away from" not in done.stdout, done.stdout + done.stderr
    cpu, working, peak = map(float, done.stdout.split()[-3:])
    return time.perf_counter() - began, cpu, working, peak / 1024


def measure(new_site):
    sites = []
    for size in SIZES:
        sites.append(new_site())
        fill(sites[-1], size)
    small, large = map(cost, sites)
    names = ("Time, s", "CPU, s", "CPU after imports, s", "Peak memory, MB")
    for name, before, after in zip(names, small, large, strict=True):
        yield f"{name}: {before:.1f} -> {after:.1f} ({after / before:.2f} x)"
