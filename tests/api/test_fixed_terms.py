"""A subscription with `total_count` says when it ends, and ends then."""

from billing_site.models import Coupon, Subscription, session, transaction
from tests.support.site import ok, refused, text_of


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
    assert refused(other.ask("create", total_count=1, coupon="HALF")) == (400, "INVALID_COUPON")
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
