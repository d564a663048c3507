import io

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pypdf import PdfReader

from billing_site.core import clock
from billing_site.invoicing.numbering import take_number
from billing_site.models import Customer, Document, locked, transaction
from billing_site.sandbox import refunds as dashboard
from tests.support.site import ok, refused, text_of

LUT = {"seller_lut": "AD2904260000001", "seller_lut_year": "2026-27"}
ABROAD = {"country": "US", "state": None}
SEZ = {"gstin": "29ZZZPZ0002Z1Z4"}


def pdf_text(content):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages).split())


@pytest.mark.parametrize(
    ("seller", "details", "parts", "says"),
    [
        (
            {},
            {},
            (8390, 755, 755, 0),
            ["Tax Invoice", "SGST at 9%", "Karnataka (29)", "997331", "Reverse charge No", "Rupees Ninety-Nine Only"],
        ),
        (
            {},
            {"state": None, "gstin": " 27zzz cz0003-z1zy"},
            (8390, 0, 0, 1510),
            ["IGST at 18%", "GSTIN 27ZZZCZ0003Z1ZY", "Maharashtra (27)"],
        ),
        ({"seller_gstin": "04ZZZFZ0004Z1ZZ"}, {"state": "04"}, (8390, 755, 755, 0), ["UTGST at 9%"]),
        ({"gst_rate": 5, "gst_sac": "998314"}, {}, (9428, 236, 236, 0), ["CGST at 2.5%", "998314"]),
        (
            LUT,
            ABROAD,
            (200, 0, 0, 0),
            ["WITHOUT PAYMENT OF INTEGRATED TAX", "United States", "₹171.00", "₹85.50 to 1 USD"],
        ),
        (
            LUT | {"seller_lut_year": "2025-26"},
            ABROAD,
            (169, 0, 0, 31),
            ["OPERATIONS ON PAYMENT OF INTEGRATED TAX", "IGST ₹26.08"],
        ),
        (LUT, SEZ, (9900, 0, 0, 0), ["WITHOUT PAYMENT OF INTEGRATED TAX"]),
        ({}, SEZ, (8390, 0, 0, 1510), ["OPERATIONS ON PAYMENT OF INTEGRATED TAX"]),
    ],
    ids=[
        "in state",
        "registered elsewhere",
        "union territory",
        "other rate",
        "export",
        "lapsed LUT",
        "SEZ under LUT",
        "SEZ",
    ],
)
def test_each_kind_of_supply_gets_its_tax_and_wording_on_the_page_and_in_the_pdf(
    make_site, seller, details, parts, says
):
    buyer = make_site(**seller).buyer(**details)
    with locked(buyer.id) as customer:
        customer.is_sez = details is SEZ
    buyer.buy()
    invoice = buyer.get(f"/invoices/{buyer.documents[0]['id']}")
    assert tuple(invoice[part] for part in ("taxable", "cgst", "sgst", "igst")) == parts
    page, pdf = (
        text_of(buyer.browser().get(f"/account/invoices/{invoice['id']}")),
        buyer.request("GET", f"/invoices/{invoice['id']}/pdf"),
    )
    for words in says:
        assert words in page and words in pdf_text(pdf.data)


def test_an_unregistered_seller_issues_plain_invoices(make_site):
    buyer = make_site(seller_gstin=None).buyer()
    buyer.buy()
    printed = pdf_text(buyer.request("GET", f"/invoices/{buyer.documents[0]['id']}/pdf").data)
    assert (buyer.documents[0]["taxable"], "Tax" in printed, "GST" in printed) == (9900, False, False)


def test_details_are_frozen_into_an_order_but_a_renewal_takes_todays(site, buyer):
    buyer.subscribe()
    order = buyer.order()
    ok(buyer.app("PUT", email=buyer.email, name="New Name", state="27"))
    buyer.complete(order)
    site.restart(seller_name="Renamed")
    site.wait(days=31)
    frozen = [(each.seller["name"], each.buyer["name"], each.place_of_supply) for each in site.rows(Document)]
    assert frozen == [("Test Seller", "Asha Rao", "29")] * 2 + [("Renamed", "New Name", "27")]
    assert buyer.get(f"/invoices?subscription_id={buyer.subscription['subscription_id']}")["total"] == 2


def test_numbers_start_again_at_midnight_ist_on_31_march(make_site):
    site = make_site(at="2027-03-31 23:59:59")
    buyer = site.buyer()
    assert site.world.now() == 1_806_517_799
    payment = buyer.buy()
    site.wait(seconds=1)
    buyer.buy()
    dashboard.create_refund(site.world, payment, {})
    site.settle()
    assert [each["number"] for each in buyer.documents] == ["TST/26-27/000001", "TST/27-28/000001", "TCN/27-28/000001"]


def test_a_rollback_gives_its_number_back(site, buyer):
    with pytest.raises(ZeroDivisionError), transaction():
        take_number("invoice", clock.now()).serial / 0
    buyer.buy()
    assert buyer.documents[0]["number"] == "TST/26-27/000001"


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.integers(1, 50), min_size=1, max_size=6), st.sampled_from([{}, {"state": "27"}, ABROAD]))
def test_any_sequence_of_refunds_adds_up_to_the_invoice(site, weights, details):
    buyer = site.buyer(**details)
    payment = buyer.buy("business annual")
    spare = payment["amount"] - 100 * len(weights)
    for weight in weights[1:]:
        dashboard.create_refund(site.world, payment, {"amount": 100 + spare * weight // sum(weights)})
    dashboard.create_refund(site.world, payment, {})
    messages = site.take_webhooks()
    site.world.random.shuffle(messages)
    site.deliver(messages)
    invoice, *notes = site.rows(Document, customer_id=buyer.id)
    for part in ("total", "taxable", "cgst", "sgst", "igst", "inr_total", "inr_taxable", "inr_igst"):
        assert sum(getattr(note, part) for note in notes) == getattr(invoice, part)
    assert (len(notes), buyer.credits, buyer.plan) == (len(weights), 0, "free")


def test_the_receipt_mail_has_text_html_and_the_pdf_and_can_be_sent_again(site, buyer):
    buyer.buy()
    ok(buyer.post(f"/invoices/{buyer.documents[0]['id']}/resend"))
    receipt, copy = site.mail(buyer.email)
    assert "We added 50 credits" in receipt.get_body(("plain",)).get_content()
    assert "We added 50 credits" in receipt.get_body(("html",)).get_content()
    for mail in (receipt, copy):
        assert "TST/26-27/000001" in pdf_text(next(mail.iter_attachments()).get_content())


def test_markup_and_the_longest_details_stay_text_in_the_pdf(site):
    name = '<img src="x"/> & <b>Sons</b> 北 ' + "W" * 160
    buyer = site.buyer(name=name, address="\n".join(["Long Street " * 4] * 10))
    buyer.buy()
    assert '<img src="x"/> & <b>Sons</b> 北' in pdf_text(
        buyer.request("GET", f"/invoices/{buyer.documents[0]['id']}/pdf").data
    )
    assert "<img" not in buyer.browser().get(f"/account/invoices/{buyer.documents[0]['id']}").text
    assert site.rows(Customer)[0].name == name


def test_each_major_indian_script_is_set_in_its_own_font(site):
    names = "श्रीकृष्ण শ্রীকান্ত ਗੁਰਪ੍ਰੀਤ ક્ષિતિજ ଶ୍ରୀକାନ୍ତ கோகிலா శ్రీలక్ష్మి ಲಕ್ಷ್ಮೀ കൃഷ്ണൻ"
    buyer = site.buyer(name=names)
    buyer.buy()
    page = PdfReader(io.BytesIO(buyer.request("GET", f"/invoices/{buyer.documents[0]['id']}/pdf").data)).pages[0]
    fonts = " ".join(font.get_object()["/BaseFont"] for font in page["/Resources"]["/Font"].values())
    assert names in " ".join(page.extract_text().split())
    for script in ("Devanagari", "Bengali", "Gurmukhi", "Gujarati", "Oriya", "Tamil", "Telugu", "Kannada", "Malayalam"):
        assert script in fonts


def test_someone_elses_invoice_is_not_found(site, buyer):
    buyer.buy()
    assert refused(site.buyer().request("GET", f"/invoices/{buyer.documents[0]['id']}")) == (404, "NOT_FOUND")
