"""The pages on which a company pays by transfer and has an invoice corrected, and their side of the console."""

import re

import pytest

from billing_site.billing.pricing.coupons import create_coupon
from tests.support.site import text_of
from tests.support.transfers import BANK_DETAILS, proforma_for, record

FIRST = "TPF/26-27/000001"


@pytest.fixture
def site(make_site):
    return make_site(bank_details=BANK_DETAILS)


def ask_for_proforma(browser, path, **typed):
    page = browser.get(path).text
    assert 'name="by_transfer"' in page
    shown = re.search(r'name="shown" value="([^"]*)"', page)[1]
    return browser.submit(path, path, **{"shown": shown, "by_transfer": "yes"} | typed)


def test_a_buyer_gets_a_proforma_at_checkout_and_looks_after_it(site):
    create_coupon("TEN", percent_off=10)
    buyer = site.buyer()
    browser = buyer.browser()
    checkout = "/checkout?plan_id=business&billing_cycle=annual&quantity=11&coupon=ten&renew=once"
    changed = ask_for_proforma(browser, checkout, shown="1/0/INR")
    assert (changed.request.path, "The price has changed" in changed.text) == ("/checkout", True)
    made = ask_for_proforma(browser, checkout)
    path = made.request.path
    made = browser.submit(path, path, po_number="A & B <1>")
    assert "Transfer ₹98,901 to the account below by 9 Feb 2027" in text_of(made)
    assert ("A &amp; B &lt;1&gt;" in made.text, "IFSC ZZZZ0000001" in made.text) == (True, True)
    assert FIRST in text_of(browser.get("/account"))
    assert "Purchase order PO-2" in text_of(browser.submit(path, path, po_number="PO-2"))
    browser.submit(path, path)
    assert len(site.mail(buyer.email)) == 2
    assert site.buyer().browser().get(path).status_code == 404
    assert "This was cancelled" in text_of(browser.submit(path, path, cancel="yes"))
    assert "Cancelled" in text_of(browser.get("/account/proformas"))


def test_a_stranger_gets_a_proforma_without_an_account(site):
    browser = site.client()
    details = {"email": "new@example.com", "name": "Acme", "country": "IN", "state": "27", "address": "1 MG Road"}
    path = ask_for_proforma(
        browser, "/checkout?plan_id=business&billing_cycle=annual&renew=once", **details
    ).request.path
    assert browser.get(f"{path}/pdf").data.startswith(b"%PDF")
    assert site.client().get(path).status_code == 302
    site.wait(days=29)
    site.work("periodic")
    record(FIRST, "9990", "ZZZZN0001")
    assert [mail["Subject"][:9] for mail in site.mail("new@example.com")] == ["Proforma ", "Thank you"]


def test_checkout_offers_no_transfer_without_bank_details(site):
    site.restart(bank_details=None)
    assert "bank transfer" not in site.buyer().browser().get("/checkout?pack_id=starter").text


def test_an_operator_sends_a_proforma_and_records_its_money(site, console):
    buyer = site.buyer()
    assert "Send a proforma" in console.get(f"/admin/customers/{buyer.id}").text
    made = console.do("create_proforma", customer_id=buyer.id, item="plan:business:annual", seats="11", po_number="7")
    assert f"Proforma {FIRST} is for ₹1,09,890" in made.text
    assert "Awaiting transfer" in text_of(console.get("/admin/transfers"))
    console.do("record_transfer", number=FIRST, amount="1,00,577.29", utr="ZZZZN0001")
    assert "looks like 10% TDS" in text_of(console.get("/admin/transfers"))
    path = f"/admin/transfers/{buyer.get('/payments/proformas')['proformas'][0]['proforma_id']}"
    assert "Accept as the full price" in text_of(console.get(path))
    assert console.get(f"{path}/pdf").data.startswith(b"%PDF")
    console.do("record_transfer", number=FIRST, amount="1,00,577.29", tds="9,312.71", utr="ZZZZN0001")
    assert (buyer.plan, "No transfer is awaited" in console.get("/admin/transfers").text) == ("business", True)
    assert "Paid" in text_of(console.get("/admin/transfers/all"))
    payment_id = buyer.payments[0]["payment_id"]
    assert "Up to ₹1,09,890" in text_of(console.get(f"/admin/payments/{payment_id}/refund", follow_redirects=True))
    console.do("return_by_bank", number=payment_id, amount="100577.29", tds="9312.71", utr="ZZZZR0001")
    assert (buyer.plan, len(buyer.documents)) == ("free", 2)


def test_an_operator_cancels_moves_and_accepts(site, console):
    buyer = site.buyer()
    proforma_for(buyer, "starter")
    second = proforma_for(buyer, "pro")["number"]
    assert "on its way" in console.do("resend_proforma", number=FIRST).text
    console.do("cancel_proforma", number=FIRST)
    assert "was cancelled" in console.do("record_transfer", number=FIRST, amount="190", utr="ZZZZN0001").text
    assert "₹9 short" in console.do("move_transfer", number=FIRST, to_number=second).text
    console.do("accept_transfer", number=second)
    assert (buyer.credits, buyer.documents[0]["total"]) == (120, 190_00)


def test_a_buyer_asks_for_their_gstin_and_an_operator_issues_it(site, console):
    buyer = site.buyer()
    buyer.buy()
    browser = buyer.browser()
    invoice_id = buyer.documents[0]["id"]
    page = f"/account/invoices/{invoice_id}"
    assert "Add your GSTIN" in text_of(browser.get(page))
    details = {"name": "Asha Rao", "country": "IN", "state": "29", "address": "1 MG Road", "gstin": ""}
    assert "already has these details" in text_of(browser.submit(f"{page}/correct", page, **details))
    details |= {"state": "27", "gstin": "27ZZZCZ0003Z1ZY"}
    for _ in range(2):
        assert "You have asked for this invoice" in text_of(browser.submit(f"{page}/correct", page, **details))
    assert (site.reviews(), len(buyer.documents)) == (["correction_asked"], 1)
    form = f"/admin/documents/{invoice_id}/correct"
    assert form in console.get("/admin/attention").text
    assert "27ZZZCZ0003Z1ZY" in console.get(form).text
    console.do("correct_invoice", document_id=invoice_id, printed_reason="GSTIN added", paid_from="india", **details)
    assert site.reviews() == []
    assert "has been replaced. Use TST/26-27/000002" in text_of(browser.get(page))
    new = text_of(browser.get(f"/account/invoices/{buyer.documents[-1]['id']}"))
    for part in ("Replaces TST/26-27/000001 of 10 Jan 2027", "GSTIN 27ZZZCZ0003Z1ZY", "Reason: GSTIN added"):
        assert part in new
    assert "TCN/26-27/000001 Correction" in text_of(browser.get("/account/invoices"))
    assert site.buyer().browser().get(f"{page}/correct").status_code == 404


def test_the_console_corrects_a_state_without_an_address_that_the_buyer_never_gave(site, console):
    buyer = site.buyer(address=None)
    buyer.buy()
    invoice_id = buyer.documents[0]["id"]
    assert '<textarea name="address" rows="3"></textarea>' in console.get(f"/admin/documents/{invoice_id}/correct").text
    console.do("correct_invoice", document_id=invoice_id, printed_reason="State", address="", country="IN", state="27")
    assert buyer.documents[-1]["igst"] == 15_10
