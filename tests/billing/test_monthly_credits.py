"""Credits that come month by month, and with a trial. No test here needs a worker to grant them."""

import pytest

from billing_site.billing import refunds
from billing_site.sandbox import refunds as dashboard
from tests.support.catalogs import catalog_with
from tests.support.site import ok


def monthly(more=""):
    return catalog_with(
        "credits = 600", f"credits_per_month = 50{more}", "credits = 2400", f"credits_per_month = 200{more}"
    )


@pytest.fixture
def site(make_site):
    return make_site(catalog=monthly())


def credits_at(site, buyer, moment):
    site.wait_until(moment, webhooks=False)
    return buyer.credits


def test_they_can_be_spent_on_the_second_and_stop_with_the_year(site, buyer):
    assert ok(buyer.verify(buyer.pay(buyer.order("pro annual"))))["credits_added"] == 50
    assert credits_at(site, buyer, "2027-02-10 11:59:59") == 50
    site.wait(seconds=1, webhooks=False)
    assert ok(buyer.spend(100))["credits"] == 0
    assert credits_at(site, buyer, "2029-01-01 00:00") == 500


@pytest.mark.parametrize(
    ("rule", "balances"),
    [
        ("credits_expire_months = 1", [50, 50, 50, 0]),
        ("credits_expire_months = 2", [90, 100, 100, 50]),
        ("credits_expire_days = 10", [50, 50, 50, 0]),
    ],
)
def test_they_end_with_their_month_or_roll_over(site, buyer, rule, balances):
    site.restart(monthly(f", {rule}"))
    buyer.buy("pro annual")
    ok(buyer.spend(10))
    moments = ("2027-02-10 12:00", "2027-03-10 12:00", "2027-12-10 12:00", "2028-01-10 12:00")
    assert [credits_at(site, buyer, moment) for moment in moments] == balances
    if "months" in rule:
        assert buyer.notices.count("credits_low") == (not balances[-1])


def test_a_waiting_passs_credits_begin_with_it(site, buyer):
    site.restart(catalog_with("}, credits = 50 }", "}, credits = 50, credits_expire_months = 1 }"))
    buyer.buy("pro monthly")
    buyer.buy("pro monthly")
    moments = ("2027-01-11 00:00", "2027-03-10 11:59", "2027-03-10 12:00")
    assert [credits_at(site, buyer, moment) for moment in moments] == [50, 50, 0]


@pytest.mark.parametrize(("amount", "taken", "in_the_end"), [(1995_00, 0, 300), (3657_50, 50, 50), (3990_00, 100, 0)])
def test_a_refund_cancels_those_still_to_come_first_and_its_failure_restores_them(
    site, buyer, amount, taken, in_the_end
):
    payment = buyer.buy("pro annual")
    site.wait(days=35)
    assert refunds.preview(refunds.captured_payment(payment["id"]), amount).credits_taken == taken
    refund = dashboard.create_refund(site.world, payment, {"amount": amount})
    site.settle()
    assert buyer.credits == 100 - taken
    assert credits_at(site, buyer, "2027-11-01 00:00") == in_the_end
    dashboard.fail_refund(site.world, refund)
    site.settle()
    assert (buyer.credits, credits_at(site, buyer, "2028-02-01 00:00")) == (500, 600)


def test_a_full_refund_does_not_take_again_what_expired_unspent(site, buyer):
    site.restart(monthly(", credits_expire_months = 1"))
    payment = buyer.buy("pro annual")
    ok(buyer.spend(20))
    site.wait(days=70)
    dashboard.create_refund(site.world, payment, {})
    site.settle()
    assert buyer.credits == -20


def test_an_upgrade_raises_this_month_by_its_share_and_the_rest_in_full(site, buyer):
    buyer.subscribe("pro annual")
    site.wait_until("2027-02-24 00:00")
    buyer.change("business annual")
    assert buyer.credits == 100 + 75
    assert credits_at(site, buyer, "2027-03-10 00:00") == 175 + 200
    site.wait_until("2028-01-10 00:00")
    assert buyer.credits == 175 + 11 * 200


def test_seats_multiply_them_and_a_pause_leaves_them_but_ending_now_stops_them(site):
    buyer = site.buyer(country="US", state=None)
    buyer.subscribe("business annual", quantity=2)
    ok(buyer.post("/subscriptions/pause"))
    site.wait_until("2027-02-10 00:00", webhooks=False)
    ok(buyer.post("/subscriptions/cancel", cancel_at_cycle_end=False))
    assert credits_at(site, buyer, "2027-06-01 00:00") == 800


def test_a_subscriber_keeps_the_rule_that_they_signed_up_to(site, buyer):
    buyer.subscribe("pro annual")
    site.restart(catalog_with())
    site.wait_until("2028-01-10 00:00")
    assert buyer.credits == 650


@pytest.mark.parametrize("with_mandate", [False, True])
def test_trial_credits_come_once(site, buyer, with_mandate):
    site.restart(catalog_with("tier = 2", "tier = 2\ntrial_credits = 20", "tier = 3", "tier = 3\ntrial_credits = 90"))
    buyer.subscribe(trial=True) if with_mandate else ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    buyer.change("business monthly")
    site.reconcile()
    assert buyer.credits == 20
