"""With `gst = "extra"`, the catalog's price is the taxable value, and GST is charged on top of it."""

import random

import pytest

from billing_site.billing import refunds
from billing_site.billing.catalog.loading import BUILT_IN, parse_catalog
from billing_site.billing.corrections import correct_invoice, document_numbered
from billing_site.billing.line_items import GstOnTop
from billing_site.billing.pricing.coupons import create_coupon
from billing_site.core.errors import SetupError
from billing_site.invoicing.tax import Treatment, split
from billing_site.invoicing.wording import word
from billing_site.models import locked
from tests.support.catalogs import catalog_with
from tests.support.site import ok, refused, text_of

INCLUDED = catalog_with("INR = 99,", "INR = 1000,", "INR = 399,", "INR = 1000,", "INR = 999,", "INR = 2000,")
EXTRA = 'gst = "extra"\n' + INCLUDED
LUT = "AD290326000001X"


@pytest.fixture
def site(make_site):
    return make_site(catalog=EXTRA)


def sums(document):
    return tuple(document[name] for name in ("total", "taxable", "cgst", "igst"))


def printed_sums(document):
    return [amount for _, amount in word(document_numbered(document["number"])).sums]


def mark_as_sez(buyer):
    with locked(buyer.id) as customer:
        customer.is_sez = True


def test_an_invoice_gives_back_any_price_that_gst_was_added_to():
    draw = random.Random(1)
    for _ in range(5000):
        price, rate, is_halved = draw.randint(100, 10**8), draw.choice([0, 5, 12, 18, 28, 40]), draw.random() < 0.5
        gst = GstOnTop(rate=rate, is_halved=is_halved)
        treatment = Treatment.INTRA_STATE if is_halved else Treatment.INTER_STATE
        assert split(gst.added_to(price), treatment, rate).taxable == gst.taken_from(gst.added_to(price)) == price


def test_the_key_is_read_in_any_case_and_a_wrong_one_is_explained():
    assert parse_catalog('gst = " Extra"\n' + INCLUDED, BUILT_IN).gst == "extra"
    for written in ('"exclusive"', "true", "18"):
        with pytest.raises(SetupError, match='gst: write "included" or "extra"'):
            parse_catalog(f"gst = {written}\n" + INCLUDED, BUILT_IN)


def test_pricing_and_checkout_say_so_before_the_buyer_pays(site):
    assert "₹1,180 for 50 credits ₹1,000 + ₹180 GST" in text_of(site.client().get("/pricing"))
    buyer = site.buyer()
    prices = buyer.get("/subscriptions/plans")
    assert (prices["packs"][0]["amount"], prices["packs"][0]["amount_before_gst"]) == (1180_00, 1000_00)
    assert prices["tax_info"]["inclusive"] is False
    create_coupon("TEN", percent_off=10)
    for item in ("pack_id=starter", "plan_id=pro&renew=auto"):
        assert "Price ₹1,000 GST at 18% ₹180" in text_of(buyer.browser().get(f"/checkout?{item}"))
        page = text_of(buyer.browser().get(f"/checkout?{item}&coupon=ten"))
        assert "Price ₹1,000 Coupon TEN −₹100 GST at 18% ₹162" in page
        assert "Pay ₹1,062" in page


def test_a_pack_and_its_refund(site):
    buyer = site.buyer()
    refunds.request_refund(buyer.buy()["id"], 590_00, "Half", "key")
    assert [sums(each) for each in buyer.documents] == [(1180_00, 1000_00, 90_00, 0), (590_00, 500_00, 45_00, 0)]


@pytest.mark.parametrize(
    ("state", "coupon", "expected"),
    [
        ("29", {"amount_off": 250_00}, (885_00, 750_00, 67_50, 0)),
        ("29", {"amount_off": 640_90}, (423_74, 359_10, 32_32, 0)),
        ("29", {"amount_off": 999_50}, (1_18, 1_00, 9, 0)),
        ("27", {"amount_off": 660_85}, (400_20, 339_15, 0, 61_05)),
        ("29", {"amount_off": 660_85}, (400_19, 339_15, 30_52, 0)),
    ],
)
def test_a_coupon_comes_off_before_gst(site, state, coupon, expected):
    create_coupon("OFF", **coupon)
    buyer = site.buyer(state=state)
    buyer.buy(coupon="OFF")
    assert sums(buyer.documents[0]) == expected


def test_a_subscription_its_upgrade_its_seats_and_its_renewal(site):
    buyer = site.buyer(state="27")
    buyer.subscribe()
    site.wait(days=10)
    buyer.change("business monthly")
    buyer.change("business monthly", quantity=3)
    site.wait(days=22)
    # 21 of January's 31 days were left.
    assert [each["taxable"] for each in buyer.documents] == [1000_00, 677_42, 2709_68, 6000_00]
    assert [each["total"] for each in buyer.documents] == [1180_00, 799_36, 3197_42, 7080_00]


def test_a_zero_rated_sale_has_nothing_added(make_site):
    site = make_site(catalog=EXTRA, seller_lut=LUT)
    abroad, sez = site.buyer(country="US", state=None), site.buyer(state="27", gstin="27ZZZCZ0003Z1ZY")
    mark_as_sez(sez)
    abroad.buy()
    sez.subscribe()
    assert sums(abroad.documents[0]) == (2_00, 2_00, 0, 0)
    assert sums(sez.documents[0]) == (1000_00, 1000_00, 0, 0)
    assert "No GST is added" in text_of(sez.browser().get("/checkout?pack_id=starter"))


def test_an_export_with_no_lut_has_igst_added_and_an_unregistered_seller_adds_nothing(site):
    assert site.buyer(country="US", state=None).order()["amount"] == 2_36
    site.restart(seller_gstin=None, seller_state="29")
    assert site.buyer().order()["amount"] == 1000_00


def test_the_limit_on_a_mandate_counts_gst(make_site):
    site = make_site(catalog='gst = "extra"\n' + catalog_with("INR = 3990", "INR = 12711", "INR = 9990", "INR = 12712"))
    buyer = site.buyer()
    assert ok(buyer.ask("create", "pro annual"))["next_amount"] == 14998_98
    assert refused(buyer.ask("create", "business annual"))[1] == "INVALID_PLAN"
    listed = {plan["plan_id"]: plan["prices"] for plan in buyer.get("/subscriptions/plans")["plans"]}
    assert [listed[plan]["annual"]["can_auto_renew"] for plan in ("pro", "business")] == [True, False]


def test_turning_it_on_changes_no_running_mandate(make_site):
    site = make_site(catalog=INCLUDED)
    keeper, mover = site.buyer(), site.buyer()
    keeper.subscribe("business monthly")
    mover.subscribe()
    site.restart(EXTRA)
    mover.change("business monthly")
    site.wait(days=32)
    assert [each["total"] for each in keeper.documents] == [2000_00, 2000_00]
    assert ok(keeper.ask("change", "business monthly", quantity=2))["next_amount"] == 4000_00
    # The month already held had a taxable value of 847.46.
    assert [each["taxable"] for each in mover.documents] == [847_46, 1152_54, 2000_00]


def test_a_discount_still_adds_up_when_a_correction_changes_the_tax(make_site):
    site = make_site(catalog=EXTRA, seller_lut=LUT)
    create_coupon("OFF", amount_off=660_85)
    buyer = site.buyer()
    buyer.buy(coupon="OFF")
    ok(buyer.app("PUT", state="27", gstin="27ZZZCZ0003Z1ZY"))
    correct_invoice(document_numbered("TST/26-27/000001"), "GSTIN added")
    assert printed_sums(buyer.documents[-1]) == ["₹1,000.00", "-₹660.86", "₹339.14", "₹61.05"]
    mark_as_sez(buyer)
    correct_invoice(document_numbered("TST/26-27/000002"), "In an SEZ")
    assert printed_sums(buyer.documents[-1]) == ["₹400.19", "₹0.00"]


def test_a_renewals_offer_still_adds_up_when_the_rate_has_changed(make_site):
    offer = catalog_with("INR = 399, USD = 6 }", "INR = 1000, USD = 6 }, offer_percent = 10")
    site = make_site(catalog='gst = "extra"\n' + offer)
    buyer = site.buyer(state="27")
    buyer.subscribe()
    site.restart(gst_rate=12)
    site.wait(days=32)
    first, renewal = map(printed_sums, buyer.documents)
    assert (first, renewal) == (["₹1,000.00", "-₹100.00", "₹900.00", "₹162.00"], ["₹948.21", "₹113.79"])


def test_another_seat_is_not_taxed_twice_once_a_subscriber_is_zero_rated(make_site):
    site = make_site(catalog=EXTRA, seller_lut=LUT)
    buyer = site.buyer(state="27", gstin="27ZZZCZ0003Z1ZY")
    buyer.subscribe("business monthly")
    mark_as_sez(buyer)
    correct_invoice(document_numbered("TST/26-27/000001"), "In an SEZ")
    quote = ok(buyer.ask("change", "business monthly", quantity=2))
    assert (quote["amount_due_now"], quote["next_amount"]) == (2360_00, 4720_00)


def test_another_seat_costs_as_much_when_tax_had_to_come_out_of_the_first(make_site):
    site = make_site(catalog=EXTRA, seller_lut=LUT)
    buyer = site.buyer(country="US", state=None)
    first = buyer.buy("business monthly", "card")
    assert buyer.order("business monthly", quantity=2)["amount"] == first["amount"]
