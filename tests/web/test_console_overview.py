import pytest

from billing_site.billing.reports import dashboard
from billing_site.billing.subscriptions.cancel_reasons import reason_in, written_reason
from billing_site.models import Subscription
from billing_site.sandbox import refunds
from billing_site.web.admin.charts import Series, lay_out
from tests.support.site import ok, text_of


def test_recurring_revenue_and_what_moved_it(site):
    grows, shrinks, leaves, halts, annual = (site.buyer() for _ in range(5))
    grows.subscribe()
    shrinks.subscribe("business monthly")
    leaves.subscribe()
    halts.subscribe()["_bank"] = "declines"
    site.wait_until("2027-02-01 00:00")
    annual.subscribe("pro annual")
    site.wait_until("2027-02-20 12:00")
    grows.change("business monthly")
    site.wait_until("2027-03-02 12:00")
    shrinks.change("pro monthly")
    ok(leaves.post("/subscriptions/cancel"))
    site.settle()

    figures = dashboard.dashboard()

    rupees = figures.recurring["INR"]
    assert rupees.mrr[-4:] == [0, 2196_00, 2729_50, 1730_50]
    assert rupees.subscribers[-4:] == [0, 4, 4, 3]
    assert {name: amounts[-3:] for name, amounts in rupees.movements.items()} == {
        "new": [2196_00, 332_50, 0],
        "expansion": [0, 600_00, 0],
        "contraction": [0, 0, -600_00],
        "churn": [0, -399_00, -399_00],
    }
    assert (rupees.mrr[-1], rupees.subscribers[-1]) == (figures.mrr["INR"], figures.subscribers)


def test_failed_renewals_and_trials_by_what_became_of_them(site, console):
    recovers, halts, is_retried, converts, drifts = (site.buyer() for _ in range(5))
    opened = ok(recovers.ask("create"))
    recovers.pay(opened, outcome="decline")
    recovers.complete(opened)
    mandate = site.world.get("subscription", opened["subscription_id"])
    mandate["_bank"] = halts.subscribe()["_bank"] = "declines"
    converts.subscribe(trial=True)
    ok(drifts.post("/subscriptions/trial", plan_id="pro"))
    site.wait_until("2027-02-11 12:00")
    mandate["_bank"] = "pays"
    site.wait_until("2027-03-14 12:00")
    is_retried.subscribe()["_bank"] = "declines"
    site.wait_until("2027-04-15 12:00")

    figures = dashboard.dashboard()

    assert {name: counts[-4:] for name, counts in figures.failed_renewals.items()} == {
        "recovered": [0, 1, 0, 0],
        "retrying": [0, 0, 0, 1],
        "lost": [0, 1, 0, 0],
    }
    assert figures.trials == {"converted": [0] * 11 + [1], "lapsed": [0] * 11 + [1]}


def test_the_overview_opens_with_what_needs_a_person(site, buyer, console):
    assert text_of(console.get("/admin")).startswith("Overview Needs you today Nothing needs you.")
    refunds.open_dispute(site.world, buyer.buy())
    site.settle()
    shown = text_of(console.get("/admin"))
    assert shown.startswith("Overview Needs you today Dispute needs an answer The buyer")
    assert "Month Net revenue Feb 2026 ₹0" in shown and "Jan 2027 ₹99" in shown


def test_a_reason_for_cancelling_is_optional_and_is_charted(site, console):
    buyers = [site.buyer() for _ in range(5)]
    for buyer in buyers:
        buyer.subscribe()
    browser = buyers[0].browser()
    assert 'value="too_expensive"' in browser.get("/account/cancel").text
    browser.submit("/account/cancel", "/account", reason_code="too_expensive", reason=" Twice\r\na year ")
    buyers[1].browser().submit("/account/cancel", "/account")
    ok(buyers[2].post("/subscriptions/cancel", reason="Closing down"))
    ok(buyers[3].post("/subscriptions/cancel", reason_code="TOO_EXPENSIVE"))
    console.do("cancel_subscription", customer_id=buyers[4].id)

    assert [buyer.subscription["auto_renew"] for buyer in buyers] == [False] * 5
    assert site.rows(Subscription, customer_id=buyers[0].id)[0].cancel_reason == "Too expensive: Twice a year"
    assert "Too expensive 2 50%" in text_of(console.get("/admin"))
    assert dashboard.dashboard().cancellations == {"Too expensive": 2, "No reason given": 1, "Something else": 1}


@pytest.mark.parametrize(
    ("code", "comment", "kept", "charted"),
    [
        (" Unused ", None, "Not using it enough", "unused"),
        ("other", "Too expensive: really", "Something else: Too expensive: really", "other"),
        ("moved_abroad", "Bye", "moved_abroad: Bye", "other"),
        ("", "too expensive", "too expensive", "too_expensive"),
    ],
)
def test_whatever_reason_is_given_is_kept(code, comment, kept, charted):
    assert (written_reason(code, comment), reason_in(kept)) == (kept, charted)


def test_a_large_business_sees_the_workers_figures_with_their_time(site, buyer, console, monkeypatch):
    monkeypatch.setattr(dashboard, "MOST_ROWS_LIVE", 0)
    buyer.buy()
    assert "As of 10 Jan 2027, 12:00 IST Update now Net revenue ₹99 " in text_of(console.get("/admin"))
    buyer.buy("pro")
    site.wait(seconds=600)
    assert "As of 10 Jan 2027, 12:00 IST Update now Net revenue ₹99 " in text_of(console.get("/admin"))
    site.work()
    assert "As of 10 Jan 2027, 12:10 IST Update now Net revenue ₹298 " in text_of(console.get("/admin"))
    buyer.buy("enterprise")
    site.wait(seconds=1800, webhooks=False)
    old = text_of(console.get("/admin"))
    assert "As of 10 Jan 2027, 12:10 IST Update now These figures are old." in old and "Net revenue ₹298 " in old
    updated = text_of(console.submit("/admin/figures", "/admin"))
    assert "As of 10 Jan 2027, 12:40 IST Update now Net revenue ₹797 " in updated


@pytest.mark.parametrize(
    ("values", "currency", "labels"),
    [
        ([0, 0], "INR", ["₹0", "₹1"]),
        ([1, 3], None, ["0", "1", "2", "3"]),
        ([-99_00, 399_00], "INR", ["-₹200", "₹0", "₹200", "₹400"]),
        ([-6_00], "USD", ["-$6", "-$4", "-$2", "$0"]),
        ([1_40_000_00], "INR", ["₹0", "₹50K", "₹1L", "₹1.5L"]),
    ],
)
def test_a_chart_has_round_figures_on_its_axis_and_its_bars_inside(values, currency, labels):
    chart = lay_out([Series("Figure", "main", values)], currency)
    assert [label for label, _ in chart.grid] == labels
    assert all(0 <= bar.top < bar.top + bar.height <= 100.01 for column in chart.columns for bar in column.bars)
