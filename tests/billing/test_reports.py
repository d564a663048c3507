import pytest

from billing_site.billing.reports.overview import overview
from billing_site.billing.reports.search import find_customers
from billing_site.invoicing.gstr1 import write_gstr1
from billing_site.sandbox import refunds as dashboard
from tests.support.site import iso, ok


def test_each_figure_of_the_overview_on_a_small_known_history(site):
    stayer, leaver, annual, converts, drifts, shopper = (site.buyer() for _ in range(6))
    abroad = site.buyer(country="US", state=None)
    converts.subscribe(trial=True)
    ok(drifts.post("/subscriptions/trial", plan_id="pro"))
    site.wait_until("2027-03-05 12:00")
    stayer.subscribe()
    leaver.subscribe()
    annual.subscribe("business annual", "card")
    ok(leaver.post("/subscriptions/cancel"))
    site.wait_until("2027-04-15 12:00")
    abroad.subscribe()
    order = shopper.order("enterprise")
    shopper.pay(order, "card", outcome="decline")
    dashboard.create_refund(site.world, shopper.complete(order, "card"), {"amount": 9980})
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, shopper.buy()), "lost")
    site.settle()
    ok(shopper.spend(30))
    ok(
        shopper.app(
            "POST", f"/credits/holds/{ok(shopper.app('POST', '/credits/holds', amount=9))['hold_id']}/capture", amount=4
        )
    )

    figures = overview()

    assert figures["revenue"] == {"INR": 39900 + 39900 + 49900 - 9980, "USD": 600}
    assert figures["revenue_by_month"]["INR"][-2:] == [2 * 39900 + 999_000, 119_720]
    assert (figures["mrr"], figures["subscribers"]) == ({"INR": 2 * 39900 + 83250, "USD": 600}, 4)
    assert (figures["churn"], figures["trial_conversion"]) == ((1, 3), (1, 2))
    assert figures["success"] == {"card": (2, 3), "upi": (3, 3)}
    assert (figures["credits_sold"], figures["credits_spent"]) == (3 * 50 + 350 - 70, 34)
    assert (
        figures["fees"]
        == sum(
            each["fee"] or 0
            for each in site.world.find("payment")
            if each["created_at"] > site.world.now() - 30 * 86_400
        )
        > 0
    )


@pytest.mark.parametrize(
    ("before", "disputed", "after", "lost"),
    [(0, 9900, 900, 9900), (0, 9900, 9900, 0), (900, 9000, 0, 9000), (900, 3000, 3000, 0), (900, 3000, 1000, 3000)],
)
def test_the_overview_and_the_accountant_count_what_a_lost_dispute_took_once(
    site, buyer, tmp_path, before, disputed, after, lost
):
    payment = buyer.buy()
    if before:
        dashboard.create_refund(site.world, payment, {"amount": before})
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, payment, disputed), "lost")
    site.wait(hours=1)
    if after:
        dashboard.create_refund(site.world, payment, {"amount": after})
    site.settle()

    assert overview()["revenue"] == {"INR": 9900 - before - after - lost}
    point = f"TST/26-27/000001: ₹{lost // 100} was lost in a dispute, with no credit note."
    assert write_gstr1("2027-01", tmp_path / "return") == [point] * bool(lost)


def test_one_search_finds_a_customer_by_anything_that_names_them(site):
    site.buyer(name="Meera Shah").buy()
    buyer = site.buyer(name="Meera Nair അഞ്ജലി")
    payment, mandate = buyer.buy(), buyer.subscribe()
    refund, dispute = (
        dashboard.create_refund(site.world, payment, {"amount": 100}),
        dashboard.open_dispute(site.world, payment),
    )
    site.settle()
    invoice = site.world.get("invoice", mandate["_invoice_id"])
    razorpay_ids = [each["id"] for each in (payment, mandate, refund, dispute, invoice)] + [
        payment["order_id"],
        invoice["order_id"],
    ]
    for typed in (" USER-2@Example.com ", "user-2@", "user-2", "nai MEE", "അഞ്ജ", "tst/26-27/000002", *razorpay_ids):
        assert [found.external_id for found in find_customers(typed)] == ["user-2"], typed
    assert [len(find_customers(typed)) for typed in ("meera", "%", "' OR 1=1 --", "\0x")] == [2, 0, 0, 0]


def test_invoice_statistics_keep_currencies_apart(site, buyer):
    dashboard.create_refund(site.world, buyer.buy(), {"amount": 900})
    order = buyer.order("pro monthly")
    buyer.pay(order, outcome="decline")
    buyer.complete(order)
    site.wait(days=1)
    ok(buyer.app("PUT", email=buyer.email, name="Asha", country="US"))
    buyer.buy()
    buyer.order("enterprise")
    figures = buyer.get("/invoices/stats")
    assert sorted(figures.pop("totals"), key=str) == [
        {"currency": "INR", "total": 49800, "average": 24900, "refunded": 900},
        {"currency": "USD", "total": 200, "average": 200, "refunded": 0},
    ]
    assert [(each["item_id"], each["total"]) for each in figures.pop("by_plan")] == [
        ("pro", 39900),
        ("starter", 9900),
        ("starter", 200),
    ]
    assert figures == {
        "paid_count": 3,
        "pending_count": 1,
        "first_invoice_at": iso("2027-01-10 12:00"),
        "last_invoice_at": iso("2027-01-11 12:00"),
        "payment_success_rate": 75.0,
    }
