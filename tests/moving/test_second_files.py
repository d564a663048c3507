"""A later file that says more, or something else, about customers who have been imported."""

import pytest

from billing_site.accounts import api_keys
from billing_site.models import Document
from billing_site.moving.customer_export import export_customers
from tests.support.moving import MONTHLY_CREDITS, import_rows, imported, old_subscription, read_rows, row_for
from tests.support.site import iso, ok


def exported(site):
    export_customers(file := site.folder / "customers.csv")
    (row,) = read_rows(file)
    return row


def start_afresh(site, new_database):
    site.restart(database_url=new_database())
    site.key = api_keys.create_key("tests")


def test_a_balance_that_has_fallen_to_nothing_is_not_passed_over(site):
    imported(site, credits="500")
    assert "500 was imported before" in import_rows(site, row_for("old-1", credits="0")).problems[0].cure
    assert import_rows(site, row_for("old-1", credits="")).problems == []


@pytest.mark.parametrize("first", ["", "2027-03-20"])
def test_a_new_expiry_for_an_imported_balance_is_not_passed_over(site, first):
    imported(site, credits="500", credits_expire_at=first)
    (problem,) = import_rows(site, row_for("old-1", credits="500", credits_expire_at="2027-06-25")).problems
    assert (problem.column, problem.value) == ("credits_expire_at", "2027-06-25")
    for same_or_empty in (first, ""):
        again = import_rows(site, row_for("old-1", credits="500", credits_expire_at=same_or_empty))
        assert (again.problems, again.changed) == ([], 0)


def test_a_mandate_that_follows_imported_time_adds_none(site):
    time = {"plan": "pro", "cycle": "annual", "paid_until": "2027-01-29"}
    buyer = imported(site, **time)
    subscription = old_subscription(site.world, 2990_00, "yearly", start_at=site.world.time + 20 * 86_400)
    site.wait(days=1)
    imported(site, **time, razorpay_subscription_id=subscription["id"])
    assert buyer.subscription["paid_through"] == iso("2027-01-30 12:00")
    site.wait(days=21)
    assert (buyer.subscription["paid_through"], site.reviews()) == (iso("2028-01-30 00:00"), [])


def test_a_pass_that_ended_here_does_not_lengthen_imported_time(site, buyer):
    buyer.buy("pro monthly")
    site.wait(days=40)
    imported(site, buyer.external_id, plan="pro", cycle="annual", paid_until="2027-03-31")
    assert buyer.plan_until == ("pro", iso("2027-04-01 00:00"))


def test_a_subscription_does_not_take_away_an_upgrade_that_was_paid_for_here(site):
    subscription = old_subscription(site.world)
    buyer = imported(site, plan="pro", paid_until="2027-02-09")
    buyer.buy("business monthly")
    row = row_for("old-1", plan="pro", razorpay_subscription_id=subscription["id"])
    result = import_rows(site, row)
    assert buyer.plan_until == ("business", iso("2027-02-10 00:00"))
    assert "10 Feb 2027" in result.problems[0].cure
    site.wait(days=32)
    assert (import_rows(site, row).problems, buyer.plan_until[0]) == ([], "pro")


def test_a_mandates_trial_is_adopted_after_a_file_that_called_it_used(site):
    subscription = old_subscription(site.world, start_at=site.world.time + 20 * 86_400)
    imported(site, trial_used="yes")
    buyer = imported(site, plan="pro", razorpay_subscription_id=subscription["id"])
    assert (buyer.plan, buyer.get("/subscriptions/current")["trial"]["days_remaining"]) == ("pro", 20)
    site.wait(days=21)
    assert (buyer.plan, buyer.credits) == ("pro", 50)


@pytest.mark.parametrize("meanwhile", [lambda buyer: ok(buyer.spend(30)), lambda buyer: buyer.buy("pro monthly")])
def test_a_later_export_that_differs_from_a_rehearsed_one_is_refused(site, buyer, new_database, meanwhile):
    buyer.grant(100)
    rehearsed = exported(site)
    meanwhile(buyer)
    final = exported(site)
    start_afresh(site, new_database)
    import_rows(site, rehearsed)
    ok(buyer.spend(5))
    assert "earlier export" in import_rows(site, final).problems[0].cure
    for row in (rehearsed, exported(site)):
        again = import_rows(site, row)
        assert (again.problems, again.changed, buyer.credits) == ([], 0, 95)


def test_a_subscription_left_out_of_an_export_is_adopted_later_and_its_months_come_once(make_site, new_database):
    site = make_site(catalog=MONTHLY_CREDITS)
    buyer = site.buyer()
    buyer.subscribe("pro annual")
    row = exported(site)
    start_afresh(site, new_database)
    import_rows(site, row | {"razorpay_subscription_id": ""})
    assert "Empty this cell" in import_rows(site, row).problems[0].cure
    assert import_rows(site, row | {"carried_over": ""}).counts["subscriptions"] == 1
    site.wait(days=32)
    assert (buyer.credits, buyer.subscription["auto_renew"]) == (50, True)


def test_an_address_that_invoices_need_is_asked_for_and_can_follow(site):
    subscription = old_subscription(site.world)
    row = row_for("a", plan="pro", gstin="29ZZZCZ0001Z1ZW", razorpay_subscription_id=subscription["id"])
    assert "buyer's address" in import_rows(site, row | {"address": ""}).notes[0]
    assert import_rows(site, row).changed == 1
    site.wait(days=32)
    assert site.rows(Document)[0].buyer["address"] == "1 MG Road"
