import gzip
import json

import pytest
import requests
import sentry_sdk
from flask import Flask, request

from billing_site.core import ports
from billing_site.demo import servers
from billing_site.models import InboundEvent
from tests.support import processes
from tests.support.site import PASSWORD, SETTINGS, WEBHOOK, ok, refused, text_of


def test_over_https_cookies_are_secure_and_pages_are_protected(make_site):
    answer = make_site(site_url="https://billing.example.com").client().get("/login")
    assert all(part in answer.headers["Set-Cookie"] for part in ("__Host-", "Secure", "HttpOnly", "SameSite=Lax"))
    assert (
        answer.headers["Strict-Transport-Security"],
        answer.headers["X-Frame-Options"],
        answer.headers["Cache-Control"],
    ) == ("max-age=31536000", "DENY", "no-store")
    assert (
        "default-src 'self'" in answer.headers["Content-Security-Policy"]
        and "unsafe" not in answer.headers["Content-Security-Policy"]
    )


def test_only_the_page_that_pays_loads_razorpays_script(site, buyer):
    browser, script = buyer.browser(), site.settings["razorpay_checkout_url"]
    assert not any(script in browser.get(path).text for path in ("/pricing", "/account", "/checkout?pack_id=starter"))
    page = browser.submit("/checkout?pack_id=starter", shown="9900/0/INR")
    assert (
        script in page.text
        and f"script-src 'self' {site.settings['razorpay_api_url']};" in page.headers["Content-Security-Policy"]
    )


@pytest.mark.parametrize(("proxies", "last_status"), [(0, 429), (1, 200)])
def test_forwarded_addresses_count_only_from_trusted_proxies(make_site, proxies, last_status):
    client = make_site(trusted_proxies=proxies).client()
    for number in range(11):
        client.environ_base["HTTP_X_FORWARDED_FOR"] = f"192.0.2.{number}"
        status = client.submit("/login", email="a@example.com", password="guess").status_code
    assert status == last_status


def test_cors_is_an_allowlist_for_the_buyers_routes_only(make_site):
    def allowed(site, origin, path="/api/v1/me/quota"):
        return site.client().options(path, headers={"Origin": origin}).headers.get("Access-Control-Allow-Origin")

    app = "https://app.example.com"
    assert allowed(make_site(), app) is None
    site = make_site(cors_origins=f"{app}/, https://other.example.com")
    assert [allowed(site, app), allowed(site, "https://example.org"), allowed(site, app, "/api/v1/customers/1")] == [
        app,
        None,
        None,
    ]


def test_a_large_body_is_413_and_odd_json_is_never_a_500(site, buyer):
    assert refused(site.post_webhook(b" " * 1_000_001)) == (413, "TOO_LARGE")
    assert (
        refused(site.client().get(WEBHOOK))[0],
        refused(site.client().get("/api/v1/nothing")),
        site.count(InboundEvent),
    ) == (405, (404, "NOT_FOUND"), 0)
    buyer.grant(5)
    headers = {"Authorization": f"Bearer {site.key}", "Idempotency-Key": "k"}
    path = f"/api/v1/customers/{buyer.external_id}/credits/spend"
    for body in (
        b"[" * 200_000,
        b'{"amount":' + b"9" * 5000 + b"}",
        b"\xff",
        b"null",
        b'{"amount": NaN}',
        b'{"\\ud800": 1}',
    ):
        assert refused(site.client().post(path, data=body, headers=headers)) == (400, "INVALID_REQUEST")
    assert (
        ok(site.client().post(path, data='{"amount": 1, "reason": "\\ud800ü"}'.encode("utf-16"), headers=headers))[
            "credits"
        ]
        == 4
    )


def test_health_never_calls_razorpay_and_stays_200_while_webhooks_can_be_taken(site):
    site.post_webhook({})
    site.world.advance(400)
    health = ok(site.client().get("/health"))
    assert (
        health.items()
        >= {
            "status": "degraded",
            "database": "ok",
            "migrations": "ok",
            "worker": "silent",
            "breaker": "closed",
            "oldest_waiting_event_seconds": 400,
        }.items()
    )
    assert site.world.calls == []


def test_metrics_are_behind_a_token(make_site):
    assert make_site().client().get("/metrics").status_code == 404
    site = make_site(metrics_token="m" * 16)
    site.buyer().buy()
    assert site.client().get("/metrics").status_code == 401
    shown = site.client().get("/metrics", headers={"Authorization": "Bearer " + "m" * 16}).text
    assert 'billing_documents_issued_total{series="TST/26-27"} 1.0' in shown


def test_logs_are_json_with_a_request_id_and_duration_and_hold_no_secret(tmp_path, site):
    with processes.serve(site.settings | {"log_level": "INFO"}, tmp_path, "--workers", "1") as server:
        answer = requests.get(f"{server.url}/reset/a-secret-link?token=another-secret")
        server.stop()
    lines = [json.loads(line) for line in server.log.splitlines() if line.startswith("{")]
    assert (
        lines[-1].items()
        >= {"request_id": answer.headers["X-Request-Id"], "route": "/reset/<secret>", "status": 404}.items()
    )
    assert lines[-1]["duration_ms"] > 0 and "-secret" not in server.log


def test_sentry_hears_of_an_error_but_not_of_the_request_behind_it(make_site, monkeypatch):
    collector, received = Flask(__name__), []
    collector.post("/api/1/envelope/")(lambda: received.append(gzip.decompress(request.data).decode()) or "")
    with servers.serving(collector, ports.listen("127.0.0.1", 0)) as url:
        site = make_site(sentry_dsn=url.replace("//", "//key@") + "/1")
        monkeypatch.setattr("billing_site.accounts.logins.by_email", lambda email: int(email))
        page = site.client().submit("/login", email="asha" + "@example.com", password=PASSWORD)
        sentry_sdk.get_client().close()
    assert (page.status_code, page.headers["X-Request-Id"] in text_of(page)) == (500, True)
    sent = "".join(received)
    assert "ValueError" in sent and not any(
        private in sent for private in ("asha@example.com", PASSWORD, SETTINGS["secret_key"])
    )


def test_the_pages_for_razorpays_review_carry_the_sellers_details_and_are_marked_as_drafts(site):
    for name in ("about", "contact", "terms", "privacy", "refunds", "shipping"):
        assert "Draft: Test Seller has yet to check" in text_of(site.client().get(f"/{name}"))
    assert site.client().get("/sample-invoice.pdf").data.startswith(b"%PDF")
    site.restart(policies_reviewed=True)
    assert "Draft" not in text_of(site.client().get("/terms"))


def test_a_template_the_logo_and_the_colour_can_be_overridden(make_site, tmp_path):
    (tmp_path / "own/policies").mkdir(parents=True)
    (tmp_path / "own/policies/about.html").write_text(
        '{% extends "default/policies/about.html" %}{% block policy %}Ours{% endblock %}'
    )
    (tmp_path / "logo.svg").write_text("<svg/>")
    client = make_site(templates_dir=tmp_path / "own", brand_logo=tmp_path / "logo.svg", brand_color="#0a7").client()
    assert "About us Ours" in text_of(client.get("/about")) and 'src="/logo"' in client.get("/").text
    assert (client.get("/logo").text, "--brand: #00aa77" in client.get("/brand.css").text) == ("<svg/>", True)
