"""The manual is complete, and its examples run."""

import re
import shlex
import subprocess
from pathlib import Path

import click
import pytest

from billing_site.billing.catalog.loading import BUILT_IN, load_catalog
from billing_site.core import ports
from billing_site.core.environment import SETTING_NAMES, load_settings, read_env_file
from billing_site.demo import servers
from billing_site.outbox import webhooks
from tests.cli.test_commands import own_commands
from tests.support.processes import COMMAND, environment
from tests.support.site import SETTINGS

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


def test_the_index_lists_every_page():
    index = page("docs/README.md")
    assert {file.name for file in ROOT.glob("docs/*.md") if f"({file.name})" not in index} == {"README.md"}


def test_every_link_to_a_section_finds_its_heading():
    for file in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target, section in re.findall(r"\]\(([\w./-]*)#([^)]+)\)", file.read_text("utf-8")):
            headings = re.findall(r"^#+ (.+)", page(file.parent / (target or file.name)), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert section in anchors, (file.name, target, section)


def test_the_first_walks_pack_can_be_added_to_the_starter_catalog(tmp_path):
    file = tmp_path / "catalog.toml"
    file.write_text(BUILT_IN.read_text("utf-8") + examples("docs/getting-started.md", "toml")[0], "utf-8")
    assert load_catalog(file).packs["bulk"].credits == 1000


def test_the_settings_pages_example_is_valid_once_it_has_its_secret(tmp_path):
    (tmp_path / ".env").write_text(examples("docs/settings.md", "sh")[0], "utf-8")
    given = {name.lower(): value for name, value in read_env_file(tmp_path / ".env").items()}
    assert load_settings(given | {"secret_key": SETTINGS["secret_key"]}).mode == "test"


def test_the_catalog_pages_example_loads(tmp_path):
    (tmp_path / "catalog.toml").write_text(examples("docs/catalog.md", "toml")[0], "utf-8")
    assert load_catalog(tmp_path / "catalog.toml").plans["team"].annual.amount("INR") == 799_200


def test_the_allowances_pages_example_counts(make_site):
    buyer = make_site(catalog=examples("docs/allowances.md", "toml")[0]).buyer()
    assert [buyer.use().status_code for _ in range(6)] == [200] * 5 + [402]


def test_the_integration_guides_examples_run(make_site, monkeypatch):
    listener = ports.listen("127.0.0.1", 0)
    site = make_site(site_url=servers.url_of(listener), webhooks_allow_private=True)
    # tests/clients and tests/browser run the JavaScript ones.
    assert [len(examples("docs/integration.md", language)) for language in ("sh", "js")] == [2, 2]
    variables = {
        "BILLING_URL": site.running.enter_context(servers.serving(site.app, listener)),
        "BILLING_API_KEY": site.key,
    }
    script = "\n".join([f'billing-site() {{ {shlex.join(COMMAND)} "$@"; }}', *examples("docs/integration.md", "sh")])
    shell = subprocess.run(
        ["bash", "-ec", script.replace("http://127.0.0.1:8000", variables["BILLING_URL"])],
        env=environment(site.settings),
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
    link = guide["billing_link"]("42", "asha@example.com", "https://app.example.com/")
    assert link.startswith(variables["BILLING_URL"])
    assert (guide["may_export"]("42"), guide["summarise"]("42", "One. Two.")) == (False, "One")
    with pytest.raises(AttributeError):
        guide["summarise"]("42", None)
    guide["charge_by_the_page"]("42", lambda at_most: 2)
    assert site.call("GET", "42/entitlements").json["credits"] == 7

    site.buyer().post("/subscriptions/trial", plan_id="pro")
    with servers.serving(guide["app"], receiver):
        site.work()
    assert guide["plans"] == {"user-1": "pro"}
    assert guide["app"].test_client().post("/billing-events", data="{}").status_code == 400
    assert guide["create_order"]("user-1", {"pack_id": "starter"})["amount"] == 99_00
    assert guide["cancel"]("user-1")["plan"] == "pro"


def test_the_guides_map_of_routes_names_real_ones(site):
    named = re.findall(r"`(GET|POST|PUT|DELETE) (/[^` ?]+)", page("docs/integration.md"))
    urls = site.app.url_map.bind("localhost")
    assert len(named) > 15
    assert [path for method, path in named if not urls.test("/api/v1" + path.removeprefix("/api/v1"), method)] == []
