"""A customer's id is any text, under every server."""

from urllib.parse import quote

import pytest
import requests

from billing_site.core import ports
from billing_site.demo import servers
from tests.support import processes
from tests.support.site import ok, refused

IDS = [
    "k3+Zq/9w==", "u", "u/entitlements", "u/credits/spend", "u/", "/u", "/", "a//b", "a/../u", "a/b", "a%2Fb", "100%",
    ".", "..", "-", "a?b=c", "a#b", "a+b", "a b", "a  b", " u ", "a\\b", "a;b", "https://example.com/api/v1/customers/u",
    "山田/商事", "شركة\u200f", "\u09df", "\u00e9", "e\u0301", "😀" * 200,
]  # fmt: skip
PERSON = {"email": "asha@example.com", "name": "Asha"}


@pytest.fixture(params=["test client", "development server", "gunicorn"])
def call(request, site):
    if request.param == "test client":
        return lambda *arguments: ok(site.call(*arguments))
    if request.param == "gunicorn":
        url = site.running.enter_context(processes.serve(site.settings, site.folder)).url
    else:
        url = site.running.enter_context(servers.serving(site.app, ports.listen("127.0.0.1", 0)))

    def over_http(method, path, body=None, key=None):
        headers = {"Authorization": f"Bearer {site.key}", "Idempotency-Key": key}
        answer = requests.request(method, f"{url}/api/v1/customers/{path}", json=body, headers=headers, timeout=30)
        assert answer.status_code == 200, (path, answer.text)
        return answer.json()

    return over_http


def test_each_id_is_its_own_customer_on_every_route(call):
    for number, external_id in enumerate(IDS):
        path = quote(external_id, safe="").replace(".", "%2E")
        call("PUT", path, PERSON | {"email": f"{number}@example.com"})
        call("POST", f"{path}/credits/grant", {"amount": 10}, "grant")
        call("POST", f"{path}/credits/spend", {"amount": 1}, "spend")
        for ending in ("capture", "release"):
            hold = call("POST", f"{path}/credits/holds", {"amount": 2})
            call("POST", f"{path}/credits/holds/{hold['hold_id']}/{ending}")
        call("POST", f"{path}/sessions")
        call("GET", f"{path}/credits/ledger?limit=1")
        assert call("GET", f"{path}/entitlements")["credits"] == 7
        assert call("GET", path)["external_id"] == external_id
        assert call("GET", f"-?external_id={quote(external_id, safe='')}")["email"] == f"{number}@example.com"


def test_the_rest_of_an_address_keeps_its_meaning(site):
    assert ok(site.call("PUT", "a+b@c", PERSON))["external_id"] == "a+b@c"
    assert ok(site.call("GET", "a%2Bb%40c?external_id=other"))["external_id"] == "a+b@c"
    assert ok(site.call("GET", "a%2bb@c/credits%2Fledger?x=%2F")) == ok(site.call("GET", "a+b@c/credits/ledger"))
    assert refused(site.call("GET", "a%2Bb@c/other")) == (404, "NOT_FOUND")


def test_an_id_that_is_empty_too_long_or_has_controls_is_refused(site):
    for path in ("a%00", "a%0A", "%2F" * 201, "-?external_id=", "-?external_id=%00"):
        assert list(site.call("PUT", path, PERSON).json["error"]["details"]) == ["external_id"]


def test_metrics_name_the_route_and_not_the_id(make_site):
    site = make_site(metrics_token="a-token-of-16-characters")
    site.call("GET", "secret%2Fid/entitlements")
    metrics = site.client().get("/metrics", headers={"Authorization": "Bearer a-token-of-16-characters"}).text
    assert 'route="/api/v1/customers/<external_id>/entitlements"' in metrics and "secret" not in metrics
