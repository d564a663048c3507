"""A subscription with `total_count` says when it ends, and ends then."""

import re
from datetime import date

import pytest

from billing_site.billing import refunds
from billing_site.billing.pricing.coupons import create_coupon
from billing_site.models import Coupon, Payment, Subscription, session, transaction
from billing_site.sandbox import buyer as bank
from tests.support.site import iso, ok, refused, text_of


def bodies(buyer):
    return [notice["body"] for notice in buyer.get("/notifications?limit=50")["notifications"]][::-1]


def wait_days(site, days):
    for _ in range(days // 5):
        site.wait(days=5)


def test_three_charges_and_a_clean_end(site, buyer):
    opened = ok(buyer.ask("create", total_count=3))
    assert (opened["total_count"], opened["term_ends_at"][:10]) == (3, "2027-04-10")
    browser = buyer.browser()
    promise = "10 Apr 2027, after 3 charges"
    assert promise in text_of(browser.get(f"/checkout/pay/{site.rows(Subscription)[0].id}"))
    buyer.complete(opened)
    assert promise in text_of(browser.get("/account")) and promise in bodies(buyer)[0]
    wait_days(site, 65)
    last = buyer.subscription
    assert (last["status"], last["auto_renew"], last["next_charge_at"]) == ("completed", False, None)
    assert (buyer.plan, buyer.plan_until[1]) == ("pro", last["ends_at"])
    assert bodies(buyer)[-1].endswith("There are no more charges: the subscription ends on 10 Apr 2027.")
    page = text_of(buyer.browser().get("/account"))
    assert "Does not renew" in page and "Cancelled" not in page and "Keep my plan" not in page
    wait_days(site, 20)
    site.wait_until("2027-04-10 12:01")
    assert (buyer.plan, len(buyer.documents), site.reviews()) == ("free", 3, [])
    assert buyer.notices == ["subscription_started", "renewal", "renewal", "term_ending"]
    assert ok(buyer.ask("create"))["total_count"] is None


def test_one_charge_and_a_term_that_begins_on_the_31st(make_site):
    site = make_site(at="2027-01-31 12:00")
    once, longer = site.buyer(), site.buyer()
    once.subscribe(total_count=1)
    longer.subscribe(total_count=4)
    assert (once.plan, once.subscription["status"]) == ("pro", "completed")
    assert longer.subscription["term_ends_at"] >= "2027-05-30T18:30" and "31 May 2027" in bodies(longer)[0]


def test_a_trial_is_not_a_charge_and_a_coupons_period_is(site, buyer):
    buyer.complete(ok(buyer.app("POST", "/subscriptions/create", plan_id="pro", trial_days=5, total_count=2)))
    assert "15 Mar 2027, after 2 charges" in bodies(buyer)[0]
    with transaction():
        session.add(Coupon(code="HALF", percent_off=50, item_ids=[]))
    other = site.buyer()
    other.subscribe(total_count=2, coupon="HALF")
    assert "10 Mar 2027, after 2 charges" in bodies(other)[0]
    wait_days(site, 100)
    assert [(each.plan, len(each.documents)) for each in (buyer, other)] == [("free", 2), ("free", 2)]


def test_undoing_a_cancellation_or_changing_plan_keeps_the_term(site, buyer):
    buyer.subscribe(total_count=6)
    ok(buyer.post("/subscriptions/cancel"))
    assert "It ends by itself on 10 Jul 2027, after 5 charges" in text_of(buyer.browser().get("/checkout?keep=1"))
    kept = ok(buyer.post("/subscriptions/keep"))
    assert site.world.get("subscription", kept["subscription_id"])["total_count"] == 5
    buyer.complete(kept)
    assert ok(buyer.ask("change", "pro annual"))["total_count"] == 1


def test_a_pause_moves_the_end_and_the_date_shown_is_the_real_one(site, buyer):
    buyer.subscribe(total_count=3)
    ok(buyer.post("/subscriptions/pause"))
    wait_days(site, 45)
    ok(buyer.post("/subscriptions/resume"))
    site.wait(days=1)
    promised = buyer.subscription["term_ends_at"]
    assert promised[:10] > "2027-04-10"
    wait_days(site, 110)
    assert (buyer.subscription["status"], buyer.subscription["ends_at"]) == ("completed", promised)


def test_a_count_that_means_for_ever_renews_until_cancelled(buyer):
    opened = ok(buyer.ask("create", total_count=1200))
    assert opened["total_count"] is None and "until cancelled" in opened["warning"]
    for wrong in (0, -1, 1.5, True, 1201, "many"):
        assert list(buyer.ask("create", total_count=wrong).json["error"]["details"]) == ["total_count"]


@pytest.mark.parametrize(("percent", "method"), [(50, "upi"), (50, "emandate"), (100, "card")])
def test_one_charge_with_a_coupon_is_the_only_charge(site, buyer, percent, method):
    create_coupon("OFFER", percent)
    opened = ok(buyer.ask("create", total_count=1, coupon="OFFER"))
    assert (opened["amount_due_now"] * 100, opened["term_ends_at"][:10]) == (
        opened["amount"] * (100 - percent),
        "2027-02-10",
    )
    page = text_of(buyer.browser().get(f"/checkout/pay/{site.rows(Subscription)[0].id}"))
    assert "after 1 charge" in page and "Renews" not in page
    ok(buyer.verify(buyer.pay(opened, method)))
    site.wait(days=3)
    assert site.world.get("subscription", opened["subscription_id"])["status"] == "cancelled"
    last = buyer.subscription
    assert (buyer.plan, last["status"], last["auto_renew"], last["cancelled_at"]) == ("pro", "completed", False, None)
    page = text_of(buyer.browser().get("/account"))
    assert "Does not renew" in page and "Keep my plan" not in page
    wait_days(site, 40)
    assert (buyer.plan, len(buyer.documents), site.reviews()) == ("free", int(percent < 100), [])
    assert buyer.notices == ["subscription_started", "term_ending"]


@pytest.mark.parametrize("ending", ["halted", "completed"])
def test_a_last_charge_that_fails_cannot_be_paid_once_its_time_has_gone(site, buyer, ending):
    site.world.switches["unpaid_last_cycle"] = ending
    buyer.subscribe(total_count=2)["_bank"] = "declines"
    wait_days(site, 55)
    assert (buyer.plan, buyer.subscription["status"]) == ("free", "halted")
    site.wait_until("2027-03-09 23:00")
    site.wait(hours=2)
    site.reconcile()
    assert (buyer.subscription["status"], buyer.subscription["auto_renew"]) == ("completed", False)
    assert refused(buyer.post("/subscriptions/payment-method")) == (409, "INVALID_STATE")
    assert "Update payment method" not in text_of(buyer.browser().get("/account"))
    buyer.subscribe()
    assert (buyer.plan, len(buyer.documents), site.reviews()) == ("pro", 2, [])


@pytest.mark.parametrize("days", [32, 40])
def test_a_last_charge_that_fails_is_made_good_with_a_new_card(site, buyer, days):
    site.world.switches["halted_card_change"] = "charges"
    mandate = buyer.subscribe(total_count=2)
    mandate["_bank"] = "declines"
    site.wait(days=days)
    bank.change_card(site.world, mandate["id"])
    site.settle()
    assert (buyer.subscription["status"], buyer.plan_until) == ("completed", ("pro", iso("2027-03-10 00:00")))


def test_a_refund_of_the_last_charge_ends_the_plan_with_no_reminder(site, buyer):
    buyer.subscribe(total_count=2)
    wait_days(site, 35)
    last = max(site.rows(Payment), key=lambda payment: payment.created_at)
    refunds.request_refund(last.id, last.amount, "", "once")
    wait_days(site, 30)
    assert (buyer.plan, buyer.notices[-1], site.reviews()) == ("free", "refund", [])


def test_a_long_pause_loses_none_of_the_charges_that_are_left(site, buyer):
    buyer.subscribe(total_count=4)
    ok(buyer.post("/subscriptions/pause"))
    site.wait(days=150)
    assert buyer.subscription["term_ends_at"] == iso("2027-09-09 00:00")
    assert ok(buyer.ask("change", "pro annual"))["total_count"] == 1


@pytest.mark.parametrize("contact_email", [None, "accounts@example.com"])
def test_trying_again_after_a_decline_keeps_the_term_and_the_apps_trial(site, contact_email):
    buyer = site.buyer(contact_email=contact_email)
    buyer.email = contact_email or buyer.email
    buyer.pay(
        ok(buyer.app("POST", "/subscriptions/create", plan_id="pro", trial_days=40, total_count=2)), outcome="decline"
    )
    site.reconcile()
    site.wait(hours=1)
    link = site.link_mailed(buyer.email)
    assert "It ends by itself on 19 Apr 2027, after 2 charges" in text_of(buyer.browser().get(link))
    assert "19 Apr" not in text_of(site.buyer().browser().get(link))
    site.wait(days=2)
    browser = buyer.browser()
    browser.submit(link, link, shown=re.search(r'name="shown" value="([^"]+)"', browser.get(link).text)[1])
    again = site.rows(Subscription)[-1]
    assert (len(site.rows(Subscription)), again.total_count, again.term_ends_at.date()) == (2, 2, date(2027, 4, 21))
