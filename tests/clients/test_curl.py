"""The examples on /api/docs fit the routes that they describe."""

import html
import json
import os
import subprocess

from billing_site.web.api.examples import examples_for
from billing_site.web.api.openapi import openapi_document
from billing_site.web.api.routing import ROUTES
from tests.support.site import ok


def test_each_route_shows_a_request_that_it_understands_and_an_answer_of_its_shape(site, buyer, monkeypatch):
    monkeypatch.setattr("billing_site.web.rate_limits.count", lambda *_: None)
    examples = examples_for(openapi_document(), site.url)
    page = html.unescape(site.client().get("/api/docs").text)
    assert all(example.curl in page and (example.response or "") in page for example in examples.values())
    ok(site.call("PUT", "42"))
    variables = os.environ | {"BILLING_API_KEY": site.key, "BILLING_TOKEN": ok(buyer.app("POST", "/sessions"))["token"]}
    for route in sorted(ROUTES, key=lambda each: each.method == "DELETE"):
        example = examples[route.name]
        if route.response:
            route.response.model_validate(json.loads(example.response))
        sent = subprocess.run(["bash", "-c", f"{example.curl} -si"], env=variables, capture_output=True, text=True)
        # The ids and the password in an example are nobody's.
        understood = ("200", "402", "404", "409", "401" if route.caller == "anyone" else "200")
        assert sent.stdout[9:12] in (*understood, "") and sent.returncode == 0, (route.name, sent.stdout)
        assert "X-Ignored-Fields" not in sent.stdout and "nothing at this address" not in sent.stdout, route.name
