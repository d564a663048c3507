import shutil
import sqlite3
import subprocess
from contextlib import closing
from contextvars import Context
from pathlib import Path
from unittest import mock

import pytest

from billing_site.billing import privacy, refunds, reviews
from billing_site.billing.ingestion import restores
from billing_site.checkup.numbers import check_numbers
from billing_site.core.errors import SetupError
from billing_site.invoicing.numbering import current_prefixes, format_number
from billing_site.models import Document, Review, transaction
from billing_site.models.copying import back_up
from billing_site.sandbox import buyer as bank
from billing_site.sandbox import payments
from tests.races.test_threads import together
from tests.support.site import ok

on_sqlite = pytest.mark.parametrize("database", ["sqlite"])


@pytest.fixture
def take_backup(request, database, site, buyer, new_database, tmp_path):
    """Backs up as the manual says, and gives a function that restores the backup and starts the site."""

    def run(program, *arguments):
        subprocess.run([request.getfixturevalue("postgres").programs / program, *arguments], check=True)

    def restore(**settings):
        url = new_database(migrated=False)
        if database == "sqlite":
            shutil.copy(tmp_path / "backup", url.removeprefix("sqlite:///"))
        else:
            run("pg_restore", "-d", url, tmp_path / "backup")
        site.restart(database_url=url, **settings)
        # A buyer's token may be lost too, and what comes next is later than the start.
        buyer.token_expires = 0
        site.world.advance(1)

    def take():
        if database == "sqlite":
            back_up(tmp_path / "backup")
        else:
            run("pg_dump", "-Fc", "-f", tmp_path / "backup", site.settings["database_url"])
        return restore

    # The books are audited last, and a restored database is dropped before that.
    yield take
    assert site.violations() == []
    site.is_audited = False


def take_snapshot(site):
    """As a disk's snapshot does: what is restored cannot be told from the original."""
    snapshot = sqlite3.connect(":memory:")
    file = site.engine.url.database
    with closing(sqlite3.connect(file)) as live:
        live.backup(snapshot)

    def restore():
        with closing(snapshot), closing(sqlite3.connect(file)) as live:
            snapshot.backup(live)

    return restore


def numbers(site):
    return {document.number: document.id for document in site.rows(Document)}


def repeated(before, after):
    return [number for number in before if after.get(number, before[number]) != before[number]]


def details(site, kind):
    return [review.detail for review in site.rows(Review, kind=kind)]


def lose_an_order(site, buyer):
    yield
    buyer.buy("pro")


def lose_a_renewal(site, buyer):
    buyer.subscribe()
    yield
    site.wait(days=32)


def lose_a_payment(site, buyer):
    opened = buyer.order()
    yield
    buyer.complete(opened)


def lose_a_credit_note(site, buyer):
    payment = buyer.buy()
    yield
    refunds.request_refund(payment["id"], 100, "", "lost")
    site.wait(days=1)


LOSSES = [lose_an_order, lose_a_renewal, lose_a_payment, lose_a_credit_note]


def sell_and_refund(site, buyer, first="verify"):
    fields = buyer.pay(buyer.order())
    {"verify": lambda: ok(buyer.verify(fields)), "webhook": site.settle, "reconciliation": site.reconcile}[first]()
    refunds.request_refund(fields["razorpay_payment_id"], 100, "", fields["razorpay_payment_id"])
    site.wait(days=1)


@pytest.mark.parametrize(("is_marked", "first"), [(True, "verify"), (False, "webhook"), (False, "reconciliation")])
@pytest.mark.parametrize("lose", LOSSES)
def test_no_number_is_issued_twice_after_a_restore(site, buyer, take_backup, lose, is_marked, first):
    history = lose(site, buyer)
    next(history)
    restore = take_backup()
    kept = numbers(site)
    next(history, None)
    if is_marked:
        site.work("mark")
    before = numbers(site)
    [lost] = before.keys() - kept.keys()

    restore()
    sell_and_refund(site, buyer, first)
    site.reconcile()
    site.restart()

    assert repeated(before, numbers(site)) == []
    assert {"TSTA/2627/000001", "TCNA/2627/000001"} <= numbers(site).keys()
    [advice] = details(site, "restored")
    assert (lost in advice) == is_marked
    [missing] = details(site, "orphan") + details(site, "settled_again")
    assert buyer.email in missing
    assert "₹" in missing


@on_sqlite
@pytest.mark.parametrize("lose", LOSSES)
def test_the_mark_gives_away_a_snapshot(site, buyer, lose):
    history = lose(site, buyer)
    buyer.buy()
    next(history)
    site.work("mark")
    restore = take_snapshot(site)
    next(history, None)
    site.work("mark")
    before = numbers(site)
    restore()
    site.restart()
    sell_and_refund(site, buyer)
    assert (repeated(before, numbers(site)), site.reviews()) == ([], ["restored"])


@pytest.mark.parametrize("api", ["healthy", "html_502"])
def test_restarts_and_downtime_raise_no_alarm(site, buyer, api):
    buyer.subscribe()
    site.work("mark")
    buyer.buy()
    buyer.pay(buyer.order())
    site.world.advance(32 * 86_400)
    usual, site.world.switches["api"] = site.world.switches["api"], api
    site.restart()
    site.world.switches["api"] = usual
    site.settle()
    site.work("mark")
    site.restart()
    assert (sorted(numbers(site)), site.reviews()) == ([f"TST/26-27/00000{serial}" for serial in (1, 2, 3, 4)], [])
    assert check_numbers().level == "ok"


def test_a_copy_that_lacks_nothing_keeps_its_series(site, buyer, take_backup):
    sell_and_refund(site, buyer)
    restore = take_backup()
    site.work("mark")
    restore()
    buyer.buy()
    site.work("mark")
    assert ("TST/26-27/000002" in numbers(site), site.reviews()) == (True, [])


def test_a_restore_during_an_outage_still_serves_buyers_and_repeats_nothing(site, buyer, take_backup):
    opened = buyer.order()
    restore = take_backup()
    buyer.buy("pro")
    site.work("mark")
    buyer.pay(opened)
    usual, site.world.switches["api"] = site.world.switches["api"], "html_502"

    restore()
    site.receive(site.take_webhooks())
    site.work("events")

    [number] = numbers(site)
    assert (buyer.credits > 0, number.startswith("TST/"), len(number)) == (True, False, 16)
    assert "could not be asked" in details(site, "restored")[0]
    site.world.switches["api"] = usual
    site.work("mark")
    assert ["It lacks TST/26-27/000001," in advice for advice in details(site, "restored")] == [True]
    assert sorted(site.reviews()) == ["orphan", "restored", "settled_again"]


@on_sqlite
def test_numbers_repeated_from_a_snapshot_during_an_outage_are_named(site, buyer):
    opened = buyer.order()
    site.work("mark")
    restore = take_snapshot(site)
    buyer.buy("pro")
    site.work("mark")
    restore()
    buyer.pay(opened)
    usual, site.world.switches["api"] = site.world.switches["api"], "html_502"
    site.restart()
    site.receive(site.take_webhooks())
    site.work("events")
    site.world.switches["api"] = usual

    site.work("mark")

    assert site.violations() == ["Promise 4: number TST/26-27/000001 was issued again after a backup was restored"]
    assert check_numbers().level == "fault"
    with transaction():
        reviews.resolve(Review.kind == "restored")


@on_sqlite
@pytest.mark.parametrize(("series", "prefixes"), [(1, ["TSTA/2627", "TSTB/2627"]), (2, ["TS2/26-27", "TS2A/2627"])])
def test_restoring_one_backup_twice_takes_two_series(site, buyer, take_backup, series, prefixes):
    buyer.subscribe()
    restore = take_backup()
    site.wait(days=32)
    for prefix in prefixes:
        restore(document_series=series)
        site.work("checks")
        assert numbers(site).keys() == {"TST/26-27/000001", f"{prefix}/000001"}


@on_sqlite
def test_what_was_bought_since_the_backup_goes_to_review_once(site, buyer, take_backup):
    buyer.subscribe()
    buyer.buy()
    restore = take_backup()
    paid = buyer.buy("pro")
    mandate = site.buyer().subscribe()
    unpaid = buyer.order("enterprise")
    anothers = {"amount": 100, "currency": "INR", "notes": {"site": "https://other.example.com"}}
    bank.pay_order(site.world, payments.create_order(site.world, anothers)["id"])
    restore()

    site.reconcile(days=1)

    assert site.reconcile(days=1) == []
    order, subscription, charge = site.rows(Review, kind="orphan")
    assert (order.key, order.customer_id) == (f"orphan:{paid['order_id']}", buyer.id)
    assert (subscription.key, charge.customer_id) == (f"orphan:{mandate['id']}", None)
    assert charge.detail.startswith("user-2@example.com")
    buyer.pay(unpaid)
    site.wait(days=32)
    site.restart()
    site.reconcile()
    assert (len(details(site, "orphan")), len(details(site, "restored"))) == (5, 1)
    privacy.delete_account(order.customer_id)
    assert details(site, "orphan")[0].startswith("A deleted account paid ₹")
    assert buyer.email not in "".join(details(site, "orphan") + details(site, "settled_again"))


@on_sqlite
def test_one_call_marks_many_documents_and_an_idle_site_makes_none(site, buyer):
    for expected in ("POST", "PATCH"):
        buyer.buy()
        buyer.buy()
        site.world.calls.clear()
        site.work("mark")
        assert [call.split()[0] for call in site.world.calls if not call.startswith("GET")] == [expected]
    site.world.calls.clear()
    site.work("mark")
    assert site.world.calls == []


@on_sqlite
@pytest.mark.parametrize("first", ["reconcile", "refund"])
def test_commands_check_before_they_issue_and_check_only_looks(site, buyer, command, tmp_path, first):
    payment = buyer.buy()
    back_up(tmp_path / "backup.db")
    sell_and_refund(site, buyer)
    site.work("mark")
    restored = site.settings | {"database_url": f"sqlite:///{tmp_path}/backup.db"}
    assert "restored backup, from before TCN/26-27/000001, TST/26-27/000002" in command(restored, "check").output
    assert command(restored, first, *([payment["id"]] if first == "refund" else [])).exit_code == 0
    assert "Numbers now begin with TSTA and TCNA" in command(restored, "check").output


@pytest.mark.parametrize("series", ["INV/26-27", "IN2A/26-27", "INVKQ/26-27"])
def test_numbers_fit_in_sixteen_characters(series):
    written = {format_number(series, serial) for serial in (1, 99_999, 100_000, 999_999, 1_000_000, 9_999_999)}
    assert (len(written), max(map(len, written))) == (6, 16)


@on_sqlite
def test_the_file_that_was_moved_refuses_and_an_earlier_backup_is_a_backup(site, buyer, command, postgres, tmp_path):
    buyer.buy()
    old = dict(site.settings)
    back_up(tmp_path / "earlier.db")
    buyer.pay(buyer.order())
    url = postgres.new_database()
    with_password = url.replace("billing@", "billing:hunter2@") + "?password=hunter2"
    assert command(old, "move-to-postgres", with_password).exit_code == 0

    for arguments in ("serve", "worker", "check", "audit", "backup", "reconcile", "db upgrade", "api-key list"):
        # Outside the site's app context, which Flask's `db` commands would take for their own.
        result = Context().run(command, old, *arguments.split())
        assert (result.exit_code, url in result.output, "hunter2" in result.output) == (1, True, False), arguments
    messages = site.take_webhooks()
    site.deliver(messages)
    assert len(numbers(site)) == 1
    with pytest.raises(SetupError, match="was moved to"):
        site.restart()

    site.restart(database_url=url)
    site.deliver(messages)
    assert (sorted(numbers(site))[-1], site.reviews()) == ("TST/26-27/000002", [])
    site.restart(database_url=f"sqlite:///{tmp_path}/earlier.db")
    assert site.reviews() == ["restored"]
    postgres.drop(url)


@on_sqlite
def test_a_backup_into_a_folder_gets_a_dated_name(site, command):
    Path("kept").mkdir()
    Path("file").touch()
    exits = [command(site.settings, "backup", place).exit_code for place in ("kept", "kept", "new/", "file/")]
    assert exits == [0, 0, 0, 1]
    assert sorted(map(str, Path().glob("[kn]*/*"))) == [
        "kept/billing-20270110-063000-2.db",
        "kept/billing-20270110-063000.db",
        "new/billing-20270110-063000.db",
    ]


def test_processes_that_start_together_begin_one_series(site, buyer, take_backup):
    buyer.subscribe()
    restore = take_backup()
    site.wait(days=32)
    site.work("mark")
    with mock.patch.object(restores, "check_before_issuing"):
        restore()
    together(site, *[restores.check_before_issuing] * 4)
    assert (current_prefixes(), site.reviews()) == (["TSTA", "TCNA"], ["restored"])


@pytest.mark.parametrize("item", ["order", "subscription"])
def test_a_checkout_that_the_backup_lacks_goes_to_review_when_it_is_paid_later(site, buyer, take_backup, item):
    buyer.buy()
    restore = take_backup()
    opened = buyer.order("pro") if item == "order" else ok(buyer.ask("create"))
    restore()
    site.work("mark")
    buyer.pay(opened)
    site.settle()
    site.reconcile()
    assert [detail for detail in details(site, "orphan") if detail.startswith(f"{buyer.email}")] != []


@on_sqlite
def test_numbers_repeated_by_a_restore_under_a_running_site_are_named(site, buyer):
    buyer.buy()
    site.work("mark")
    restore = take_snapshot(site)
    buyer.buy("pro")
    buyer.buy("pro")
    site.work("mark")
    restore()
    buyer.buy()

    site.work("mark")

    assert site.violations() == ["Promise 4: number TST/26-27/000002 was issued again after a backup was restored"]
    assert "It lacks TST/26-27/000002 to TST/26-27/000003" in details(site, "restored")[0]
    with transaction():
        reviews.resolve(Review.kind == "restored")


@on_sqlite
def test_an_order_of_razorpays_own_that_carries_our_notes_raises_no_alarm(site, buyer):
    mandate = buyer.subscribe()
    site.world.get("order", site.world.get("invoice", mandate["_invoice_id"])["order_id"])["notes"] = mandate["notes"]
    site.restart()
    assert site.reviews() == []


def test_a_new_financial_year_raises_no_alarm_and_a_restore_across_it_repeats_nothing(site, buyer, take_backup):
    site.wait_until("2027-03-31 23:59")
    buyer.subscribe()
    site.work("mark")
    restore = take_backup()
    site.wait(days=32)
    site.work("mark")
    site.restart()
    assert (sorted(numbers(site)), site.reviews()) == (["TST/26-27/000001", "TST/27-28/000001"], [])
    restore()
    site.reconcile()
    assert sorted(numbers(site)) == ["TST/26-27/000001", "TSTA/2728/000001"]
