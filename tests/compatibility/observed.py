"""Makes a site send its outbound events, write its log lines and show its metrics, and describes what came out."""

import contextlib
import io
import json
import re
import socket

from flask import Flask, request
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import inspect
from structlog.contextvars import clear_contextvars

from billing_site.demo import servers
from billing_site.models import Payment, Token
from billing_site.sandbox import refunds as dashboard
from tests.support.processes import COMMAND, Process, eventually
from tests.support.site import PASSWORD

METRICS_TOKEN = "a-token-for-metrics"
# An alert can match on the values of these fields, so they are kept too.
NAMING_FIELDS = ("level", "lane", "chore", "table")


def start_receiver(site):
    """Starts the seller's app. Gives its URL, and the list that gathers what it is sent."""
    received = []
    app = Flask("receiver")

    @app.post("/hook")
    def hook():
        received.append(request.json)
        return ""

    url = site.running.enter_context(servers.serving(app, socket.create_server(("127.0.0.1", 0))))
    return f"{url}/hook", received


def log_in_operator(site):
    console = site.client()
    console.submit("/login", email="operator@example.com", password=PASSWORD)
    return console


def create_operator(site, command):
    made = command(site.settings, "operator", "create", "operator@example.com", "--password-stdin", stdin=PASSWORD)
    assert made.exit_code == 0, made.output


def outbound_events(make_site, command):
    """Gives each type of event, with the fields of its body and the types of their values."""
    site = make_site(webhooks_allow_private=True)
    url, received = start_receiver(site)
    assert command(site.settings, "endpoint", "add", url).exit_code == 0
    buyer = site.buyer()
    buyer.pay(buyer.order(), outcome="decline")
    payment = buyer.buy()
    buyer.spend(45)
    dashboard.add_refund(site.world, payment, 1000)
    site.world.set(new_refund_status="pending")
    dashboard.fail_refund(site.world, dashboard.add_refund(site.world, payment, 2000))
    buyer.subscribe()
    site.work()
    found = {}
    for event in received:
        fields = found.setdefault(event["type"], {"body": sorted(event), "data": {}})
        fields["data"] |= {name: type(value).__name__ for name, value in event["data"].items() if value is not None}
    return found


def metrics(make_site):
    """Gives each metric with its type, its samples' labels, and the values of the labels that name something."""
    site = make_site(metrics_token=METRICS_TOKEN, run_worker=True)
    site.buyer().buy()

    def scrape():
        return site.client().get("/metrics", headers={"Authorization": f"Bearer {METRICS_TOKEN}"}).text

    eventually(lambda: "billing_worker_heartbeat_seconds" in scrape())
    found = {}
    for family in text_string_to_metric_families(scrape()):
        samples = {sample.name: ", ".join(sorted(sample.labels)) for sample in family.samples}
        found[family.name] = {"type": family.type, "labels": samples}
        for label in ("queue", "series", "le"):
            if values := {sample.labels[label] for sample in family.samples if label in sample.labels}:
                found[family.name][label] = sorted(values)
    return found


def _describe_log(text):
    found = {}
    for written in re.findall(r"^\{.*\}$", text, re.MULTILINE):
        line = json.loads(written)
        described = found.setdefault(line["event"], {})
        described["fields"] = sorted({*described.get("fields", []), *line})
        for name in NAMING_FIELDS:
            if name in line:
                described[name] = sorted({*described.get(name, []), line[name]})
    return found


def execute(site, *statements):
    with site.engine.connect() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)
        connection.commit()


def refuse_writes(site, verb, model):
    """Makes SQLite fail every such statement, which the site takes for a fault and not an outage."""
    table = model.__table__.name
    execute(site, f"CREATE TRIGGER refuse_{table} BEFORE {verb} ON {table} BEGIN SELECT RAISE(ABORT, 'no'); END")


def _work_outside_any_request(site):
    # This thread still carries the id of its last request, as a worker's never does.
    clear_contextvars()
    site.work()


def log_of_failures(make_site):
    """Gives the lines logged while Razorpay is down, and then while SQLite refuses some writes."""
    site = make_site(log_level="INFO", razorpay_breaker_seconds=0)
    buyer, subscriber = site.buyer(), site.buyer()
    with contextlib.redirect_stderr(io.StringIO()) as log:
        order = buyer.order()
        subscriber.pay(subscriber.ask("create").json)
        site.receive(site.take_webhooks())
        site.world.set(api="html_502")
        buyer.try_order("pro")
        _work_outside_any_request(site)

        site.world.set(api="healthy")
        site.restart()
        refuse_writes(site, "INSERT", Payment)
        refuse_writes(site, "DELETE", Token)
        buyer.verify(buyer.pay(order))
        site.receive(site.take_webhooks())
        site.world.advance(2 * 86_400)
        _work_outside_any_request(site)
    return _describe_log(log.getvalue())


def log_of_the_worker(make_site, is_complete):
    """Gives the lines that `billing-site worker` logs as it finds a missed refund, and then loses its tables."""
    site = make_site(at=None)
    site.is_audited = False
    payment = site.buyer().buy()
    site.world.set(webhooks="dropped")
    dashboard.add_refund(site.world, payment, 1000)
    with Process([*COMMAND, "worker"], site.settings | {"log_level": "INFO"}, site.folder) as worker:
        with contextlib.suppress(AssertionError):
            # If a line never comes, the comparison with the record names it.
            eventually(lambda: "reconciled" in worker.log, 30)
            tables = inspect(site.engine).get_table_names()
            execute(site, *(f"ALTER TABLE {table} RENAME TO lost_{table}" for table in tables))
            eventually(lambda: is_complete(_describe_log(worker.log)), 30)
        return _describe_log(worker.log)
