import json

import pytest

from tests.support.site import ok, text_of

PLANS = "/api/v1/subscriptions/plans"


def test_the_price_list_has_prices_features_and_limits_by_cycle_and_no_retired_plan(site):
    listed = ok(site.client().get(PLANS))
    assert [plan["plan_id"] for plan in listed["plans"]] == ["free", "pro", "business"]
    assert [(pack["pack_id"], pack["credits"], pack["amount"]) for pack in listed["packs"]] == [
        ("starter", 50, 9900),
        ("pro", 120, 19900),
        ("enterprise", 350, 49900),
    ]
    annual = listed["plans"][1]["prices"]["annual"]
    assert (annual["amount"], annual["credits"], annual["limits"], listed["tax_info"]["rate"]) == (
        399_000,
        600,
        {"projects": 50},
        18,
    )


def test_the_country_comes_from_details_then_phone_then_headers_then_india(site):
    def country(client, query="", **headers):
        return ok(client.get(PLANS + query, headers=headers))["country_code"]

    anyone, geo = site.client(), {"cf-ipcountry": "de", "x-country-code": "FR"}
    assert [country(anyone), country(anyone, **geo), country(anyone, **geo | {"cf-ipcountry": "XX"})] == [
        "IN",
        "DE",
        "FR",
    ]
    assert country(site.buyer(country=None, state=None, phone="+442079460958").browser(), **geo) == "GB"
    with_details = site.buyer(phone="+442079460958").browser()
    assert [country(with_details, **geo), country(with_details, "?country_code=us")] == ["IN", "US"]


def test_only_billing_details_decide_what_is_charged(site, buyer):
    assert "$6" in buyer.browser().get("/pricing?country_code=US").text
    assert "Pay ₹99" in text_of(buyer.browser().get("/checkout?pack_id=starter&country_code=US"))
    abroad = site.buyer(country="US", state=None).order()
    assert (abroad["amount"], abroad["currency"]) == (200, "USD")


def test_a_price_that_changed_is_shown_before_checkout_opens(site, buyer):
    browser = buyer.browser()
    ok(buyer.app("PUT", email=buyer.email, name="Asha", country="US"))
    page = browser.submit("/checkout?pack_id=starter", shown="9900/0/INR")
    assert (page.status_code, site.world.calls) == (409, [])
    assert "The price has changed: $2 is due now" in text_of(page)


@pytest.mark.parametrize(
    ("method", "igst", "reviews"), [("international_card", 0, []), ("card", 1510, ["not_an_export"])]
)
def test_in_rupees_a_sale_abroad_is_an_export_only_if_paid_from_abroad(make_site, method, igst, reviews):
    site = make_site(currencies="INR", seller_lut="AD2904260000001")
    buyer = site.buyer(country="US", state=None)
    buyer.buy(method=method)
    assert (buyer.documents[0]["currency"], buyer.documents[0]["igst"], site.reviews(), buyer.credits) == (
        "INR",
        igst,
        reviews,
        50,
    )


def test_a_dollar_webhook_without_its_rupee_value_is_completed_by_a_fetch(site):
    buyer = site.buyer(country="US", state=None)
    buyer.pay(buyer.order())
    event = json.loads(site.take_webhooks()[1]["body"])
    del event["payload"]["payment"]["entity"]["base_amount"]
    site.post_webhook(event)
    site.work("events", "fetch")
    assert buyer.documents[0]["inr_total"] == 17100


def test_a_renewal_is_taxed_where_the_buyer_now_lives(site):
    buyer = site.buyer(country="US", state=None)
    buyer.subscribe()
    ok(buyer.app("PUT", email=buyer.email, name="Asha Rao", country="IN", state="29"))
    site.wait(days=32)
    assert [(each["total"], each["cgst"], each["igst"]) for each in buyer.documents] == [(600, 0, 92), (600, 46, 0)]
    page = text_of(buyer.browser().get(f"/account/invoices/{buyer.documents[1]['id']}"))
    assert "₹513.00 (taxable ₹434.74, CGST ₹39.13, SGST ₹39.13)" in page
