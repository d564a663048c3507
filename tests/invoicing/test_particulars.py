"""Invoices show the service period, the discount, the date paid, and the seller's logo and signature."""

import io

import pytest
from PIL import Image
from pypdf import PdfReader

from billing_site.billing.corrections import correct_invoice, document_numbered
from billing_site.billing.pricing.coupons import create_coupon
from billing_site.checkup.seller import check_details
from tests.support.catalogs import catalog_with
from tests.support.site import iso, text_of
from tests.support.transfers import BANK_DETAILS, proforma_for, record

SVG = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 4"><rect width="8" height="4" fill="blue"/></svg>'


def pdf_of(buyer, document):
    (page,) = PdfReader(io.BytesIO(buyer.request("GET", f"/invoices/{document['id']}/pdf").data)).pages
    return page


def colours(buyer, document):
    return sorted(each.image.convert("RGB").getpixel((5, 5)) for each in pdf_of(buyer, document).images)


def test_a_first_period_shows_its_offer_and_coupon_and_a_renewal_its_offer(make_site):
    site = make_site(catalog=catalog_with("INR = 399, USD = 6 }", "INR = 500 }, offer_percent = 20"))
    create_coupon("TEN", percent_off=10)
    buyer = site.buyer()
    buyer.subscribe(coupon="TEN")
    site.wait(days=32)
    first, renewal = buyer.documents
    assert (first["period_start"], first["paid_at"]) == (iso("2027-01-10 12:00"),) * 2
    assert (first["period_end"], first["discount"]) == (renewal["period_start"], 140_00)
    page = text_of(buyer.browser().get(f"/account/invoices/{first['id']}"))
    for printed in (page, " ".join(pdf_of(buyer, first).extract_text().split())):
        assert "Service period 10 Jan 2027 to 10 Feb 2027 Date paid 10 Jan 2027" in printed
        assert "List price, with GST ₹500.00 Discount (TEN) -₹140.00 Taxable value ₹305.08" in printed
    assert "Discount -₹100.00" in text_of(buyer.browser().get(f"/account/invoices/{renewal['id']}"))


def test_a_pack_has_no_period_and_a_waiting_pass_has_its_own(site):
    buyer = site.buyer()
    for item in ("starter", "pro monthly", "pro annual"):
        buyer.buy(item)
    pack, _, later = buyer.documents
    assert (pack["period_start"], pack["period_end"], pack["discount"]) == (None, None, 0)
    assert (later["period_start"], later["period_end"]) == (iso("2027-02-10 12:00"), iso("2028-02-10 12:00"))


def test_a_document_keeps_the_images_that_it_was_issued_with(site, tmp_path):
    buyer = site.buyer()
    buyer.buy()
    logo, signature = tmp_path / "logo.svg", tmp_path / "signature.png"
    logo.write_text(SVG)
    Image.new("RGB", (3000, 1000), "red").save(signature)
    site.restart(brand_logo=logo, signature_image=signature)
    buyer.buy("pro")
    Image.new("RGBA", (30, 10), (0, 0, 0, 0)).save(signature)
    buyer.buy("enterprise")
    blue, red, white = (0, 0, 255), (255, 0, 0), (255, 255, 255)
    assert [colours(buyer, each) for each in buyer.documents] == [[], [blue, red], [blue, white]]
    assert buyer.browser().get(f"/account/invoices/{buyer.documents[1]['id']}").text.count("data:image/png") == 2


@pytest.mark.parametrize("name", ["signature.png", "signature.svg"])
def test_an_image_that_cannot_be_read_stops_no_sale_and_check_names_it(site, tmp_path, name):
    (tmp_path / name).write_text("not an image")
    site.restart(signature_image=tmp_path / name, seller_address="2 Real Road", seller_email="owner@example.com")
    buyer = site.buyer()
    buyer.buy()
    assert colours(buyer, buyer.documents[0]) == []
    assert "SIGNATURE_IMAGE is left off invoices" in check_details().message


@pytest.mark.parametrize("database", ["sqlite"])
def test_an_invoice_with_every_particular_fits_one_page(site, tmp_path):
    image = tmp_path / "image.png"
    Image.new("RGB", (300, 100), "red").save(image)
    site.restart(brand_logo=image, signature_image=image, seller_signatory="R Kumar", bank_details=BANK_DETAILS)
    create_coupon("TEN", percent_off=10)
    buyer = site.buyer(address="Floor 4, Tower B\nOuter Ring Road\nBengaluru 560103")
    record(proforma_for(buyer, coupon="TEN", po_number="PO-77")["number"], "8229", "ZZZZN0001", tds="762")
    correct_invoice(document_numbered(buyer.documents[0]["number"]), "GSTIN added", {"gstin": "29ZZZCZ0001Z1ZW"})
    assert "Authorised signatory" in pdf_of(buyer, buyer.documents[-1]).extract_text()
