import pytest
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from billing_site.billing import corrections, dunning, mandates
from billing_site.billing.credits import ledger
from billing_site.billing.line_items import GstOnTop
from billing_site.billing.periods import refunded_time, time_runs_out
from billing_site.billing.periods.months import Months
from billing_site.billing.pricing import proration, subscription_quotes
from billing_site.billing.settlement import recording, reversals, settle
from billing_site.billing.subscriptions import sync
from billing_site.billing.transfers import receipts
from billing_site.billing.usage import tallies
from billing_site.core import clock
from billing_site.models import Sale, session, transaction
from tests.billing import test_settlement, test_subscribing
from tests.races import test_threads
from tests.races.test_threads import dawdling  # noqa: F401
from tests.simulation.judge import judge
from tests.simulation.runs import Run, settings_for
from tests.support.site import Site

on_sqlite = pytest.mark.parametrize("database", ["sqlite"])


def simulate(make_site, seed, buyers=10):
    site = make_site(seed=seed, **settings_for(seed))
    site.is_audited = False
    run = Run(site, seed, buyers)
    run.play()
    judge(run)
    return site


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_whatever_goes_wrong_on_the_way_each_buyer_ends_with_what_their_money_bought(make_site, database, seed):
    assert simulate(make_site, seed + 100 * (database == "postgresql")).world.find("payment", status="captured")


@on_sqlite
def test_a_seed_replays_exactly(make_site):
    first, second = (simulate(make_site, 7, 3).world.find("payment") for _ in range(2))
    assert [(each["id"], each["amount"], each["status"]) for each in first] == [
        (each["id"], each["amount"], each["status"]) for each in second
    ]


@on_sqlite
@pytest.mark.parametrize(
    ("module", "name", "broken"),
    [
        (reversals, "credits_reversed", lambda sale, amount: 0),
        (mandates, "request_stop", lambda *_: None),
        (recording, "REFUND_CAN_BECOME", {"pending": set(), "processed": set(), "failed": set()}),
        (proration, "share", lambda amount, part, whole: amount * part // whole),
        (refunded_time, "cuts", lambda *_: {}),
        (dunning, "grace_period", lambda *_: None),
        (ledger, "_draw", lambda *_: []),
        (tallies, "_added", lambda newest, count, start, used: (max(newest, start), count + used)),
        (Months, "start_of", lambda months, month: clock.from_unix(months.starts) + 30 * month * clock.DAY),
        (
            subscription_quotes,
            "time_runs_out",
            lambda held, *rest: time_runs_out([p for p in held if p.kind != "gift"], *rest),
        ),
        (GstOnTop, "added_to", lambda gst, price: price),
        (receipts, "is_in_time", lambda proforma: True),
        (corrections, "_buyer", lambda customer, invoice, changes: invoice.buyer | {"address": "Elsewhere"}),
    ],
    ids=[
        "refunds take no credits",
        "mandates are never stopped",
        "refunds never move on",
        "upgrades round down",
        "refunds take no time",
        "there is no grace",
        "spent credits expire too",
        "counts never reset",
        "months have thirty days",
        "mandates charge for gifted days",
        "GST is not added on top",
        "proformas never expire",
        "corrections ignore what was asked",
    ],
)
def test_the_judge_catches_a_broken_rule_without_the_help_of_audit(make_site, monkeypatch, module, name, broken):
    monkeypatch.setattr(module, name, broken)
    monkeypatch.setattr(Site, "violations", lambda _: [])
    with pytest.raises(AssertionError):
        # The first four catch most. The rest are for rarer steps, and for when a new step changes what a seed plays.
        for seed in (1, 3, 10, 22, *range(23, 80)):
            simulate(make_site, seed, buyers=2)


@pytest.mark.parametrize("database", ["postgresql"])
@pytest.mark.usefixtures("dawdling")
def test_without_the_customer_lock_the_race_test_fails(site, monkeypatch):
    site.is_audited = False
    monkeypatch.setattr("sqlalchemy.Select.with_for_update", lambda query, **_: query)
    with pytest.raises(AssertionError):
        for _ in range(5):
            test_threads.test_three_payments_of_one_buyer_at_once_lose_nothing(site, site.buyer(), None)


@on_sqlite
def test_without_the_amount_check_its_test_fails(site, buyer, monkeypatch):
    monkeypatch.setattr(settle, "is_right_amount", lambda *_: True)
    with pytest.raises(AssertionError):
        test_settlement.test_a_wrong_amount_goes_to_review_and_the_seller_is_mailed(site, buyer, {"amount": 9800})


@on_sqlite
def test_without_the_stale_fetch_guard_its_test_fails(site, buyer, monkeypatch):
    monkeypatch.setattr(sync, "is_newest_fetch", lambda *_: True)
    with pytest.raises(AssertionError):
        test_subscribing.test_an_older_fetch_never_overwrites_a_newer_one(site, buyer, monkeypatch)


def assert_the_database_refuses_a_second_sale(buyer):
    buyer.buy()
    columns = ", ".join(column.name for column in Sale.__table__.columns if column.name != "id")
    with pytest.raises(IntegrityError), transaction():
        session.execute(text(f"INSERT INTO sales (id, {columns}) SELECT 'again', {columns} FROM sales"))


def test_one_payment_cannot_make_two_sales_whatever_the_code_does(buyer):
    assert_the_database_refuses_a_second_sale(buyer)


@pytest.mark.parametrize("database", ["postgresql"])
def test_without_the_unique_key_that_test_fails_and_so_does_audit(site, buyer):
    site.is_audited = False
    with transaction():
        session.execute(text("ALTER TABLE sales DROP CONSTRAINT uq_sales_payment_id"))
    with pytest.raises(pytest.fail.Exception):
        assert_the_database_refuses_a_second_sale(buyer)
    assert site.violations()
