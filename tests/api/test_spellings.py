"""What hand-written integrations send is understood, and what is not understood is named."""

import pytest

from billing_site.billing.catalog.loading import BUILT_IN
from tests.support.site import iso, ok, refused

ODD_PLANS = """
[plans.pro_monthly]
name = "Odd"
tier = 7
monthly = { price = 77 }

[plans.studio]
name = "Studio Max"
tier = 8
annual = { price = 888 }
"""


def bought(buyer, **body):
    return buyer.get(f"/payments/orders/{ok(buyer.post('/payments/orders', **body))['order_id']}")["amount"]


def test_every_spelling_of_a_plan_opens_the_same_subscription(site, buyer):
    monthly = [{"plan_id": "pro"}, {"plan_name": "Pro"}, {"plan_id": "pro_monthly"}, {"plan_name": " PRO-Monthly "}]
    annual = [
        {"plan_id": "pro", "billing_cycle": "Yearly"},
        {"plan_name": "pro_yearly"},
        {"plan_id": "pro_annual", "billing_cycle": "yearly"},
    ]
    prices = next(plan for plan in buyer.get("/subscriptions/plans")["plans"] if plan["plan_id"] == "pro")["prices"]
    for cycle, bodies in (("monthly", monthly), ("annual", annual)):
        opened = [ok(buyer.post("/subscriptions/create", **body)) for body in bodies]
        assert {(each["subscription_id"], each["amount"]) for each in opened} == {
            (opened[0]["subscription_id"], prices[cycle]["amount"])
        }
    clash = buyer.post("/subscriptions/create", plan_id="pro_monthly", billing_cycle="annual")
    assert list(clash.json["error"]["details"]) == ["billing_cycle"]
    assert refused(buyer.post("/subscriptions/create", plan_id="gold_monthly")) == (400, "INVALID_PLAN")
    assert list(buyer.post("/subscriptions/create").json["error"]["details"]) == ["plan_id"]
    landing = site.client().get(ok(buyer.app("POST", "/sessions", plan_name="pro_yearly"))["url"]).location
    assert landing == "/checkout?plan_id=pro&billing_cycle=annual"
    assert "a year" in buyer.browser().get("/checkout?plan_name=pro_yearly&renew=auto").text


def test_a_real_plan_id_wins_and_a_plan_with_one_cycle_needs_none(make_site):
    buyer = make_site(catalog=BUILT_IN.read_text("utf-8") + ODD_PLANS).buyer()
    assert bought(buyer, plan_id="pro_monthly") == 77_00
    assert (bought(buyer, plan_id="studio"), bought(buyer, plan_name="Studio Max")) == (888_00, 888_00)


@pytest.mark.parametrize("query", ["plan_id=pro_yearly", "plan_name=Pro&billing_cycle=yearly"])
def test_the_trial_page_takes_the_same_spellings(buyer, query):
    browser = buyer.browser()
    assert "billing_cycle=annual" in browser.get(f"/trial?{query}").text
    browser.submit(f"/trial?{query}")
    assert buyer.plan == "pro"


def test_skip_pages_and_verify_names_the_order(buyer):
    buyer.buy()
    order = buyer.order()
    assert ok(buyer.verify(buyer.pay(order)))["order_id"] == order["order_id"]
    assert buyer.get("/invoices?skip=1") == buyer.get("/invoices?offset=1") != buyer.get("/invoices")


def test_fields_that_are_not_used_are_named_in_a_header_and_the_log(site, buyer, capfd):
    def ignored(response):
        return response.headers.get("X-Ignored-Fields")

    assert ignored(buyer.try_order(amount=1, receipt="private")) == "amount, receipt"
    assert ignored(buyer.try_order(plan_name="pro")) == "plan_name"
    assert ignored(buyer.try_order("nothing", **{"a\r\nराशि": 1})) == "a%0D%0A%E0%A4%B0%E0%A4%BE%E0%A4%B6%E0%A4%BF"
    assert ignored(buyer.post("/subscriptions/pause", pause_at="now")) == "pause_at"
    assert ignored(buyer.request("GET", "/invoices?page=2&skip=1&offset=0")) == "page, skip"
    assert ignored(buyer.app("GET", "/entitlements?fresh=1")) == "fresh"
    assert len(ignored(buyer.try_order(**{f"field_{n:0>99}{n}"[::-1]: 1 for n in range(500)}))) < 2000
    assert ignored(buyer.app("POST", "/sessions", page="account", plan_id="pro", pack_id="starter")) == "page, plan_id"
    assert ignored(buyer.app("POST", "/sessions", page=None, plan_id=None, pack_id="starter")) is None
    assert ignored(buyer.try_order()) is None
    assert ignored(site.call("GET", "-/entitlements?external_id=user-1")) is None
    log = "".join(capfd.readouterr())
    assert "receipt" in log and "private" not in log


def test_the_app_sets_a_trials_length_and_a_buyer_cannot(site, buyer):
    for path in ("/subscriptions/create", "/subscriptions/trial"):
        assert refused(buyer.post(path, plan_id="pro", trial_days=300)) == (403, "FORBIDDEN")
    assert buyer.app("POST", "/subscriptions/create", plan_id="pro", trial_days=7, trial=False).status_code == 400
    assert ok(buyer.post("/subscriptions/create", plan_id="pro", trial_days=0))["amount_due_now"] > 0
    ok(buyer.app("POST", "/subscriptions/create", plan_id="pro", trial_days=7))
    opened = ok(buyer.app("POST", "/subscriptions/create", plan_id="pro", trial_days=14))
    assert (opened["amount_due_now"], opened["starts_at"]) == (0, iso("2027-01-24 12:00"))
    buyer.complete(opened)
    assert (buyer.plan, buyer.documents) == ("pro", [])
    other = site.buyer()
    assert ok(other.app("POST", "/subscriptions/trial", plan_name="pro", trial_days=3))["trial"]["days_total"] == 3
    site.wait(days=4)
    again = other.app("POST", "/subscriptions/create", plan_id="pro", trial_days=3)
    assert refused(again) == (409, "TRIAL_ALREADY_USED")


@pytest.mark.parametrize(("sent", "passed_on"), [(0, False), (True, True), (None, True)])
def test_customer_notify_reaches_razorpay(site, buyer, sent, passed_on):
    opened = ok(buyer.ask("create", customer_notify=sent))
    assert site.world.get("subscription", opened["subscription_id"])["customer_notify"] is passed_on
