"""What an edit of the catalog does to people who have already bought."""

import pytest

from billing_site.billing.access import gifts, trials
from billing_site.billing.subscriptions import lifecycle
from billing_site.core.errors import InvalidPlan
from tests.support.catalogs import catalog_with
from tests.support.site import ok, text_of

RETIRED_PRO = catalog_with("tier = 2", "tier = 2\nretired = true")
PRO_BY_THE_YEAR = catalog_with("monthly = { price = { INR = 399, USD = 6 }, credits = 50 }\n", "")


@pytest.mark.parametrize(("days_later", "price"), [(10, 39900), (400, 89900)])
def test_keeping_a_plan_keeps_its_price_only_until_the_cancelled_time_runs_out(site, buyer, days_later, price):
    buyer.subscribe()
    ok(buyer.post("/subscriptions/cancel"))
    site.wait(days=days_later)
    site.restart(catalog_with("INR = 399,", "INR = 899,"))
    gifts.give_plan(buyer.id, "pro", 5)
    buyer.complete(ok(buyer.post("/subscriptions/keep")))
    assert buyer.subscription["amount"] == price


def test_a_revived_trial_does_not_revive_its_mandates_price(site, buyer):
    buyer.subscribe(trial=True)
    ok(buyer.post("/subscriptions/cancel"))
    site.wait(days=400)
    site.restart(catalog_with("INR = 399,", "INR = 899,"))
    trials.extend(buyer.id, 10)
    assert ok(buyer.post("/subscriptions/keep"))["next_amount"] == 89900


@pytest.mark.parametrize("way", ["more seats", "keep", "seats in the Dashboard"])
def test_a_subscribers_credits_do_not_take_on_an_expiry_that_was_added_later(site, buyer, way):
    mandate = buyer.subscribe("business monthly", "international_card")
    site.restart(catalog_with("credits = 200", "credits = 900, credits_expire_days = 7"))
    if way == "more seats":
        buyer.change("business monthly", quantity=2)
    elif way == "keep":
        ok(buyer.post("/subscriptions/cancel"))
        buyer.complete(ok(buyer.post("/subscriptions/keep")))
    else:
        mandate["quantity"] = 2
        site.reconcile()
    site.wait(days=32)
    site.wait(days=10)
    assert buyer.credits == {"more seats": 800, "keep": 400, "seats in the Dashboard": 600}[way]


def test_a_trial_of_a_retired_plan_is_not_ended_for_a_checkout_that_would_refuse_it(site, buyer):
    mandate = buyer.subscribe(trial=True)
    site.restart(RETIRED_PRO)
    with pytest.raises(InvalidPlan, match="not on sale"):
        lifecycle.invite_trial_to_pay(buyer.id, end_trial_now=True)
    assert (mandate["status"], buyer.plan) == ("authenticated", "pro")


@pytest.mark.parametrize("catalog", [RETIRED_PRO, PRO_BY_THE_YEAR], ids=["plan", "cycle"])
def test_the_account_page_offers_no_way_to_renew_what_is_no_longer_sold(site, buyer, catalog):
    buyer.subscribe()
    ok(buyer.post("/subscriptions/cancel"))
    site.restart(catalog)
    page = text_of(buyer.browser().get("/account"))
    assert "See plans" in page and "Keep my plan" not in page and "Turn on auto-renew" not in page


@pytest.mark.parametrize(
    ("edit", "says"),
    [
        (("[plans.pro]", "[plans.plus]"), "hold pro, which the catalog lacks"),
        (("tier = 2", "tier = 5"), "pro at tier 2"),
    ],
)
def test_check_counts_a_plan_that_a_mandate_has_yet_to_charge_for(site, buyer, command, edit, says):
    buyer.subscribe("business monthly")
    buyer.change("pro monthly")
    site.restart(catalog_with(*edit))
    assert says in command(site.settings, "check").output
