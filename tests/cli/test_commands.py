import socket
import subprocess

import click
import pytest
from sqlalchemy import text

from billing_site.cli.main import cli
from billing_site.models import Customer, session, transaction
from billing_site.models.columns import Base
from tests.support.catalogs import catalog_with
from tests.support.processes import COMMAND, environment
from tests.support.site import PASSWORD, SETTINGS, ok


@pytest.fixture
def run(site, command):
    return lambda *arguments, **options: command(site.settings, *arguments, **options)


def own_commands(group=cli, path=()):
    for name, each in group.commands.items():
        if isinstance(each, click.Group) and name != "db":
            yield from own_commands(each, (*path, name))
        else:
            yield " ".join((*path, name)), each


def test_every_command_and_option_has_help():
    for name, each in own_commands():
        assert each.help, name
        assert name == "db" or all(option.help for option in each.params if isinstance(option, click.Option)), name


def test_init_writes_a_fresh_key_and_overwrites_nothing(command, tmp_path):
    command({}, "init")
    first = (tmp_path / ".env").read_text()
    (tmp_path / "catalog.toml").write_text("[packs.mine]\nname = 'Mine'\ncredits = 1\nprice = 'free'")
    assert command({}, "init").output.count("left as it is") == 2
    assert ((tmp_path / ".env").read_text(), (tmp_path / ".env").stat().st_mode & 0o077) == (first, 0)
    checked = command({}, "check")
    assert (
        checked.exit_code,
        "RAZORPAY_KEY_ID: not set" in checked.output,
        "SECRET_KEY:" in checked.output.replace("RAZORPAY_KEY_SECRET", ""),
    ) == (1, True, False)
    assert "catalog.toml: packs.mine.price" in command(SETTINGS, "check").output


def test_check_gives_a_line_each_with_the_webhook_to_add(site, run):
    checked = run("check")
    assert checked.exit_code == 0
    for line in (
        "ok       Razorpay keys",
        "warning  Mail",
        "warning  Webhook: None has come",
        "http://localhost/api/v1/webhooks/razorpay",
        "subscription.charged",
    ):
        assert line in checked.output
    site.post_webhook({})
    assert "ok       Webhook: The last came on 10 Jan 2027" in run("check").output


@pytest.mark.parametrize(
    ("setting", "fault"),
    [
        ({"razorpay_key_secret": "hunter2"}, "Razorpay keys: Razorpay does not accept"),
        ({"smtp_url": "smtp://user:hunter2@127.0.0.1:9"}, "Mail: The mail server could not be used"),
        ({"database_url": "postgres://user:hunter2@127.0.0.1:9/db"}, "Database: DATABASE_URL: cannot open"),
        ({"ratelimit_storage_uri": "nonsense://"}, "Rate limits: RATELIMIT_STORAGE_URI"),
    ],
)
def test_check_names_a_fault_and_shows_no_secret(site, command, setting, fault):
    checked = command(site.settings | setting, "check")
    assert (checked.exit_code, f"fault    {fault}" in checked.output, "hunter2" in checked.output) == (1, True, False)


@pytest.mark.parametrize(
    ("edit", "line"),
    [
        (("[plans.pro]", "[plans.plus]"), "fault    Plans held: Customers hold pro, which the catalog lacks"),
        (("tier = 3", "tier = 30", "tier = 2", "tier = 20"), "warning  Plans held: Customers hold pro at tier 2."),
    ],
)
def test_check_reports_a_held_plan_that_was_removed_or_renumbered(site, buyer, command, edit, line):
    buyer.buy("pro monthly")
    site.restart(catalog_with(*edit))
    assert line in command(site.settings, "check").output


def test_db_upgrade_makes_a_database_that_audit_accepts(command):
    assert [command(SETTINGS, *words).exit_code for words in (("db", "upgrade"), ("db", "upgrade"), ("audit",))] == [
        0,
        0,
        0,
    ]


@pytest.mark.parametrize("name", ["demo", "serve", "sandbox"])
def test_a_busy_port_says_so(command, name, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = command(SETTINGS, name, "--port", str(port))
    assert (result.exit_code, f"Port {port} is already in use" in result.output) == (1, True)


def test_reconcile_prints_what_it_repaired_and_fails_plainly_in_an_outage(site, buyer, run):
    payment_id = buyer.pay(buyer.order())["razorpay_payment_id"]
    assert f"{payment_id}: fulfilled" in run("reconcile", "--days", "3").stdout
    site.world.set(api="html_502")
    failed = run("reconcile")
    assert (failed.exit_code, "HTTP 502" in failed.output, buyer.credits) == (1, True, 50)


def test_audit_names_the_row_and_exits_1(site, buyer, run):
    site.is_audited = False
    with transaction():
        session.execute(text("UPDATE customers SET balance = 9"))
    result = run("audit")
    assert (result.exit_code, "customer 1 has a balance" in result.stdout) == (1, True)


def test_an_api_key_is_the_last_line_and_can_be_revoked_by_name(site, buyer, run):
    site.key = run("api-key", "create", "My app").stdout.splitlines()[-1]
    assert buyer.credits == 0 and site.key not in run("api-key", "list").output
    run("api-key", "revoke", "my APP")
    assert (buyer.app("GET").status_code, run("api-key", "revoke", "my app").exit_code) == (401, 1)


def test_an_operator_is_created_with_a_made_or_given_password(site, run):
    made = run("operator", "create", " Boss@Example.com").stdout.splitlines()[-1]
    assert site.client().submit("/login", email="boss@example.com", password=made).request.path == "/admin"
    run("operator", "create", "boss@example.com", "--password-stdin", stdin=f"{PASSWORD}\r\n")
    assert site.client().submit("/login", email="boss@example.com", password=PASSWORD).request.path == "/admin"
    assert [run("operator", verb, "boss@example.com").exit_code for verb in ("reset-totp", "remove", "remove")] == [
        0,
        0,
        1,
    ]
    assert not site.rows(Customer)[0].is_operator


def test_plans_sync_makes_each_plan_once(site, run):
    run("plans", "sync")
    run("plans", "sync")
    assert run("plans", "list").stdout.count("plan_") == len(site.world.find("plan")) == 8


def test_the_refund_command_can_be_repeated_safely(site, buyer, run):
    payment_id = buyer.buy()["id"]
    said = [
        run("refund", payment_id, "--amount", "₹20", *more).stdout.split()[0] for more in ((), (), ("--key", "second"))
    ]
    assert (said, buyer.payments[0]["amount_refunded"]) == (["Refunded", "Already", "Refunded"], 4000)
    assert "not a clear amount" in run("refund", payment_id, "--amount", "20,00").output


def test_coupons_endpoints_and_exports(site, buyer, run, command, tmp_path):
    run("coupon", "create", "ten", "--amount", "10", "--item", "starter", "--expires", "2027-01-10", "--max-uses", "5")
    buyer.buy(coupon="TEN")
    assert "TEN   ₹10  pack:starter  1 of 5" in run("coupon", "list").stdout
    assert command(
        site.settings | {"webhooks_allow_private": True}, "endpoint", "add", "http://127.0.0.1:9/"
    ).stdout.startswith("whsec_")
    assert ("127.0.0.1:9" in run("endpoint", "list").stdout, run("endpoint", "remove", "1").exit_code) == (True, 0)
    run("export", "gstr1", "--month", "2027-01", "--out", "january")
    run("export", "register", "--month", "2027-01", "--out", "january")
    assert len(list((tmp_path / "january").glob("*.csv"))) == 10
    assert ",89.00,75.42," in run("export", "register").stdout
    assert "YYYY-MM" in run("export", "gstr1", "--month", "January", "--out", "x").output


@pytest.mark.parametrize("database", ["sqlite"])
def test_a_backup_of_a_live_database_restores_and_passes_audit(site, buyer, run, make_site, tmp_path):
    buyer.subscribe()
    run("backup", "copy.db")
    assert run("backup", "copy.db").exit_code == 1
    restored = make_site(database_url=f"sqlite:///{tmp_path}/copy.db")
    assert ok(restored.call("GET", f"{buyer.external_id}/entitlements"))["plan"] == "pro"


def rows_that_move():
    """All but the two facts that are about the database itself: where it is, and whether it may be a restored one."""
    rows = {name: session.execute(table.select()).all() for name, table in Base.metadata.tables.items()}
    return rows | {"facts": [row for row in rows["facts"] if row[0] not in ("home", "high_water")]}


@pytest.mark.parametrize("database", ["sqlite"])
def test_moving_to_postgresql_keeps_every_row_and_the_site_carries_on(site, buyer, run, postgres):
    buyer.subscribe()
    before = rows_that_move()
    url = postgres.new_database()
    assert [run("move-to-postgres", url).exit_code for _ in range(2)] == [0, 1]
    site.restart(database_url=url)
    assert rows_that_move() == before
    site.buyer().buy()
    site.wait(days=31)
    assert [each["number"] for each in buyer.documents] == ["TST/26-27/000001", "TST/26-27/000003"]


def test_a_terminal_that_cannot_show_the_rupee_sign_fails_nothing(site, run):
    run("plans", "sync")
    variables = environment(site.settings | {"pythonioencoding": "cp1252"})
    assert (
        "?399"
        in subprocess.run([*COMMAND, "plans", "list"], env=variables, capture_output=True, text=True, check=True).stdout
    )
