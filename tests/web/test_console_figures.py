"""The overview's figures for customers who were imported, came back, paid by bank, or paid GST on top."""

from billing_site.billing.corrections import correct_invoice, document_numbered
from billing_site.billing.reports.dashboard import dashboard
from billing_site.sandbox import refunds
from tests.support.catalogs import catalog_with
from tests.support.moving import imported, old_subscription
from tests.support.site import ok, text_of
from tests.support.transfers import BANK_DETAILS, proforma_for, record, send_back
from tests.web.test_console_lists import column


def recurring(months):
    """The last months' MRR and the movements that are not nil, once they are seen to add up."""
    figures = dashboard()
    rupees = figures.recurring["INR"]
    for month, moved in enumerate(zip(*rupees.movements.values(), strict=True)):
        assert rupees.mrr[month] + sum(moved) == rupees.mrr[month + 1]
    assert (rupees.mrr[-1], rupees.subscribers[-1]) == (figures.mrr.get("INR", 0), figures.subscribers)
    return rupees.mrr[-months:], {name: each[-months:] for name, each in rupees.movements.items() if any(each)}


def test_months_with_no_payment_stay_lost_after_the_customer_comes_back(site):
    halts, pauses = site.buyer(), site.buyer()
    halts.subscribe()["_bank"] = "declines"
    pauses.subscribe("business monthly", "card")
    ok(pauses.post("/subscriptions/pause"))
    site.wait_until("2027-04-15 12:00")
    assert recurring(4) == ([1398_00, 0, 0, 0], {"new": [1398_00, 0, 0, 0], "churn": [0, -1398_00, 0, 0]})

    halts.subscribe()
    ok(pauses.post("/subscriptions/resume"))
    site.settle()
    assert recurring(4)[0] == [1398_00, 0, 0, 1398_00]
    site.wait_until("2027-05-20 12:00")
    mrr, moved = recurring(5)
    assert (mrr[:3], mrr[-1], moved["churn"]) == ([1398_00, 0, 0], 1398_00, [0, -1398_00, 0, 0, 0])


def test_a_trial_is_no_recurring_revenue_even_for_someone_who_once_paid(site, console):
    site.buyer().subscribe("business monthly")
    returns = site.buyer()
    returns.buy("pro monthly")
    site.wait_until("2027-02-27 12:00")
    returns.subscribe(trial=True)
    assert recurring(2)[0] == [999_00, 999_00]
    site.wait_until("2027-05-30 12:00")
    assert recurring(5) == ([*[999_00] * 4, 1398_00], {"new": [999_00, 0, 0, 0, 399_00]})


def test_an_imported_business_is_not_new_business(site, request):
    world = site.world
    starts_later = {"start_at": int(world.now()) + 45 * 86_400}
    old = {
        "monthly": old_subscription(world, 300_00),
        "annual": old_subscription(world, 2400_00, "yearly"),
        "paid-ahead": old_subscription(world, 50_00, **starts_later),
        "on-trial": old_subscription(world, 20_00, **starts_later),
    }
    site.wait_until("2027-02-20 12:00", webhooks=False)
    for name, mandate in old.items():
        paid = {"paid_until": "2027-02-24"} if name == "paid-ahead" else {}
        imported(site, name, plan="pro", razorpay_subscription_id=mandate["id"], **paid)
    imported(site, "pass", plan="pro", paid_until="2027-03-05", trial_used="yes", credits=500)
    console = request.getfixturevalue("console")

    assert recurring(2) == ([0, 550_00], {"imported": [0, 550_00]})
    figures = dashboard()
    assert (figures.revenue, figures.credits_sold, figures.trial_conversion) == ({}, 0, (0, 0))
    assert "Subscriptions 4 Monthly recurring revenue ₹550 " in text_of(console.get("/admin/subscriptions"))
    statuses = sorted(column(console, "/admin/subscriptions.csv", "Status"))
    assert statuses == ["active", "active", "active", "trial"]
    assert column(console, "/admin/payments.csv", "Amount") == []
    assert "Imported" in text_of(console.get("/admin"))
    for mandate in old.values():
        assert console.get(f"/admin/subscriptions/{mandate['id']}").status_code == 200

    # Revenue is dated as its invoice is, when the payment settles, so February's charges must be heard in February.
    site.wait_until("2027-02-26 12:00")
    site.wait_until("2027-03-15 12:00")
    assert recurring(3) == ([0, 570_00, 570_00], {"imported": [0, 550_00, 0], "new": [0, 20_00, 0]})
    figures = dashboard()
    assert (figures.revenue_by_month["INR"][-2:], figures.trial_conversion) == ([70_00, 300_00], (1, 1))
    assert column(console, "/admin/invoices.csv?plan=pro", "Total")[0] == "300.00"


def test_only_money_that_bought_something_is_revenue_and_a_correction_moves_none(site, request):
    site.restart(bank_details=BANK_DETAILS)
    pays, overpays, is_short = (proforma_for(site.buyer())["number"] for _ in range(3))
    record(pays, "9144", "ZZZZN27010000001", tds="846")
    record(overpays, "10000", "ZZZZN27010000002")
    record(is_short, "5000", "ZZZZN27010000003")
    site.wait_until("2027-02-05 12:00")
    send_back(overpays, "10", "ZZZZN27020000001")
    send_back("TST/26-27/000001", "1180", "ZZZZN27020000002")
    correct_invoice(document_numbered("TST/26-27/000001"), "A slip", {"state": "27"})
    console = request.getfixturevalue("console")

    figures = dashboard()
    assert (figures.revenue_by_month["INR"][-2:], figures.mrr, figures.fees) == ([19980_00, -1180_00], {}, 0)
    assert "Payments 2 Received ₹19,980 Refunded ₹1,180 After refunds ₹18,800" in text_of(
        console.get("/admin/payments")
    )
    february = text_of(console.get("/admin/invoices?from=2027-02-01"))
    assert "Documents 3 Invoiced ₹8,810 Credited ₹9,990 GST, after credit notes -₹180 " in february
    assert column(console, "/admin/invoices.csv?status=replaced", "Number") == ["TST/26-27/000001"]
    assert sorted(column(console, "/admin/invoices.csv?status=paid", "Total")) == ["8810.00", "9990.00"]


def test_gst_on_top_is_in_every_figure_as_it_is_when_prices_include_it(site, request):
    site.restart('gst = "extra"\n' + catalog_with("INR = 99,", "INR = 100,", "INR = 399,", "INR = 1000,"))
    site.buyer().subscribe()
    refunds.create_refund(site.world, site.buyer(state="27").buy(), {"amount": 59_00})
    site.settle()
    console = request.getfixturevalue("console")

    assert (dashboard().revenue, recurring(1)) == ({"INR": 1239_00}, ([1180_00], {"new": [1180_00]}))
    assert "After refunds ₹1,239 " in text_of(console.get("/admin/payments"))
    assert "Monthly recurring revenue ₹1,180 " in text_of(console.get("/admin/subscriptions"))
    assert "Invoiced ₹1,298 Credited ₹59 GST, after credit notes ₹189 " in text_of(console.get("/admin/invoices"))
    assert sorted(column(console, "/admin/invoices.csv", "Taxable")) == ["-50.00", "100.00", "1000.00"]
