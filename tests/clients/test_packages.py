"""Each client is built, installed outside the checkout, and run against the real site."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from datetime import UTC, datetime, timedelta
from pathlib import Path

from standardwebhooks import Webhook
from werkzeug import Request, Response

from billing_site.core import ports
from billing_site.demo import servers
from tests.clients.test_python import SECRET
from tests.compatibility.test_docs import ROOT, examples
from tests.support import machine

PYTHON_PROGRAM = """
import asyncio, sys
import billing_client

assert billing_client.__file__.startswith(sys.prefix)
assert (billing_link("42", "asha@example.com", None)[:4], may_export("42")) == ("http", False)
billing.customer("42").grant_credits(amount=2)
assert summarise("42", "One. Two.") == "One"
print(asyncio.run(billing_client.AsyncBilling().customer("42").get_balance())["credits"])
assert not {"flask", "billing_site", "pydantic"} & sys.modules.keys()
"""


def run(*command, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, env=inherited | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
    return done.stdout


def test_the_python_wheel(site, tmp_path):
    source = shutil.copytree(ROOT / "clients/python", tmp_path / "source")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", source)
    shutil.rmtree(source)
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    python = tmp_path / "venv/bin/python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", *Path("dist").iterdir())
    installed = next(tmp_path.glob("venv/lib/*/site-packages"))
    metadata = next(installed.glob("*.dist-info/METADATA")).read_text("utf-8").splitlines()
    assert [line for line in metadata if line.startswith("Requires-Dist")] == ["Requires-Dist: httpx<1,>=0.27"]
    assert (installed / "billing_client/py.typed").exists()
    # Borrow httpx from this environment, but not its link to the checkout: .pth files do not chain.
    (installed / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    program = examples("docs/integration.md", "python")[0] + PYTHON_PROGRAM
    assert run(python, "-c", program, BILLING_URL=site.url, BILLING_API_KEY=site.key) == "1\n"


def signed_webhook():
    body = '{"type": "notice.created", "data": {"text": "₹"}}'

    def headers(at):
        signature = Webhook(SECRET).sign("msg_1", at, body)
        return {"Webhook-Id": "msg_1", "Webhook-Timestamp": str(int(at.timestamp())), "Webhook-Signature": signature}

    now = datetime.now(UTC)
    return {"body": body, "secret": SECRET, "fresh": headers(now), "stale": headers(now - timedelta(minutes=10))}


def test_the_javascript_package(site, buyer, tmp_path):
    node, npm, tsc = map(machine.require, ("nodejs", "npm", "typescript"))
    offline = ("--offline", "--no-audit", "--no-fund", "--no-update-notifier", "--silent")
    shutil.copytree(ROOT / "tests/clients/js", tmp_path, dirs_exist_ok=True)
    Path("package.json").write_text("{}")
    Path("guide.mjs").write_text(examples("docs/integration.md", "js")[0], "utf-8")
    run(npm, "install", *offline, "./" + run(npm, "pack", *offline, ROOT / "clients/js").strip())
    assert [folder.name for folder in Path("node_modules").glob("[!.]*")] == ["billing-site-client"]
    buyer.buy()
    variables = {"BILLING_URL": site.url, "BILLING_API_KEY": site.key, "WEBHOOK": json.dumps(signed_webhook())}

    @Request.application
    def pass_time(_):
        site.world.advance(2)
        return Response()

    variables["PASS_TIME"] = site.running.enter_context(servers.serving(pass_time, ports.listen("127.0.0.1", 0)))
    assert "# pass 9" in run(node, "--test-reporter=tap", "client.test.mjs", **variables)
    run(tsc, "--noEmit", "--strict", "--module", "nodenext", "--target", "es2022", "typed.mts")


def test_the_whole_integration_takes_under_twenty_lines_and_javascript_needs_nothing_from_node():
    assert all(len(examples("docs/integration.md", language)[0].splitlines()) < 20 for language in ("python", "js"))
    for file in ROOT.glob("clients/js/src/*.js"):
        assert all('from "./' in line for line in file.read_text("utf-8").splitlines() if line.startswith("import "))
