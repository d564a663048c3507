import pytest

from billing_site.billing.pricing.coupons import create_coupon
from billing_site.core.errors import InvalidFields
from tests.support.catalogs import catalog_with
from tests.support.site import iso, ist, ok, refused

INVALID = (400, "INVALID_COUPON")


def test_a_catalog_offer_is_shown_struck_through_and_charged(make_site):
    site = make_site(
        catalog=catalog_with("INR = 3990, USD = 60 }", "INR = 3999, USD = 60 }, offer_percent = { INR = 20 }")
    )
    assert "Was </span>₹3,999</s> ₹3,199.20" in " ".join(
        site.client().get("/pricing?billing_cycle=annual").text.split()
    )
    assert (
        site.buyer().order("pro annual")["amount"],
        site.buyer(country="US", state=None).order("pro annual")["amount"],
    ) == (319_920, 6000)


@pytest.mark.parametrize(
    ("terms", "amount"),
    [
        ({"percent_off": 20}, 7920),
        ({"amount_off": 2500}, 7400),
        ({"amount_off": 9850}, 100),
        ({"percent_off": 99}, 100),
    ],
)
def test_a_coupon_typed_in_any_case_lowers_the_price_but_not_below_a_rupee(site, buyer, terms, amount):
    create_coupon("Diwali", **terms)
    buyer.buy(coupon=" diWALI ")
    assert (buyer.documents[0]["total"], buyer.credits) == (amount, 50)


def test_a_hundred_percent_off_needs_no_razorpay_call_and_a_double_click_counts_once(site, buyer):
    create_coupon("FREE", percent_off=100, max_uses_per_customer=None)
    orders = [buyer.order("pro monthly", coupon="free") for _ in range(2)]
    assert (orders[0], orders[0]["status"], orders[0]["amount"]) == (orders[1], "completed", 0)
    assert (buyer.plan, buyer.credits, buyer.documents, site.world.calls) == ("pro", 50, [], [])


def test_a_coupon_is_only_for_its_items_currency_and_time(site, buyer):
    create_coupon("PRO", amount_off=1000, items=["plan:pro"], expires_at=ist("2027-01-11 00:00"))
    assert buyer.order("pro monthly", coupon="PRO")["amount"] == 38900
    assert refused(buyer.try_order("pro", coupon="PRO")) == INVALID
    assert refused(site.buyer(country="US", state=None).try_order("pro monthly", coupon="PRO")) == INVALID
    site.wait(hours=12)
    assert refused(buyer.try_order("pro monthly", coupon="PRO")) == INVALID


def test_an_id_that_names_both_a_pack_and_a_plan_is_refused(site):
    with pytest.raises(InvalidFields, match="pack:pro, plan:pro"):
        create_coupon("PRO", percent_off=5, items=["pro"])


def test_the_limit_for_each_buyer_counts_only_what_they_paid_for(site, buyer):
    create_coupon("ONCE", percent_off=10)
    buyer.order("starter", coupon="ONCE")
    buyer.buy("pro", coupon="ONCE")
    assert refused(buyer.try_order("enterprise", coupon="ONCE")) == INVALID


def test_an_abandoned_checkout_gives_its_use_back_and_takes_it_again_if_paid(site, buyer):
    create_coupon("LAST", percent_off=10, max_uses=1)
    order, other = buyer.order(coupon="LAST"), site.buyer()
    assert refused(other.try_order(coupon="LAST")) == INVALID
    site.wait(hours=1)
    buyer.complete(order)
    assert (buyer.credits, refused(other.try_order(coupon="LAST")), site.reviews()) == (50, INVALID, [])


def test_a_checkout_paid_after_its_coupon_ran_out_goes_to_review(site, buyer):
    create_coupon("LAST", percent_off=10, max_uses=1)
    order = buyer.order(coupon="LAST")
    site.wait(hours=1)
    site.buyer().buy(coupon="LAST")
    buyer.complete(order)
    assert (buyer.credits, site.reviews()) == (0, ["held"])


@pytest.mark.parametrize(("percent", "totals"), [(50, [19950, 39900]), (100, [39900])])
def test_on_a_subscription_a_coupon_covers_one_full_first_period(site, buyer, percent, totals):
    create_coupon("FIRST", percent_off=percent, max_uses_per_customer=None)
    buyer.subscribe(coupon="first")
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-02-10 12:00")), 50)
    site.wait(days=32)
    assert ([each["total"] for each in buyer.documents], buyer.credits, buyer.notices) == (
        totals,
        100,
        ["subscription_started", "renewal"],
    )
    ok(buyer.post("/subscriptions/cancel"))
    assert refused(buyer.ask("create", coupon="first")) == INVALID


def test_a_free_first_period_cannot_slip_past_the_limit(site, buyer):
    create_coupon("FREE", percent_off=100, max_uses=1)
    opened = ok(buyer.ask("create", "business annual", coupon="FREE"))
    buyer.order(coupon="FREE")
    buyer.complete(opened)
    assert (buyer.plan, buyer.credits, site.world.find("subscription")[0]["status"]) == ("free", 50, "cancelled")


def test_a_free_pass_also_stops_a_halted_mandate(site, buyer):
    mandate = buyer.subscribe()
    mandate["_bank"] = "declines"
    site.wait(days=40)
    create_coupon("FREE", percent_off=100)
    buyer.order("pro monthly", coupon="FREE")
    assert (mandate["status"], buyer.plan, site.reviews()) == ("cancelled", "pro", [])
