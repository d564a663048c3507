"""Races and real faults, under gunicorn."""

import itertools
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import psycopg
import pytest
import requests
from sqlalchemy import select, update

from billing_site.billing.credits import spending
from billing_site.core import clock
from billing_site.models import Document, InboundEvent, Job, Order, Payment, session, transaction
from tests.support import bulk, machine, processes
from tests.support.postgres import Postgres
from tests.support.processes import COMMAND, Process, eventually, free_port
from tests.support.site import WEBHOOK, ok
from tests.support.smtp import mail_server


@pytest.fixture
def site(make_site):
    return make_site(at=None)


def serve(site, *options, **settings):
    return processes.serve(site.settings | {"run_worker": True} | settings, site.folder, *options)


def in_parallel(call, items, threads=16):
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(call, items))


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def test_spends_and_order_limits_hold_across_processes(site, buyer):
    rich, token = site.buyer(), ok(buyer.app("POST", "/sessions"))["token"]
    spending.grant(buyer.id, 50, None, None, "start")
    rich.grant(1000)
    with serve(site, metrics_token="m" * 16) as server:

        def spend(who, key):
            url = f"{server.url}/api/v1/customers/{who.external_id}/credits/spend"
            return requests.post(url, json={"amount": 1}, headers=bearer(site.key) | {"Idempotency-Key": key})

        def order(_):
            return requests.post(
                f"{server.url}/api/v1/payments/orders", json={"pack_id": "starter"}, headers=bearer(token)
            )

        many = in_parallel(lambda number: spend(buyer, f"key-{number}").status_code, range(120), 40)
        repeats = in_parallel(lambda _: spend(rich, "one").text, range(16))
        orders = in_parallel(order, range(12))
        metrics = requests.get(f"{server.url}/metrics", headers=bearer("m" * 16)).text
    assert (Counter(many), buyer.credits) == ({200: 50, 402: 70}, 0)
    assert (len(set(repeats)), rich.credits) == (1, 999)
    assert (Counter(answer.status_code for answer in orders), len(site.world.find("order"))) == ({200: 5, 429: 7}, 1)
    assert 'credits/spend",status="402"} 70.0' in metrics


class Burst:
    """Webhooks sent as Razorpay sends them: again and again, until each is answered 200."""

    def __init__(self, site, count=300):
        self.site, self.count = site, count
        self.unanswered = dict(enumerate(map(bulk.captured_webhook, bulk.add_orders(bulk.add_customers(20), count))))

    def send(self, urls, disaster=None):
        """`disaster` strikes once a third have been sent."""
        sent, places = itertools.count(), itertools.cycle(urls)

        def post(number):
            if next(sent) == self.count // 3 and disaster:
                disaster()
            body, headers = self.unanswered[number]
            try:
                if requests.post(next(places) + WEBHOOK, body, headers=headers, timeout=30).status_code == 200:
                    del self.unanswered[number]
            except requests.RequestException:
                return

        in_parallel(post, list(self.unanswered), 8)

    def finish(self, *urls):
        eventually(lambda: self.send(urls) or not self.unanswered)
        eventually(lambda: self.site.count(Payment) == self.count)
        assert list(session.scalars(select(Document.serial).order_by(Document.serial))) == list(
            range(1, self.count + 1)
        )


def test_kill_9_of_web_and_worker_in_mid_burst_loses_no_acknowledged_event(site):
    burst = Burst(site)
    with serve(site) as server:
        burst.send([server.url], disaster=server.kill)
    assert 0 < len(burst.unanswered) < burst.count
    with serve(site) as server:
        burst.finish(server.url)


def test_sigterm_finishes_the_work_in_hand(site):
    burst, exits = Burst(site, 120), []
    with serve(site) as server:
        burst.send([server.url], disaster=lambda: exits.append(server.stop()))
    assert exits == [0] and "Traceback" not in server.log
    with serve(site, "--no-worker") as server, Process([*COMMAND, "worker"], site.settings, site.folder) as worker:
        burst.finish(server.url)
        assert worker.stop() == 0


def test_a_poison_event_and_a_mail_server_that_is_down_hold_up_no_other_payment(site):
    burst, port = Burst(site, 12), free_port()
    (poisoned,) = bulk.add_orders(bulk.add_customers(1), 1)
    with transaction():
        session.execute(update(Order).where(Order.razorpay_id == poisoned).values(line_item={"kind": "unreadable"}))
    good = list(burst.unanswered.values())
    burst.unanswered = dict(enumerate([*good[:6], bulk.captured_webhook(poisoned), *good[6:]]))
    with serve(site, "--workers", "1", smtp_url=f"smtp://127.0.0.1:{port}") as server:
        burst.finish(server.url)
        eventually(lambda: site.count(Job, Job.attempts > 0) == burst.count)
        with mail_server(port) as received:
            eventually(lambda: site.count(Job) == 0)
    assert len({mail["Message-ID"] for mail in received}) == len(received) == burst.count
    assert [event.last_error for event in site.rows(InboundEvent, outcome=None)] == ["ValidationError"]


@pytest.mark.parametrize("database", ["postgresql"])
def test_work_in_the_hands_of_a_killed_process_is_taken_over_within_thirty_seconds(site):
    burst = Burst(site, 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(60)
        with serve(site, "--workers", "1", smtp_url=f"smtp://127.0.0.1:{silent.getsockname()[1]}") as server:
            burst.finish(server.url)
            with silent.accept()[0]:
                server.kill()
    (job,) = site.rows(Job)
    assert job.attempts == 0 and job.due_at < clock.now() + timedelta(seconds=25)
    port = free_port()
    with mail_server(port) as received, serve(site, "--workers", "1", smtp_url=f"smtp://127.0.0.1:{port}"):
        eventually(lambda: site.count(Job) == 0)
    assert len(received) == 1


@pytest.mark.parametrize("database", ["postgresql"])
def test_two_sites_and_two_workers_on_one_postgresql_survive_losing_one_of_each(site):
    burst, worker = Burst(site), lambda: Process([*COMMAND, "worker"], site.settings, site.folder)
    web = ("--no-worker", "--workers", "1")
    with worker() as doomed_worker, worker(), serve(site, *web) as doomed, serve(site, *web) as survivor:
        burst.send([doomed.url, survivor.url], disaster=lambda: (doomed.kill(), doomed_worker.kill()))
        burst.finish(survivor.url)


@pytest.mark.parametrize("database", ["postgresql"])
def test_postgresql_crashing_or_refusing_writes_never_gets_a_200(make_site, request):
    postgres = Postgres(machine.require("postgresql"), durable=True)
    request.node.session.addfinalizer(postgres.close)
    site = make_site(at=None, database_url=postgres.new_database())
    burst = Burst(site)

    def restart(read_only):
        postgres.options += f" -c default_transaction_read_only={read_only}"
        postgres.start()
        session.close()
        site.engine.dispose()

    session.close()
    with serve(site) as server:
        burst.send([server.url], disaster=postgres.crash)
        assert requests.get(f"{server.url}/health").status_code == 503
        left = len(burst.unanswered)
        restart(read_only="on")
        burst.send([server.url])
        assert (len(burst.unanswered), requests.get(f"{server.url}/health").status_code) == (left, 503)
        postgres.crash()
        restart(read_only="off")
        burst.finish(server.url)


@pytest.mark.parametrize("database", ["postgresql"])
def test_losing_the_database_while_a_web_process_starts_does_not_stop_the_server(site):
    url, address = site.settings["database_url"], f"127.0.0.1:{free_port()}"
    options = ["-c", "python:billing_site.web.gunicorn_config", "-b", address, "billing_site:create_app()"]
    cut_off = "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE relation = 'facts'::regclass AND NOT granted"
    with psycopg.connect(url) as blocker:
        blocker.execute("LOCK TABLE facts")
        with Process([sys.executable, "-m", "gunicorn", *options], site.settings, site.folder) as server:
            eventually(lambda: blocker.execute(cut_off).fetchall())
            blocker.rollback()
            eventually(lambda: server.popen.poll() is not None or processes.answers(f"http://{address}/health"))
            assert server.popen.poll() is None and "starts at its first request" in server.log, server.log


@pytest.mark.parametrize("database", ["postgresql"])
def test_a_process_that_meets_a_read_only_database_as_it_starts_answers_503(site):
    site.app.extensions["is_serving"] = False
    with psycopg.connect(site.settings["database_url"], autocommit=True) as admin:
        set_read_only = f'ALTER DATABASE "{admin.info.dbname}" SET default_transaction_read_only = '
        for is_read_only, status in (("on", 503), ("off", 200)):
            admin.execute(set_read_only + is_read_only)
            session.close()
            site.engine.dispose()
            assert site.client().get("/health").status_code == status


@pytest.mark.parametrize("database", ["sqlite"])
def test_sqlite_refusing_writes_never_gets_a_200(site):
    burst = Burst(site, 10)
    with serve(site, "--workers", "1") as server, closing(sqlite3.connect(site.engine.url.database)) as other:
        other.execute("CREATE TRIGGER disk_full BEFORE INSERT ON inbound_events BEGIN SELECT RAISE(FAIL, 'full'); END")
        burst.send([server.url])
        assert (len(burst.unanswered), site.count(InboundEvent)) == (10, 0)
        other.execute("DROP TRIGGER disk_full")
        burst.finish(server.url)


@pytest.mark.parametrize("database", ["sqlite"])
def test_a_web_process_that_is_killed_is_replaced_with_its_worker(site):
    burst = Burst(site, 60)
    with serve(site, "--workers", "1") as server:
        child = subprocess.run(["pgrep", "-P", str(server.popen.pid)], capture_output=True, text=True).stdout
        burst.send([server.url], disaster=lambda: os.kill(int(child), signal.SIGKILL))
        burst.finish(server.url)


@pytest.mark.parametrize("database", ["postgresql"])
def test_while_razorpay_hangs_pages_and_webhooks_still_answer_but_a_healthy_burst_is_served(site):
    tokens = [ok(site.buyer().app("POST", "/sessions"))["token"] for _ in range(80)]
    burst, statuses = Burst(site, 5), []
    with serve(site, "--workers", "1") as server:

        def press_pay(token, pack):
            url = f"{server.url}/api/v1/payments/orders"
            try:
                statuses.append(requests.post(url, json={"pack_id": pack}, headers=bearer(token)).status_code)
            except requests.RequestException:
                return

        in_parallel(lambda token: press_pay(token, "starter"), tokens[:40], 40)
        assert Counter(statuses) == {200: 40}
        statuses.clear()
        site.world.set(api="slow")
        for token in tokens:
            threading.Thread(target=press_pay, args=(token, "pro"), daemon=True).start()
        eventually(lambda: statuses.count(503) >= 30)
        assert requests.get(f"{server.url}/pricing").status_code == 200
        burst.finish(server.url)
        # Nobody who got a seat has been answered yet, so the page and the webhooks did not wait for one.
        assert set(statuses) == {503}
