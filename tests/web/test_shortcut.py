"""The busiest routes answer the same whether or not Flask sees the request."""

import re
from io import BytesIO

import pytest
from flask import Flask

from billing_site.core.errors import InsufficientCredits
from tests.support.catalogs import metered
from tests.support.site import ok, refused

KEY = {"Idempotency-Key": "one"}
PLAIN = [
    ("GET", "{id}/entitlements", None, {}),
    ("POST", "{id}/credits/spend", '{"amount": 2, "reason": "A job"}', KEY),
    ("POST", "{id}/credits/holds", '{"amount": 2}', {}),
    ("POST", "{id}/credits/holds/{hold}/capture", None, {}),
    ("POST", "{id}/usage", '{"meter": "uploads"}', KEY),
    ("POST", "{id}/usage/holds", '{"meter": "renders", "amount": 3}', {}),
    ("POST", "{id}/usage/holds/{hold}/capture", '{"amount": 1}', {}),
    ("POST", "{id}/usage/holds/none/capture", None, {}),
    ("POST", "{id}/usage", '{"meter": "uploads", "amount": 9}', {}),
    ("POST", "{id}/credits/spend", '{"amount": 3}', KEY),
]
UNUSUAL = [
    ("GET", "nobody/entitlements", None, {}),
    ("GET", "{id}/entitlements?fresh=1", None, {}),
    ("GET", "{id}/entitlements", '{"fresh": 1}', {}),
    ("GET", "{id}/entitlements", None, {"Authorization": "Bearer wrong"}),
    ("POST", "{id}/entitlements", None, {}),
    ("POST", "{id}/credits/spend", '{"amount": 1}', {}),
    ("POST", "{id}/credits/spend", '{"amount": -1}', {"Authorization": "Bearer wrong"}),
    ("POST", "{id}/credits/holds//capture", None, {}),
    *(("POST", "{id}/usage", body, {}) for body in ("[", "[" * 4000, "null", "5", "", b"\xff", '{"meter": 5}')),
    ("POST", "{id}/usage", '{"meter": "uploads", "colour": "red"}', {}),
    ("POST", "{id}/usage", '{"meter": "uploads"}' + " " * 5000, {}),
]


@pytest.fixture
def site(make_site):
    return make_site(catalog=metered())


def answers(site, requests):
    buyer, hold, seen = site.buyer(), None, []
    buyer.grant(20)
    for method, path, body, headers in requests:
        answer = site.client().open(
            "/api/v1/customers/" + path.format(id=buyer.external_id, hold=hold),
            method=method,
            data=body,
            headers={"Authorization": f"Bearer {site.key}"} | headers,
        )
        hold = answer.json.get("hold_id", hold)
        steady = {name: value for name, value in answer.headers if name not in ("X-Request-Id", "Content-Length")}
        seen.append((answer.status_code, steady, re.sub(r'hold_[0-9a-f]{8,}|"entry_id":\d+', "", answer.text)))
    return seen


def test_each_request_gets_the_answer_that_flask_gives_and_a_programs_own_hook_sees_them_all(site):
    through_the_shortcut = answers(site, PLAIN + UNUSUAL)
    site.restart()
    hooked = []
    site.app.before_request(lambda: hooked.append(1))
    assert answers(site, PLAIN + UNUSUAL) == through_the_shortcut
    assert len(hooked) >= len(PLAIN + UNUSUAL)


def test_plain_requests_skip_flask(site, monkeypatch):
    dispatch, dispatched = Flask.full_dispatch_request, []
    monkeypatch.setattr(Flask, "full_dispatch_request", lambda *given: dispatched.append(1) or dispatch(*given))
    answers(site, [])
    for_setting_up = len(dispatched)
    assert [status for status, *_ in answers(site, PLAIN)] == [200] * 7 + [404, 402, 409]
    assert len(dispatched) == 2 * for_setting_up


class Reset(BytesIO):
    def read(self, *_):
        raise ConnectionResetError

    readinto = read


@pytest.mark.parametrize("arrived", [BytesIO, Reset])
def test_a_capture_whose_body_never_arrives_keeps_nothing(site, buyer, arrived):
    buyer.grant(10)
    capture = f"/credits/holds/{ok(buyer.app('POST', '/credits/holds', amount=10))['hold_id']}/capture"
    for query in ("", "?through=flask"):
        answer = site.client().post(
            f"/api/v1/customers/{buyer.external_id}{capture}{query}",
            headers={"Authorization": f"Bearer {site.key}"},
            environ_overrides={"wsgi.input": arrived(), "CONTENT_LENGTH": "13", "wsgi.input_terminated": True},
        )
        assert refused(answer) == (400, "INVALID_REQUEST")
    assert ok(buyer.app("POST", capture, amount=2))["credits"] == 8


def test_a_programs_own_error_handler_is_used(site):
    site.app.register_error_handler(InsufficientCredits, lambda error: ("Top up", 402))
    assert site.buyer().spend(1).text == "Top up"
