"""The product and its baselines under gunicorn, taking turns on one database."""

import hashlib
import itertools
import re
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import requests
from sqlalchemy import delete, text

from billing_site.billing.credits import spending
from billing_site.models import Document, InboundEvent, Job, LedgerEntry, session, transaction
from tests.benchmarks.load import http, send
from tests.support import bulk
from tests.support.processes import Process, environment, eventually, free_port, serve
from tests.support.site import WEBHOOK

CUSTOMERS = 1000
ROOT = Path(__file__).parents[2]


class Bench:
    def __init__(self, site):
        self.site, self.folder, self.running = site, site.folder, ExitStack()
        self.settings = site.settings | {"log_level": "INFO", "run_worker": True}
        self.customers, self.keys = bulk.add_customers(CUSTOMERS), itertools.count()
        for customer_id in self.customers:
            spending.grant(customer_id, 1_000_000, None, None, "start")
        self.bearer = {"Authorization": f"Bearer {site.key}"}
        self.baseline = self._start_baseline()
        self.web_only = self.running.enter_context(serve(self.settings, self.folder, "--no-worker")).url

    def _start_baseline(self):
        variables = self.settings | {"pythonpath": ROOT}
        make_tables = "from tests.benchmarks.baselines import app, db\nwith app.app_context(): db.create_all()"
        subprocess.run([sys.executable, "-c", make_tables], env=environment(variables), check=True)
        self.sql("INSERT INTO base_users SELECT id, external_id, balance FROM customers")
        self.sql(f"INSERT INTO base_keys VALUES ('{hashlib.sha256(self.site.key.encode()).hexdigest()}')")
        address = f"127.0.0.1:{free_port()}"
        command = [
            sys.executable,
            "-m",
            "gunicorn",
            "-w2",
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

    def counted(self, url, sent, table):
        """Requests a second, once the table is seen to have grown by one row for each."""
        count = f"SELECT count(*) FROM {table}"
        before = self.sql(count)
        result = send(url, sent, self.folder)
        assert self.sql(count) - before == len(sent), f"{table} did not grow by {len(sent)}"
        return result.per_second

    def acknowledged(self, count=1500):
        floor = self.counted(self.baseline, self.webhooks("/floor", count), "base_events")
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
        tutorial = self.counted(self.baseline, self.webhooks("/tutorial", count // 2), "base_events")
        with serve(self.settings, self.folder) as server:
            self.settling(server, 100)
            ours = self.settling(server, count).per_second
        self.forget_mail()
        return ours, tutorial

    def reads(self, count=2000):
        return tuple(
            send(url, self.calls("GET", "entitlements", count), self.folder).per_second
            for url in (self.web_only, self.baseline)
        )

    def spends(self, count=1000):
        return tuple(
            self.counted(url, self.calls("POST", "credits/spend", count, b'{"amount": 1}'), table)
            for url, table in ((self.web_only, "ledger"), (self.baseline, "base_spends"))
        )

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
        works = [
            work
            for work in (bench.acknowledged, bench.settled, bench.reads, bench.spends)
            if work.__name__ in (only or work.__name__)
        ]
        bench.reads(500)
        runs = [[work() for work in works] for _ in range(rounds)]
        for work, results in zip(works, zip(*runs, strict=True), strict=True):
            ours, theirs = (statistics.median(column) for column in zip(*results, strict=True))
            ratios = sorted(mine / other for mine, other in results)
            ratio = f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
            yield f"{work.__name__}: {ours:.0f} a second, baseline {theirs:.0f}, ratio {ratio}"
        if "burst" in (only or "burst"):
            yield from bench.latency_and_burst()
        yield bench.page_weight()
    assert site.violations() == []
