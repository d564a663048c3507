from billing_site.models import Document, session
from billing_site.models.columns import Base
from billing_site.sandbox import refunds as dashboard
from tests.support.site import refused, text_of


def test_a_buyer_can_download_their_data(site, buyer):
    buyer.buy()
    site.buyer(name="Someone Else").buy("pro")
    download = buyer.browser().get("/account/data")
    assert (download.json["profile"]["email"], [each["amount"] for each in download.json["payments"]]) == (
        buyer.email,
        [9900],
    )
    assert "Someone Else" not in download.text


def test_deleting_cancels_the_mandate_and_erases_all_but_the_tax_documents(site):
    buyer = site.buyer(name="Zubin Unique", address="77 Secret Lane", phone="9876501234")
    mandate = buyer.subscribe(trial=True)
    buyer.buy()
    browser = buyer.browser()
    assert "not this account's address" in text_of(browser.submit("/account/delete", email="other@example.com"))

    browser.submit("/account/delete", email=buyer.email.upper())
    site.settle()

    assert (mandate["status"], refused(buyer.app("GET")), refused(buyer.request("GET", "/me/quota"))) == (
        "cancelled",
        (404, "NOT_FOUND"),
        (401, "UNAUTHENTICATED"),
    )
    for table in Base.metadata.tables.values():
        rows = [
            [bytes(cell) if isinstance(cell, memoryview) else cell for cell in row]
            for row in session.execute(table.select())
        ]
        for trace in ("zubin", "secret lane", "9876501234", buyer.email):
            assert table.name == "documents" or trace not in repr(rows).lower(), (table.name, trace)
    assert site.rows(Document)[0].buyer["name"] == "Zubin Unique"


def test_a_payment_that_lands_after_deletion_is_invoiced_and_goes_to_review_until_it_is_refunded(site, buyer):
    order = buyer.order()
    buyer.browser().submit("/account/delete", email=buyer.email)
    buyer.pay(order)
    site.settle()
    assert (site.rows(Document)[0].buyer["name"], site.rows(Document)[0].place_of_supply, site.mail(buyer.email)) == (
        "Deleted account",
        "29",
        [],
    )
    assert site.reviews() == ["paid_after_deletion"]
    dashboard.create_refund(site.world, site.world.find("payment")[0], {})
    site.settle()
    assert site.reviews() == []
