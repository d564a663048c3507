"""Rate limits in a real Redis that dies, hangs or fills up."""

import pytest
import redis

from billing_site.models import RateCounter
from billing_site.web import rate_limits
from billing_site.worker.vital_signs import record_heartbeat
from tests.support.services import Redis
from tests.support.site import PASSWORD, ok

TOKEN = "a-token-for-the-metrics"


@pytest.fixture
def database():
    return "sqlite"


@pytest.fixture
def server():
    with Redis() as running:
        yield running


@pytest.fixture
def site(make_site, server):
    return make_site(ratelimit_storage_uri=server.url, metrics_token=TOKEN)


def limit_memory(server, limit):
    with redis.from_url(server.url) as client:
        client.config_set("maxmemory", limit)


FAILURES = {
    "killed": (Redis.kill, Redis.start),
    "hanging": (Redis.hang, Redis.resume),
    "full": (lambda server: limit_memory(server, 1), lambda server: limit_memory(server, 0)),
}


def health(site):
    record_heartbeat()
    report = ok(site.client().get("/health"))
    return report["status"], report["rate_limits"]


@pytest.mark.parametrize("failure", FAILURES)
def test_sales_go_on_and_logins_stay_guarded_until_redis_is_back(site, server, command, failure):
    fail, recover = FAILURES[failure]
    site.signed_up("asha@example.com")
    buyer = site.buyer()
    assert (health(site), site.count(RateCounter)) == (("ok", "ok"), 0)

    fail(server)
    buyer.buy()
    assert buyer.credits == 50
    assert site.client().submit("/login", email="asha@example.com", password=PASSWORD).request.path != "/login"
    tries = [site.client().submit("/login", email="asha@example.com", password="wrong") for _ in range(11)]
    assert [answer.status_code == 429 for answer in tries] == [False] * 10 + [True]
    assert health(site) == ("degraded", "fallback")
    metrics = site.client().get("/metrics", headers={"Authorization": f"Bearer {TOKEN}"})
    assert "billing_rate_limit_storage_failing 1.0" in metrics.text
    assert "fault    Rate limits: RATELIMIT_STORAGE_URI does not answer" in command(site.settings, "check").output

    recover(server)
    assert health(site) == ("ok", "ok")
    counted_in_database = site.count(RateCounter)
    other = site.buyer()
    assert [other.try_order().status_code for _ in range(6)] == [200] * 5 + [429]
    assert site.count(RateCounter) == counted_in_database


def test_a_site_starts_without_redis_and_returns_to_it_by_itself(site, server, monkeypatch):
    monkeypatch.setattr(rate_limits, "RETRY_STORAGE_AFTER_SECONDS", 0)
    server.kill()
    site.restart()
    site.buyer().order()
    server.start()
    site.buyer().order()
    with redis.from_url(server.url) as client:
        assert (site.count(RateCounter), client.dbsize()) == (1, 1)


def test_after_one_failure_requests_do_not_wait_for_redis(site, server, monkeypatch):
    monkeypatch.setattr(rate_limits, "RETRY_STORAGE_AFTER_SECONDS", 3600)
    server.kill()
    site.buyer().order()
    server.start()
    site.buyer().order()
    with redis.from_url(server.url) as client:
        assert (site.count(RateCounter), client.dbsize()) == (2, 0)


@pytest.mark.parametrize("uri", ["redis://:hunter2@127.0.0.1:port", "redis://:hunter2/x@127.0.0.1", "127.0.0.1:6379"])
def test_a_mistyped_address_is_named_without_its_password(make_site, command, uri):
    result = command(make_site().settings | {"ratelimit_storage_uri": uri}, "serve")
    assert (result.exit_code, "use redis://host" in result.output, "hunter2" in result.output) == (1, True, False)
