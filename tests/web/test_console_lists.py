import csv
import html
import io
import re

import pytest

from billing_site.billing.reports.lists import listing
from billing_site.models import Document
from billing_site.sandbox import refunds as dashboard
from billing_site.web import paging
from billing_site.web.admin import lists
from tests.compatibility.records import RELEASED
from tests.support.site import ok, text_of
from tests.support.transfers import BANK_DETAILS, proforma_for, record


def table(console, path):
    response = console.get(path)
    assert response.mimetype == "text/csv" and response.text.startswith("\ufeff")
    return list(csv.DictReader(io.StringIO(response.text[1:])))


def column(console, path, name):
    return [row[name] for row in table(console, path)]


@pytest.fixture
def business(site):
    """Sales on 10 January, and from the first second of the 11th in IST."""
    shopper, subscriber, leaver = site.buyer(name="=SUM(A1) <b>अंजली"), site.buyer(), site.buyer()
    order = shopper.order("pro")
    shopper.pay(order, outcome="decline")
    dashboard.create_refund(site.world, shopper.complete(order), {"amount": 5900})
    site.wait_until("2027-01-10 23:59:59")
    subscriber.subscribe()
    site.wait(seconds=1)
    leaver.subscribe("business monthly")
    ok(leaver.post("/subscriptions/cancel", reason="Too expensive"))
    site.wait(seconds=1)
    site.buyer(country="US", state=None).buy("pro monthly")
    site.wait(seconds=1)
    ok(site.buyer().ask("create"))
    site.settle()


def test_each_list_is_filtered_and_totalled_and_its_csv_has_the_same_rows(business, console):
    expected = {
        "payments": {
            "": ["6.00", "999.00", "399.00", "199.00", "199.00"],
            "status=failed": ["199.00"],
            "status=+Refunded": ["199.00"],
            "status=disputed": [],
            "plan=pro": ["6.00", "399.00"],
            "plan=pack:pro": ["199.00", "199.00"],
            "plan=pack:pro&status=succeeded": ["199.00"],
            "plan=gone": [],
            "to=2027-01-10": ["399.00", "199.00", "199.00"],
            "from=2027-01-11&to=2027-1-11": ["6.00", "999.00"],
        },
        "subscriptions": {
            "": ["999.00", "399.00"],
            "status=active": ["399.00"],
            "status=cancelled": ["999.00"],
            "status=incomplete": ["399.00"],
            "plan=business": ["999.00"],
            "to=2027-01-10": ["399.00"],
        },
        "invoices": {
            "plan=pro": ["6.00", "399.00"],
            "status=credit_note": ["-59.00"],
            "status=refunded&plan=pack:pro": ["199.00"],
            "status=paid&from=2027-01-11": ["6.00", "999.00"],
        },
    }
    for name, queries in expected.items():
        for query, amounts in queries.items():
            heading = "Total" if name == "invoices" else "Amount"
            assert column(console, f"/admin/{name}.csv?{query}", heading) == amounts, (name, query)
            assert console.get(f"/admin/{name}?{query}").text.count('class="amount lead"') == len(amounts), query

    assert "Payments 5 Received ₹1,597 $6 Refunded ₹59 $0 After refunds ₹1,538 $6" in text_of(
        console.get("/admin/payments")
    )
    assert "Subscriptions 2 Monthly recurring revenue ₹399 " in text_of(console.get("/admin/subscriptions"))
    invoices = text_of(console.get("/admin/invoices?plan=pack:pro"))
    assert "Documents 2 Invoiced ₹199 Credited ₹59 GST, after credit notes ₹21.36" in invoices
    assert column(console, "/admin/payments.csv?status=failed", "Customer") == ["'=SUM(A1) <b>अंजली"]
    assert "&lt;b&gt;अंजली" in console.get("/admin/payments").text


def test_paging_and_the_csv_reach_every_row_once_and_keep_the_filters(site, buyer, console, monkeypatch):
    monkeypatch.setattr(paging, "ROWS_A_PAGE", 2)
    monkeypatch.setattr(lists, "ROWS_A_PAGE", 2)
    monkeypatch.setattr(listing, "BATCH", 2)
    buyer.buy("pro")
    newest_first = [site.buyer().buy()["id"] for _ in range(5)][::-1]
    seen, link = [], "?plan=pack:starter"
    while link:
        page = console.get(f"/admin/payments{html.unescape(link)}").text
        seen += re.findall(r"<code>(pay_\w+)", page)
        link = "".join(re.findall(r'rel="next" href="([^"]+)"', page))
    assert seen == newest_first == column(console, "/admin/payments.csv?plan=pack:starter", "Payment id")
    assert "The list ends before this page" in console.get("/admin/payments?page=99999999999999999999").text


def test_a_filter_that_cannot_be_read_is_named(console):
    for query, message in {
        "status=payed": "Status: Choose one of succeeded",
        "from=11/01/2027": "From: Write the day as YYYY-MM-DD",
        "to=9999-12-31": "To: Write the day as YYYY-MM-DD",
        "from=2027-01-11&to=2027-01-10": "The last day is before the first",
    }.items():
        page = console.get(f"/admin/payments?{query}")
        assert page.status_code == 400 and message in text_of(page)
        assert console.get(f"/admin/payments.csv?{query}").status_code == 400
    for name in lists.LISTINGS:
        assert f"No {name} yet" in text_of(console.get(f"/admin/{name}"))
        assert "Nothing matches" in text_of(console.get(f"/admin/{name}?plan=%00'%20OR%201=1"))
        assert console.get(f"/admin/{name}/%00nothing").status_code == 404


def test_every_link_from_the_lists_leads_to_a_page(business, console):
    waiting, seen = [f"/admin/{name}" for name in lists.LISTINGS], set()
    while waiting:
        page = console.get(waiting.pop(), follow_redirects=True)
        assert page.status_code == 200, page.request.path
        found = set(re.findall(r'href="(/admin/(?:payments|orders|subscriptions|invoices)/[^"]+)"', page.text)) - seen
        seen |= found
        waiting += found
    assert {path.split("/")[2] for path in seen} == {"payments", "orders", "subscriptions", "invoices"}


def test_searching_for_any_id_opens_its_page(site, buyer, console):
    payment, mandate = buyer.buy(), buyer.subscribe()
    refund = dashboard.create_refund(site.world, payment, {"amount": 100})
    dispute = dashboard.open_dispute(site.world, payment)
    site.settle()
    renewal = site.world.get("invoice", mandate["_invoice_id"])
    for typed, path in {
        f" {payment['id']} ": f"payments/{payment['id']}",
        refund["id"]: f"payments/{payment['id']}",
        dispute["id"]: f"payments/{payment['id']}",
        renewal["id"]: f"payments/{renewal['payment_id']}",
        payment["order_id"]: f"orders/{payment['order_id']}",
        mandate["id"]: f"subscriptions/{mandate['id']}",
        "tst/26-27/000001": f"invoices/{site.rows(Document, number='TST/26-27/000001')[0].id}",
        buyer.email: f"customers/{buyer.id}",
    }.items():
        page = console.get("/admin/search", query_string={"q": typed}, follow_redirects=True)
        assert (page.status_code, page.request.path) == (200, f"/admin/{path}"), typed
    shown = text_of(console.get(f"/admin/payments/{payment['id']}"))
    assert refund["id"] in shown and dispute["id"] in shown and "Dispute needs an answer" in shown


def test_the_new_pages_work_inside_a_sellers_released_templates(site, request):
    site.restart(templates_dir=RELEASED / "templates")
    payment = site.buyer().buy()
    console = request.getfixturevalue("console")
    for path in ("/admin/payments", f"/admin/payments/{payment['id']}", "/admin/invoices"):
        page = console.get(path)
        assert "₹99.00" in page.text and page.text.count("console.css") == 1


def test_a_bank_transfer_and_its_corrected_invoice_count_once(site, request, command):
    site.restart(bank_details=BANK_DETAILS)
    buyer = site.buyer()
    number = proforma_for(buyer)["number"]
    record(number, "9144", "ZZZZN27010000001", tds="846")
    ok(buyer.app("PUT", email=buyer.email, name="Acme", state="27", gstin="27ZZZCZ0003Z1ZY"))
    assert command(site.settings, "invoice", "correct", "TST/26-27/000001", "--reason", "A slip").exit_code == 0
    console = request.getfixturevalue("console")

    assert "Payments 1 Received ₹9,990 Refunded ₹0" in text_of(console.get("/admin/payments?plan=business"))
    assert sorted(column(console, "/admin/invoices.csv?plan=business", "Status")) == ["credit_note", "paid", "replaced"]
    invoices = text_of(console.get("/admin/invoices"))
    assert "Invoiced ₹19,980 Credited ₹9,990 GST, after credit notes ₹1,523.90" in invoices
    overview = text_of(console.get("/admin"))
    assert "Net revenue ₹9,990 " in overview and "Payment success – 0 of 0" in overview
    (payment_id,) = column(console, "/admin/payments.csv", "Payment id")
    payment = console.get(f"/admin/payments/{payment_id}")
    assert f"Method Bank transfer Proforma {number} TDS withheld ₹846.00" in text_of(payment)
    assert "/return" in payment.text and "/refund" not in payment.text
    assert "/correct" not in console.get("/admin/invoices/TST/26-27/000001").text
    assert "/correct" in console.get("/admin/invoices/TST/26-27/000002").text
    assert console.get("/admin/search", query_string={"q": number}).location.startswith("/admin/transfers/")
