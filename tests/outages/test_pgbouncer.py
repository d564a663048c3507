"""The site behind a real PgBouncer in transaction mode, with fewer server connections than it has threads."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import requests
from sqlalchemy import text

from billing_site.models import Document, InboundEvent, Job, session
from billing_site.sandbox import delivery
from tests.support.processes import COMMAND, Process, eventually, serve
from tests.support.services import PgBouncer
from tests.support.site import SETTINGS, WEBHOOK, ok


@pytest.fixture
def database():
    return "postgresql"


@pytest.fixture(scope="module")
def pooler(postgres):
    with PgBouncer(postgres, pool_size=2) as running:
        yield running


def statements_prepared_after_some_work(site):
    buyer = site.buyer()
    assert [buyer.credits for _ in range(10)] == [0] * 10
    assert [site.count(Job) for _ in range(10)] == [0] * 10
    return session.scalar(text("SELECT count(*) FROM pg_prepared_statements"))


def test_statements_are_prepared_on_a_direct_connection(site):
    assert statements_prepared_after_some_work(site) > 0


def test_none_is_prepared_behind_the_pooler(make_site, new_database, pooler):
    assert statements_prepared_after_some_work(make_site(database_url=pooler.url(new_database()))) == 0


def test_migrations_run_from_two_processes_at_once(new_database, pooler, command, tmp_path):
    settings = SETTINGS | {"database_url": pooler.url(new_database(migrated=False))}
    upgrade = [*COMMAND, "db", "upgrade"]
    with Process(upgrade, settings, tmp_path) as first, Process(upgrade, settings, tmp_path) as second:
        assert (first.popen.wait(120), second.popen.wait(120)) == (0, 0), first.log + second.log
    assert command(settings, "audit").exit_code == 0


def test_the_site_and_its_worker_serve_many_callers_at_once(make_site, new_database, pooler):
    site = make_site(database_url=pooler.url(new_database()), at=None)
    buyers = [site.buyer() for _ in range(6)]
    for buyer in buyers:
        buyer.grant(20)
        buyer.pay(buyer.order())
    headers = {"Authorization": f"Bearer {site.key}"}
    with serve(site.settings | {"run_worker": True}, site.folder, "--workers", "1") as server:

        def post_webhook(message):
            body = message["body"].encode()
            return [requests.post(server.url + WEBHOOK, body, headers=delivery.headers_for(message)).status_code]

        def use(turn):
            url = f"{server.url}/api/v1/customers/{buyers[turn % 6].external_id}"
            once = headers | {"Idempotency-Key": f"spend-{turn}"}
            answers = (
                requests.post(f"{url}/credits/spend", json={"amount": 1}, headers=once),
                requests.get(f"{url}/entitlements", headers=headers),
                requests.post(f"{url}/sessions", headers=headers),
                requests.get(f"{server.url}/health"),
            )
            return [answer.status_code for answer in answers]

        with ThreadPoolExecutor(12) as callers:
            calls = [callers.submit(post_webhook, message) for message in site.take_webhooks()]
            calls += [callers.submit(use, turn) for turn in range(60)]
        assert {status for call in calls for status in call.result()} == {200}, server.log
        eventually(lambda: site.count(InboundEvent, InboundEvent.due_at.is_not(None)) == 0)
        eventually(lambda: site.count(Job, Job.queue == "mail") == 0)
        assert '"level": "error"' not in server.log
    assert ([buyer.credits for buyer in buyers], site.count(Document)) == ([60] * 6, 6)


def test_one_server_connection_is_enough_and_a_restart_is_survived(make_site, new_database, postgres):
    with PgBouncer(postgres, pool_size=1) as pooler:
        site = make_site(database_url=pooler.url(new_database()))
        buyer = site.buyer()
        buyer.buy()
        buyer.subscribe()
        site.work()
        ok(buyer.spend(1))
        session.close()
        pooler.kill()
        assert [buyer.app("GET", "/entitlements").status_code for _ in range(3)] == [503] * 3
        pooler.start()
        assert (buyer.credits, buyer.plan, site.violations()) == (99, "pro", [])
        session.close()
        site.is_audited = False
