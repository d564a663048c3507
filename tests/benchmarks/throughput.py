"""The product and its baselines under gunicorn, taking turns on one database."""

import hashlib
import itertools
import json
import re
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import requests
from sqlalchemy import delete, text

from billing_site.billing.catalog.loading import BUILT_IN
from billing_site.models import Document, InboundEvent, Job, LedgerEntry, session, transaction
from tests.benchmarks.customers import make_ordinary
from tests.benchmarks.load import http, send
from tests.support import bulk
from tests.support.catalogs import metered
from tests.support.processes import Process, environment, eventually, free_port, serve
from tests.support.site import WEBHOOK

CUSTOMERS = 1000
ROOT = Path(__file__).parents[2]
METERED = metered("uploads = 500, renders = 20", "uploads = 1000000, renders = 1000000")
# A baseline is the better of these in each turn. Sync workers cannot keep a connection open, and threaded ones do.
BASELINE_WORKERS = ([], ["--threads", "8"])
WORKS = (
    "acknowledged", "settled", "reads", "metered_reads", "spends", "uses", "credit_holds", "usage_holds", "batches",
)  # fmt: skip


class Bench:
    def __init__(self, site):
        self.site, self.folder, self.running = site, site.folder, ExitStack()
        site.restart(METERED)
        with_meters = site.settings | {"log_level": "INFO"}
        self.settings = with_meters | {"run_worker": True, "catalog_file": BUILT_IN}
        self.customers, self.keys = bulk.add_customers(CUSTOMERS), itertools.count()
        make_ordinary(self.customers)
        self.bearer = {"Authorization": f"Bearer {site.key}"}
        self._make_baseline_tables()
        self.baselines = [self._start_baseline(options) for options in BASELINE_WORKERS]
        self.metered = self.running.enter_context(serve(with_meters, self.folder, "--no-worker"))
        self.web_only = self.running.enter_context(serve(self.settings, self.folder, "--no-worker")).url

    def _make_baseline_tables(self):
        variables = self.settings | {"pythonpath": ROOT}
        make_tables = "from tests.benchmarks.baselines import app, db\nwith app.app_context(): db.create_all()"
        subprocess.run([sys.executable, "-c", make_tables], env=environment(variables), check=True)
        self.sql("INSERT INTO base_users SELECT id, external_id, balance FROM customers")
        self.sql(f"INSERT INTO base_keys VALUES ('{hashlib.sha256(self.site.key.encode()).hexdigest()}')")

    def _start_baseline(self, options):
        variables = self.settings | {"pythonpath": ROOT}
        address = f"127.0.0.1:{free_port()}"
        command = [
            sys.executable,
            "-m",
            "gunicorn",
            "-w2",
            *options,
            "-b",
            address,
            "--no-control-socket",
            "tests.benchmarks.baselines:app",
        ]
        self.running.enter_context(Process(command, variables, self.folder, f"http://{address}/health"))
        return f"http://{address}"

    def sql(self, statement):
        with transaction():
            result = session.execute(text(statement))
            return result.scalar() if result.returns_rows else None

    def webhooks(self, path, count):
        order_ids = bulk.add_orders(self.customers, count)
        new_orders = f"SELECT razorpay_id, customer_id, status FROM orders WHERE razorpay_id >= '{order_ids[0]}'"
        self.sql(f"INSERT INTO base_orders {new_orders}")
        return [http("POST", path, headers, body) for body, headers in map(bulk.captured_webhook, order_ids)]

    def calls(self, method, path, count, body=b""):
        customers = itertools.islice(itertools.cycle(self.customers), count)
        return [
            http(
                method, f"/api/v1/customers/bulk-{id_}/{path}", self.bearer | {"Idempotency-Key": next(self.keys)}, body
            )
            for id_ in customers
        ]

    def counted(self, url, sent, table, rows_each=1):
        """Requests a second, once the table is seen to have grown by the rows of each."""
        count = f"SELECT count(*) FROM {table}"
        before = self.sql(count)
        result = send(url, sent, self.folder)
        assert self.sql(count) - before == len(sent) * rows_each, f"{table} did not grow as it should"
        return result.per_second

    def acknowledged(self, count=1500):
        floor = max(self.counted(url, self.webhooks("/floor", count), "base_events") for url in self.baselines)
        ours = self.counted(self.web_only, self.webhooks(WEBHOOK, count), "inbound_events")
        self.sql("UPDATE inbound_events SET due_at = NULL")
        return ours, floor

    def settling(self, server, count):
        sent, goal = self.webhooks(WEBHOOK, count), self.site.count(Document) + count
        is_waiting = InboundEvent.due_at.is_not(None)
        result = send(server.url, sent, self.folder, until=lambda: not self.site.count(InboundEvent, is_waiting))
        assert self.site.count(Document) == self.site.count(LedgerEntry, LedgerEntry.kind == "purchase") == goal
        return result

    def forget_mail(self):
        with transaction():
            session.execute(delete(Job))

    def settled(self, count=1500):
        tutorial = max(
            self.counted(url, self.webhooks("/tutorial", count // 2), "base_events") for url in self.baselines
        )
        with serve(self.settings, self.folder) as server:
            self.settling(server, 100)
            ours = self.settling(server, count).per_second
        self.forget_mail()
        return ours, tutorial

    def read(self, url, count=3000):
        return send(url, self.calls("GET", "entitlements", count), self.folder).per_second

    def reads(self):
        return self.read(self.web_only), max(map(self.read, self.baselines))

    def metered_reads(self):
        return self.read(self.metered.url), max(map(self.read, self.baselines))

    def post(self, url, path, table, count=1000, **body):
        return self.counted(url, self.calls("POST", path, count, json.dumps(body).encode()), table)

    def raw_spends(self):
        return max(self.post(url, "credits/spend", "base_spends", amount=1) for url in self.baselines)

    def spends(self):
        return self.post(self.metered.url, "credits/spend", "ledger", amount=1), self.raw_spends()

    def use(self):
        return self.post(self.metered.url, "usage", "usage_keys", meter="uploads")

    def uses(self):
        return self.use(), self.raw_spends()

    def hold_and_capture(self, path, table, **body):
        """Pairs a second. The holds are all placed, and then all captured."""
        placed = self.post(self.metered.url, path, table, **body)
        still_open = f"FROM {table} WHERE status = 'held'"
        captures = [
            http("POST", f"/api/v1/customers/bulk-{owner}/{path}/{hold_id}/capture", self.bearer)
            for owner, hold_id in session.execute(text(f"SELECT customer_id, id {still_open}"))
        ]
        captured = send(self.metered.url, captures, self.folder).per_second
        assert not self.sql(f"SELECT count(*) {still_open}")
        return 1 / (1 / placed + 1 / captured)

    def credit_holds(self):
        return self.hold_and_capture("credits/holds", "holds", amount=1), self.raw_spends() / 2

    def usage_holds(self):
        return self.hold_and_capture("usage/holds", "usage_holds", meter="uploads"), self.raw_spends() / 2

    def batches(self, count=16, size=1000, customers_in_each=200):
        """Events a second, each with a key of its own."""
        customers, sent = itertools.cycle(self.customers), []
        for _ in range(count):
            owners = itertools.cycle(list(itertools.islice(customers, customers_in_each)))
            events = [
                {"external_id": f"bulk-{next(owners)}", "meter": "uploads", "key": str(next(self.keys))}
                for _ in range(size)
            ]
            sent.append(http("POST", "/api/v1/usage/batch", self.bearer, json.dumps({"events": events}).encode()))
        return self.counted(self.metered.url, sent, "usage_keys", size) * size, self.use()

    def seconds_until_visible(self, url, http_session):
        customer = f"{url}/api/v1/customers/bulk-{self.customers[0]}/entitlements"
        before = http_session.get(customer, headers=self.bearer).json()["credits"]
        body, headers = bulk.captured_webhook(*bulk.add_orders(self.customers[:1], 1))
        time.sleep(0.15)
        began = time.perf_counter()
        http_session.post(url + WEBHOOK, body, headers=headers)
        while http_session.get(customer, headers=self.bearer).json()["credits"] == before:
            time.sleep(0.002)
        return time.perf_counter() - began

    def latency_and_burst(self):
        with serve(self.settings, self.folder) as server, requests.Session() as http_session:
            waits = [self.seconds_until_visible(server.url, http_session) for _ in range(60)]
            yield f"Webhook to credits visible, idle: p95 {statistics.quantiles(waits, n=20)[-1] * 1000:.0f} ms"
            self.settling(server, 500)
            eventually(lambda: self.site.count(Job) < 450)
            before = memory_of_children(server.popen.pid)
            burst = self.settling(server, 10_000)
            after = memory_of_children(server.popen.pid)
            yield f"Burst of 10,000: p99 {burst.p99_ms:.0f} ms, slowest {burst.slowest_ms:.0f} ms"
            yield f"Memory of the largest process: {before} MB before the burst, {after} MB after"
        self.forget_mail()

    def page_weight(self):
        page = requests.get(f"{self.web_only}/pricing").text
        parts = [
            requests.get(self.web_only + path).content
            for path in re.findall(r'<(?:link|script|img)[^>]+(?:href|src)="(/[^"]+)', page)
        ]
        size = len(page.encode()) + sum(map(len, parts))
        return f"Pricing page: {size / 1000:.0f} KB uncompressed, {1 + len(parts)} requests"


def memory_of_children(parent):
    listing = subprocess.run(["ps", "-A", "-o", "ppid=,rss="], capture_output=True, text=True).stdout
    return max(int(rss) for ppid, rss in map(str.split, listing.splitlines()) if int(ppid) == parent) // 1024


def measure(site, rounds, only):
    bench = Bench(site)
    with bench.running:
        works = [getattr(bench, name) for name in WORKS if not only or name in only.split(",")]
        for url in (bench.web_only, bench.metered.url, *bench.baselines):
            bench.read(url, 500)
        runs = [[work() for work in works] for _ in range(rounds)]
        for work, results in zip(works, zip(*runs, strict=True), strict=True):
            ours, theirs = (statistics.median(column) for column in zip(*results, strict=True))
            ratios = sorted(mine / other for mine, other in results)
            ratio = f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
            yield f"{work.__name__}: {ours:.0f} a second, baseline {theirs:.0f}, ratio {ratio}"
        yield f"Memory of the largest process that counts use: {memory_of_children(bench.metered.popen.pid)} MB"
        if "burst" in (only or "burst"):
            yield from bench.latency_and_burst()
        yield bench.page_weight()
    assert site.violations() == []
