"""Subscriptions that an old system made, adopted in place."""

import re
import shlex
from pathlib import Path

import openpyxl
import pytest

from billing_site.billing.ingestion import lost_money, orphans
from billing_site.core import clock
from billing_site.gateway.values import site_note
from billing_site.models import Customer, Document, Payment, Sale
from billing_site.moving import lookups
from billing_site.sandbox import refunds as dashboard
from billing_site.sandbox import subscriptions
from tests.support.moving import MONTHLY_CREDITS, Imported, import_rows, imported, old_subscription, row_for
from tests.support.site import iso, ist, ok

MANUAL = Path(__file__).parents[2] / "docs" / "moving-in.md"


def adopt(site, subscription, **columns):
    return imported(site, **{"plan": "pro", "razorpay_subscription_id": subscription["id"]} | columns)


def fill_in(path, by_email):
    workbook = openpyxl.load_workbook(path)
    header, *rows = workbook.active.iter_rows()
    for row in rows:
        cells = {name.value: cell for name, cell in zip(header, row, strict=True)}
        for column, value in by_email[cells["email"].value].items():
            cells[column].value = value
    workbook.save(path)


def test_the_cut_over_as_the_manual_gives_it(site, command):
    steps = MANUAL.read_text().partition("## The cut-over")[2].partition("\n## ")[0]
    draft, dry_run, apply, finish, reconcile, audit = (
        shlex.split(line) for line in re.findall(r"`billing-site ([^`]+)`", steps)
    )
    first = old_subscription(site.world, email="asha@example.com")
    site.wait(days=10)
    old_subscription(site.world, method="card", email="ravi@example.com")
    # Asha has renewed twice. Ravi's second renewal is tomorrow.
    site.wait_until("2027-03-19 09:00", webhooks=False)
    assert first["paid_count"] == 3

    assert "Wrote 2 subscriptions" in command(site.settings, *draft).output
    details = {"state": "Karnataka", "credits": 120}
    fill_in("customers.xlsx", {f"{name}@example.com": details | {"external_id": name} for name in ("asha", "ravi")})
    assert (command(site.settings, *dry_run).exit_code, site.count(Customer)) == (1, 0)
    site.world.calls.clear()
    assert "within 48 hours" in command(site.settings, *apply).output
    assert {call.split()[0] for call in site.world.calls} == {"GET"}
    site.wait(days=2)
    assert command(site.settings, *finish).exit_code == 0
    assert "Nothing to repair" in command(site.settings, *reconcile).output
    assert command(site.settings, *audit).exit_code == 0
    assert "Wrote 0 subscriptions" in command(site.settings, *draft).output
    asha, ravi = Imported(site, "asha"), Imported(site, "ravi")
    assert (asha.credits, asha.subscription["paid_through"]) == (120, iso("2027-04-10 00:00"))
    assert (site.count(Payment), site.count(Document), site.mail(), site.reviews()) == (0, 0, [], [])

    site.wait_until("2027-04-21 09:00")
    for buyer in (asha, ravi):
        assert (buyer.plan, buyer.credits, buyer.notices) == ("pro", 170, ["renewal"])
    # The catalog asks ₹399.
    assert [(invoice.total, invoice.cgst) for invoice in site.rows(Document)] == [(299_00, 22_81)] * 2


def test_earlier_payments_bring_nothing_however_they_are_found(site):
    subscription = old_subscription(site.world, notes={"site": site_note()})
    subscription["_bank"] = "declines"
    site.world.advance(31 * 86_400)
    subscription["_bank"] = "pays"
    site.world.advance(5 * 86_400)
    dashboard.create_refund(site.world, site.world.find("payment")[0], {"amount": 100}, None)
    site.world.advance(3600)
    late = site.take_webhooks()
    buyer = adopt(site, subscription)
    site.deliver(late)
    assert site.reconcile(days=90) == []
    since = ist("2027-01-01 00:00")
    assert [*lost_money.find_lost_money(since, clock.now()), *orphans.find_orphans(since)] == []
    assert (buyer.credits, buyer.notices, site.count(Payment), site.count(Sale), site.reviews()) == (0, [], 0, 0, [])


@pytest.mark.parametrize("webhooks", [True, False])
@pytest.mark.parametrize("is_dispute", [True, False])
def test_money_going_back_from_an_earlier_payment_goes_to_review_once(site, webhooks, is_dispute):
    buyer = adopt(site, old_subscription(site.world))
    site.wait(days=1)
    payment = site.world.find("payment")[0]
    if is_dispute:
        dashboard.open_dispute(site.world, payment)
    else:
        dashboard.create_refund(site.world, payment, {}, None)
    site.wait(hours=1, webhooks=webhooks)
    assert site.reviews() == ["earlier_payment"] * webhooks
    site.reconcile(days=90)
    assert (site.reviews(), buyer.plan, site.count(Document)) == (["earlier_payment"], "pro", 0)


@pytest.mark.parametrize(("days_old", "is_decided", "reviews"), [(2, False, 2), (12, False, 2), (12, True, 0)])
def test_an_earlier_dispute_goes_to_review_if_it_is_lost_after_the_import(site, days_old, is_decided, reviews):
    subscription = old_subscription(site.world)
    dispute = dashboard.open_dispute(site.world, site.world.find("payment")[0])
    dashboard.decide_dispute(site.world, dispute, "lost" if is_decided else "under_review")
    site.wait(days=days_old)
    adopt(site, subscription)
    site.reconcile(days=90)
    if not is_decided:
        dashboard.decide_dispute(site.world, dispute, "lost")
    site.wait(hours=1)
    assert site.reviews() == ["earlier_payment"] * reviews


def test_it_is_paused_resumed_and_cancelled_like_any_other(site):
    subscription = old_subscription(site.world)
    buyer = adopt(site, subscription)
    for action, status in (("pause", "paused"), ("resume", "active"), ("cancel", "cancelled")):
        ok(buyer.post(f"/subscriptions/{action}"))
        assert subscription["status"] == status
    assert buyer.plan_until == ("pro", iso("2027-02-10 00:00"))


def test_an_upgrade_is_prorated_from_the_old_price_and_replaces_the_mandate(site):
    subscription = old_subscription(site.world)
    site.wait(days=16)
    buyer = adopt(site, subscription)
    buyer.change("business monthly")
    # 15 of 31 days, at ₹999 less ₹299.
    assert ([sale.amount for sale in site.rows(Sale)], buyer.plan) == ([338_71], "business")
    assert subscription["status"] == "cancelled"


def test_a_failed_renewal_has_grace_and_notices(site):
    subscription = old_subscription(site.world)
    buyer = adopt(site, subscription)
    subscription["_bank"] = "declines"
    site.wait_until("2027-02-10 12:00")
    assert (buyer.plan, buyer.subscription["status"]) == ("pro", "past_due")
    site.wait(days=8)
    assert (buyer.plan, sorted(buyer.notices)) == ("free", ["halted", "payment_failed", "plan_lapsed"])


def test_one_that_has_not_yet_charged_is_a_trial_until_it_does(site):
    buyer = adopt(site, old_subscription(site.world, start_at=site.world.time + 20 * 86_400))
    assert buyer.get("/subscriptions/current")["trial"]["days_remaining"] == 20
    site.wait(days=21)
    assert (buyer.plan, buyer.credits, len(buyer.documents)) == ("pro", 50, 1)


def test_a_paused_one_with_seats_on_a_fixed_term_runs_to_its_end(site):
    subscription = old_subscription(site.world, quantity=3, total_count=2)
    subscriptions.pause(site.world, subscription, {"pause_at": "now"})
    buyer = adopt(site, subscription, plan="business")
    ok(buyer.post("/subscriptions/resume"))
    site.wait(days=32)
    assert (buyer.subscription["status"], buyer.entitlements["seats"], buyer.credits) == ("completed", 3, 600)
    site.wait(days=28)
    assert (buyer.plan, site.reviews()) == ("free", [])


def test_an_annual_one_goes_on_giving_monthly_credits(make_site):
    site = make_site(catalog=MONTHLY_CREDITS)
    subscription = old_subscription(site.world, 2990_00, "yearly")
    site.wait(days=40)
    buyer = adopt(site, subscription)
    assert (buyer.credits, buyer.allowance()) == (0, (0, 500, iso("2027-03-10 00:00")))
    site.wait_until("2027-03-10 00:00")
    assert buyer.credits == 50


def test_a_subscription_imported_later_replaces_the_time_from_the_first_file(site):
    subscription = old_subscription(site.world)
    first = row_for("old-1", plan="pro", paid_until="2027-02-09", credits=5)
    import_rows(site, first)
    buyer = adopt(site, subscription)
    assert import_rows(site, first).changed == 0
    ok(buyer.post("/subscriptions/cancel"))
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-02-10 00:00")), 5)


@pytest.mark.parametrize(
    ("options", "state", "columns", "cure"),
    [
        ({"period": "weekly"}, {}, {}, "only monthly or annually"),
        ({"method": None}, {}, {}, "not authorised"),
        ({}, {"offer_id": "offer_1"}, {}, "has an offer"),
        ({}, {"status": "halted"}, {}, "is halted"),
        ({}, {"status": "pending"}, {}, "being retried"),
        ({}, {"status": "cancelled"}, {}, "is cancelled"),
        ({}, {"has_scheduled_changes": True}, {}, "change scheduled"),
        ({}, {}, {"state": ""}, "buyer's state"),
        ({}, {}, {"plan": ""}, "Name the catalog's plan"),
        ({}, {}, {"cycle": "annual"}, "is monthly"),
        ({}, {}, {"seats": "2"}, "quantity is 1"),
        ({"amount": 1_00, "quantity": 299}, {}, {}, "not sold by the seat"),
        ({}, {}, {"razorpay_subscription_id": "sub_00000000000000"}, "Check the id"),
    ],
)
@pytest.mark.parametrize("database", ["sqlite"])
def test_what_is_in_doubt_is_reported(site, options, state, columns, cure):
    subscription = old_subscription(site.world, **options)
    subscription.update(state)
    result = import_rows(site, row_for("a", plan="pro", razorpay_subscription_id=subscription["id"]) | columns)
    assert (cure in result.problems[0].cure, site.count(Customer)) == (True, 0)


def test_a_subscription_has_one_owner_and_a_customer_one_subscription(site):
    first, second = old_subscription(site.world), old_subscription(site.world)
    adopt(site, first)
    rows = [row_for(id_, plan="pro", razorpay_subscription_id=s["id"]) for id_, s in (("b", first), ("old-1", second))]
    assert [problem.cure[:16] for problem in import_rows(site, *rows).problems] == [
        "Another customer",
        "This customer al",
    ]


def test_throttling_slows_the_run_and_an_outage_stops_it_with_the_way_on(site, command, monkeypatch):
    pauses = []
    monkeypatch.setattr(lookups, "sleep", pauses.append)
    subscription = old_subscription(site.world)
    site.world.next_faults = ["throttled"] * 7
    adopt(site, subscription)
    assert pauses[:2] == [0.5, 1]
    import_rows(
        site, row_for("b", plan="pro", razorpay_subscription_id=old_subscription(site.world)["id"]), apply=False
    )
    site.world.set(api="html_502")
    run = command(site.settings, "import", site.folder / "import.csv", "--apply")
    assert (run.exit_code, "Run this again" in run.output) == (1, True)
