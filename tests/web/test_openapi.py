import re
import subprocess
import sys
from pathlib import Path

import pytest

from billing_site.core import ports
from billing_site.demo import servers
from tests.support.site import ok


def test_the_document_covers_every_json_route_and_its_page_loads_nothing_from_elsewhere(site):
    document = ok(site.client().get("/api/v1/openapi.json"))
    documented = {(method.upper(), path) for path, methods in document["paths"].items() for method in methods}
    routes = {
        (method, re.sub(r"<(\w+)>", r"{\1}", rule.rule))
        for rule in site.app.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if rule.rule.startswith(("/api/v1", "/health"))
    }
    assert (documented, document["openapi"]) == (routes, "3.1.0")
    page = site.client().get("/api/docs").text
    assert "/api/v1/payments/orders" in page and not re.search(r'(src|href)="(https?:)?//', page)


@pytest.mark.parametrize("caller", ["app", "buyer"])
def test_schemathesis_finds_no_server_error_and_no_answer_that_differs_from_the_document(
    site, buyer, caller, tmp_path, monkeypatch
):
    monkeypatch.setattr("billing_site.web.rate_limits.count", lambda *_: None)
    buyer.subscribe()
    known = {"external_id": buyer.external_id, "invoice_id": buyer.documents[0]["id"]}
    (tmp_path / "schemathesis.toml").write_text(
        "[parameters]\n" + "".join(f'{name} = "{value}"\n' for name, value in known.items())
    )
    secret = site.key if caller == "app" else ok(buyer.app("POST", "/sessions"))["token"]
    with servers.serving(site.app, ports.listen("127.0.0.1", 0)) as url:
        options = (
            f"run {url}/api/v1/openapi.json --{'include' if caller == 'app' else 'exclude'}-path-regex /customers/ "
            # Deleting the customer would turn the other routes' answers into 404s.
            "--exclude-method DELETE "
            "--seed 1 --max-examples 12 --phases fuzzing --generation-database none --suppress-health-check all "
            "--checks not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        )
        command = [
            Path(sys.executable).with_name("schemathesis"),
            *options.split(),
            "-H",
            f"Authorization: Bearer {secret}",
        ]
        done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-4000:]
    assert int(re.search(r"(\d+) generated", done.stdout)[1]) > 50
