"""A street address is needed only where the invoice needs one, on the page and in the API alike."""

import pytest

from billing_site.models import Customer, Document
from billing_site.sandbox import refunds as dashboard
from tests.support.guests import Stranger
from tests.support.site import ok, refused, text_of

GSTIN = "27ZZZCZ0003Z1ZY"
CATALOG = """
[packs]
small = { name = "Small", credits = 1, price = { INR = 99 } }
under = { name = "Under", credits = 1, price = "58999.98" }
large = { name = "Large", credits = 1, price = 59000 }
round = { name = "Round", credits = 1, price = 50000 }
"""
CASES = [
    ("small", {}, {}, False),
    ("under", {}, {}, False),
    ("large", {}, {}, True),
    ("round", {}, {}, False),
    ("round", {}, {"seller_gstin": None}, True),
    ("small", {"gstin": GSTIN, "state": ""}, {}, True),
    ("small", {"country": "DE", "state": ""}, {}, True),
    ("small", {}, {"require_address": True}, True),
]


@pytest.mark.parametrize(("pack", "details", "settings", "is_needed"), CASES)
def test_the_page_and_the_api_ask_in_the_same_cases(make_site, pack, details, settings, is_needed):
    site = make_site(catalog=CATALOG, **settings)
    answer = site.buyer(address=None, **details).try_order(pack)
    assert (answer.json.get("error", {}).get("details") == {"address": "Required"}) == is_needed
    stranger, path = Stranger(site), f"/checkout?pack_id={pack}"
    assert ("needs-address" in stranger.post(path, update="1", **details).text) == is_needed
    assert ("Your invoice needs this" in text_of(stranger.press_pay(path, **details))) == is_needed
    assert site.count(Customer, Customer.is_guest) == (0 if is_needed else 1)
    assert "Finish paying" in text_of(stranger.press_pay(path, address="1 MG Road", **details))


def test_a_gstin_gives_the_state(site):
    Stranger(site).buy(gstin=f" {GSTIN.lower()} ", state="", address="1 Marine Drive")
    (invoice,) = site.rows(Document)
    assert (invoice.place_of_supply, invoice.buyer["gstin"], invoice.igst) == ("27", GSTIN, 1510)


def test_a_returning_buyer_is_asked_once_a_sale_is_large(make_site):
    browser = make_site(catalog=CATALOG).buyer(address=None).browser()
    assert ['name="address"' in browser.get(f"/checkout?pack_id={id_}").text for id_ in ("small", "large")] == [
        False,
        True,
    ]


def test_renewals_and_refunds_never_wait_for_an_address(site):
    buyer = site.buyer(address=None)
    payment = buyer.buy()
    buyer.subscribe()
    site.restart(require_address=True)
    assert refused(buyer.try_order()) == (400, "BILLING_DETAILS_REQUIRED")
    dashboard.add_refund(site.world, payment, payment["amount"])
    site.wait(days=32)
    assert sorted(each.kind for each in site.rows(Document)) == ["credit_note", "invoice", "invoice", "invoice"]
    for document in buyer.documents:
        assert buyer.request("GET", f"/invoices/{document['id']}/pdf").data.startswith(b"%PDF")
    assert ok(buyer.app("GET", "/entitlements"))["plan"] == "pro"
