"""The manual is complete, and its examples run."""

import re
import subprocess
from pathlib import Path

import click
import pytest

from billing_site.billing.catalog.loading import load_catalog
from billing_site.core import ports
from billing_site.core.environment import SETTING_NAMES
from billing_site.demo import servers
from billing_site.outbox import webhooks
from tests.cli.test_commands import own_commands
from tests.support.processes import environment

ROOT = Path(__file__).parents[2]


@pytest.fixture
def database():
    return "sqlite"


def page(name):
    return (ROOT / name).read_text("utf-8")


def examples(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_settings_page_has_every_setting_and_no_other():
    names = re.findall(
        r"`([A-Z_]+)`",
        " ".join(line.split("|")[1] for line in page("docs/settings.md").splitlines() if line.startswith("| `")),
    )
    assert sorted(names) == sorted(SETTING_NAMES)


def test_the_commands_page_has_every_command_and_option():
    rows = re.findall(r"^\| `(.+?)` \|", page("docs/commands.md"), re.MULTILINE)
    for name, command in own_commands():
        row = next(row for row in rows if f"{row} ".startswith(f"{name} "))
        assert name == "db" or all(
            option.opts[0] in row for option in command.params if isinstance(option, click.Option)
        ), name
    assert len(rows) == len(list(own_commands()))


def test_the_readme_is_short_and_lists_every_page_and_no_link_is_dead():
    assert len(page("README.md").splitlines()) < 150
    assert all(f"(docs/{file.name})" in page("README.md") for file in ROOT.glob("docs/*.md"))
    for file in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        text = file.read_text("utf-8")
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
            assert (file.parent / target).exists(), (file.name, target)
        for path in re.findall(r"`(tests/[\w/.]+)`", text):
            assert (ROOT / path).exists(), (file.name, path)
        for path in re.findall(r"`(\w+/[\w/]+\.py)`", text):
            assert (ROOT / path).exists() or (ROOT / "billing_site" / path).exists(), (file.name, path)


def test_the_catalog_pages_example_loads(tmp_path):
    (tmp_path / "catalog.toml").write_text(examples("docs/catalog.md", "toml")[0], "utf-8")
    assert load_catalog(tmp_path / "catalog.toml").plans["team"].annual.amount("INR") == 799_200


def test_the_allowances_pages_example_counts(make_site):
    buyer = make_site(catalog=examples("docs/allowances.md", "toml")[0]).buyer()
    assert [buyer.use().status_code for _ in range(6)] == [200] * 5 + [402]


def test_the_integration_guides_examples_run(make_site, monkeypatch):
    listener = ports.listen("127.0.0.1", 0)
    site = make_site(site_url=servers.url_of(listener), webhooks_allow_private=True)
    variables = {
        "BILLING_URL": site.running.enter_context(servers.serving(site.app, listener)),
        "BILLING_API_KEY": site.key,
    }
    shell = subprocess.run(
        ["bash", "-ec", examples("docs/integration.md", "sh")[1]],
        env=environment(variables),
        capture_output=True,
        text=True,
    )
    assert (shell.returncode, '"credits":10' in shell.stdout) == (0, True), shell.stderr

    receiver = ports.listen("127.0.0.1", 0)
    variables["BILLING_WEBHOOK_SECRET"] = webhooks.add_endpoint(f"{servers.url_of(receiver)}/billing-events").secret
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    guide = {"__name__": "guide"}
    exec("\n".join(examples("docs/integration.md", "python")), guide)
    assert guide["billing_link"]("42", "asha@example.com", "Asha", "https://app.example.com/").startswith(
        variables["BILLING_URL"]
    )
    assert (guide["has_feature"]("42", "premium_tools"), guide["charge"]("42", "job-1")) == (False, True)
    assert guide["charge_if_it_works"]("42", lambda: "done") == "done"
    with pytest.raises(ZeroDivisionError):
        guide["charge_if_it_works"]("42", lambda: 1 / 0)
    assert (site.call("GET", "42/entitlements").json["credits"], guide["charge"]("42", "job-2", 9)) == (8, False)

    site.buyer().post("/subscriptions/trial", plan_id="pro")
    with servers.serving(guide["app"], receiver):
        site.work()
    assert guide["plans"] == {"user-1": "pro"}
