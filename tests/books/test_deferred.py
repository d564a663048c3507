from decimal import Decimal

from billing_site.billing import refunds
from billing_site.sandbox import refunds as dashboard
from tests.support.transfers import send_back


def deferred(export, month):
    return [(row["days"], row["earned"], row["deferred"]) for row in export(month).rows("deferred-revenue")]


def test_a_year_is_earned_day_by_day_and_a_pack_at_once(make_site, export):
    site = make_site(at="2026-12-21 12:00")
    site.buyer().subscribe("pro annual")
    site.buyer().buy()
    assert deferred(export, "2026-11") == deferred(export, "2027-12") == []
    assert deferred(export, "2026-12") == [("365", "101.90", "3279.46")]
    assert deferred(export, "2027-01") == [("365", "389.09", "2992.27")]
    assert deferred(export, "2027-03") == [("365", "935.66", "2445.70")]


def test_a_pass_that_has_not_begun_is_wholly_deferred_and_an_upgrade_is_spread_over_its_days(site, buyer, export):
    buyer.buy("pro monthly")
    buyer.buy("pro monthly")
    assert deferred(export, "2027-01") == [("31", "239.97", "98.17"), ("28", "0.00", "338.14")]
    subscriber = site.buyer()
    subscriber.subscribe()
    site.wait(days=10)
    subscriber.change("business monthly")
    upgrade = export().rows("deferred-revenue")[-1]
    assert (upgrade["period_start"], upgrade["period_end"], upgrade["days_earned"]) == (
        "2027-01-20",
        "2027-02-09",
        "12",
    )


def test_money_that_goes_back_lowers_what_is_deferred_from_its_own_month(site, export):
    part, goodwill, whole, disputed = (site.buyer().buy("pro annual") for _ in range(4))
    january = deferred(export, "2027-01")
    site.wait_until("2027-02-10 12:00")
    dashboard.create_refund(site.world, part, {"amount": 79800})
    refunds.request_refund(goodwill["id"], 79800, "Outage", "key", True)
    dashboard.create_refund(site.world, whole, {})
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, disputed), "lost")
    site.settle()
    assert deferred(export, "2027-01") == january == [("365", "203.81", "3177.55")] * 4
    assert deferred(export, "2027-02") == [("292", "463.20", "2241.88"), ("365", "370.56", "2334.52")]
    assert export("2027-02").figure("Unearned after 28 Feb 2027") == Decimal("4576.40")


def test_a_closed_month_keeps_its_figure_when_a_refund_or_dispute_from_it_ends_later(site, export):
    pending, disputed, by_bank = (site.buyer().buy("pro annual") for _ in range(3))
    site.wait_until("2027-01-31 23:30")
    site.world.set(new_refund_status="pending")
    dashboard.create_refund(site.world, pending, {})
    dispute = dashboard.open_dispute(site.world, disputed)
    site.settle()
    january = deferred(export, "2027-01")
    site.wait_until("2027-02-10 12:00")
    send_back(by_bank["id"], "3990", "ZZZZR0001", date="2027-01-28")
    site.wait_until("2027-03-10 12:00")
    dashboard.decide_dispute(site.world, dispute, "lost")
    site.settle()
    assert deferred(export, "2027-01") == january == [("365", "203.81", "3177.55")] * 3
    assert (deferred(export, "2027-02"), deferred(export, "2027-03")) == ([("365", "463.20", "2918.16")], [])
