"""The site behind each proxy that we ship a configuration for, over TLS."""

import hmac
import re
import shutil
from contextlib import closing, suppress
from urllib.parse import quote

import pytest
import requests
from requests.adapters import HTTPAdapter

from billing_site.sandbox import buyer as bank
from billing_site.sandbox import delivery
from tests.deploy import proxies
from tests.support import processes
from tests.support.site import SETTINGS, WEBHOOK, Site


class Visitor(requests.Session):
    """A client of the proxy, which connects from a loopback address of its own."""

    def __init__(self, site, address="127.0.0.1"):
        super().__init__()
        self.url = site.settings["site_url"]
        self.verify = str(site.certificate)
        self.trust_env = False
        adapter = HTTPAdapter()
        adapter.init_poolmanager(1, 1, source_address=(address, 0))
        self.mount("https://", adapter)

    def request(self, method, url, **options):
        return super().request(method, self.url + url.removeprefix(self.url), timeout=60, **options)

    def submit(self, path, **fields):
        token = re.search(r'csrf[-_]token" (?:value|content)="([^"]+)"', self.get(path).text)[1]
        return self.post(path, data=fields | {"csrf_token": token})


def is_up(site):
    with suppress(requests.ConnectionError):
        return Visitor(site).get("/health").ok


@pytest.fixture(scope="module", params=[proxies.caddy, proxies.nginx], ids=["caddy", "nginx"])
def site(request, tmp_path_factory, migrated_sqlite):
    folder = tmp_path_factory.mktemp("proxied")
    database_url = f"sqlite:///{shutil.copy(migrated_sqlite, folder)}"
    port = processes.free_port()
    with (
        closing(Site(folder, database_url, at=None, site_url=f"https://127.0.0.1:{port}", trusted_proxies=1)) as site,
        processes.serve(site.settings | {"run_worker": True}, folder, "--workers", "1") as server,
        request.param(folder, port, server.url.removeprefix("http://")) as site.certificate,
    ):
        processes.eventually(lambda: is_up(site))
        yield site


@pytest.fixture
def app(site):
    with Visitor(site) as client:
        client.headers["Authorization"] = f"Bearer {site.key}"
        yield client


def in_chunks(body):
    return (body[start : start + 50_000] for start in range(0, len(body), 50_000))


def test_a_buyer_pays_and_the_webhook_alone_grants_the_credits(site, app):
    customer = "/api/v1/customers/team%2F42"
    details = {"email": "asha@example.com", "name": "Asha Rao", "country": "IN", "state": "29", "address": "1 MG Road"}
    assert app.put(customer, json=details).ok
    browser = Visitor(site)
    assert browser.get(app.post(f"{customer}/sessions").json()["url"]).ok
    assert [(cookie.name, cookie.secure) for cookie in browser.cookies] == [("__Host-billing_session", True)]

    paying = browser.submit("/checkout?pack_id=starter", shown="9900/0/INR")
    assert paying.url.startswith(browser.url)
    bank.pay_order(site.world, re.search(r"order_[A-Za-z0-9]{14}", paying.text)[0], "upi", email=details["email"])
    for message in site.take_webhooks():
        assert Visitor(site).post(WEBHOOK, data=message["body"].encode(), headers=delivery.headers_for(message)).ok

    processes.eventually(lambda: app.get(f"{customer}/entitlements").json()["credits"] == 50)
    assert "TST/" in browser.get("/account/invoices").text


def test_a_customers_id_arrives_as_it_was_sent(app):
    for number, external_id in enumerate(["a/b", "a%2Fb", "a//b/", "a/../b", "a/entitlements", "é ?#+"]):
        details = {"email": f"user-{number}@example.com", "name": "Asha Rao"}
        answer = app.put(f"/api/v1/customers/{quote(external_id, safe='')}", json=details)
        assert (answer.status_code, answer.json().get("external_id")) == (200, external_id), answer.text


def test_limits_count_the_visitors_own_address_whatever_they_claim(site):
    def guess(address, claimed):
        with Visitor(site, address) as visitor:
            visitor.headers["X-Forwarded-For"] = claimed
            return visitor.submit("/login", email="nobody@example.com", password="guess").status_code

    assert [guess("127.0.0.2", f"192.0.2.{number}") for number in range(11)] == [200] * 10 + [429]
    assert guess("127.0.0.3", "127.0.0.2") == 200


@pytest.mark.parametrize("send", [bytes, in_chunks])
def test_a_body_at_the_limit_arrives_whole_and_a_larger_one_gets_413(site, send):
    def post(size):
        body = b"{}".rjust(size)
        signature = hmac.digest(SETTINGS["razorpay_webhook_secret"].encode(), body, "sha256").hex()
        return Visitor(site).post(WEBHOOK, data=send(body), headers={"X-Razorpay-Signature": signature})

    assert [post(size).status_code for size in (1_000_000, 1_000_001, 5_000_000)] == [200, 413, 413]
    assert post(1_000_001).json()["error"]["code"] == "TOO_LARGE"


def test_a_trailing_slash_leads_to_the_page_at_the_public_address(site):
    visitor = Visitor(site)
    page = visitor.get("/pricing/?country=IN")
    assert (page.status_code, page.url) == (200, f"{visitor.url}/pricing?country=IN")
    assert visitor.get("/static/site.css").ok
