import itertools
from datetime import timedelta

import pytest

from billing_site.gateway import Unavailable, razorpay
from billing_site.models import Order
from billing_site.sandbox import buyer as bank
from billing_site.sandbox import payments as sandbox_payments
from billing_site.sandbox import refunds as dashboard


def test_with_no_webhook_and_no_verify_reconciliation_grants_once(site, buyer):
    payment_id = buyer.pay(buyer.order())["razorpay_payment_id"]
    site.take_webhooks()
    assert site.reconcile() == [f"{payment_id}: fulfilled"]
    assert (site.reconcile(), buyer.credits) == ([], 50)


def test_an_unpaid_order_is_watched_with_growing_gaps_for_more_than_five_days(site, buyer):
    buyer.order()
    times = [site.rows(Order)[0].created_at]
    while due_at := site.rows(Order)[0].next_check_at:
        times.append(due_at)
        site.wait(seconds=due_at.timestamp() - site.world.now())
        site.work("checks")
    gaps = [later - earlier for earlier, later in itertools.pairwise(times[1:])]
    assert gaps == sorted(gaps)
    assert times[-1] - times[0] > timedelta(days=5)
    assert len(site.world.calls) < 40


def test_a_bank_that_answers_after_five_days_is_still_heard(site, buyer):
    buyer.pay(buyer.order(), outcome="late", late_by=5 * 86_400)
    for _ in range(12):
        site.wait(hours=12, webhooks=False)
        site.work("checks")
    assert buyer.credits == 50


def test_the_worker_captures_our_own_authorised_payment_but_nobody_elses(site, buyer):
    site.world.set(auto_capture="off")
    buyer.pay(buyer.order())
    buyer.pay(buyer.order("pro"), amount=100)
    bank.pay_order(site.world, sandbox_payments.create_order(site.world, {"amount": 9900, "currency": "INR"})["id"])
    site.wait(seconds=180)
    site.work()
    assert [payment["status"] for payment in site.world.find("payment")] == ["captured", "authorized", "authorized"]
    assert buyer.credits == 50


@pytest.mark.parametrize("list_order", ["newest_first", "oldest_first"])
def test_after_downtime_listing_resumes_where_it_left_off_and_reads_every_page(site, buyer, list_order):
    site.world.set(list_order=list_order, webhooks="dropped")
    forgotten = buyer.order()
    site.wait(days=7)
    site.work()
    site.wait(hours=1)
    for number in range(230):
        if number == 115:
            buyer.pay(forgotten)
        bank.pay_order(site.world, sandbox_payments.create_order(site.world, {"amount": 100, "currency": "INR"})["id"])
    site.wait(days=30)
    site.world.set(api="html_502")
    site.work("periodic")
    site.world.set(api="healthy")
    site.wait(hours=1)
    site.work("periodic")
    assert buyer.credits == 50


def test_a_missed_refund_of_an_old_payment_is_found(site, buyer):
    payment = buyer.buy()
    site.wait(days=120)
    site.reconcile()
    dashboard.create_refund(site.world, payment, {})
    site.wait(seconds=400, webhooks=False)
    site.work("periodic")
    assert (buyer.credits, len(buyer.documents)) == (0, 2)


def test_a_pass_asks_razorpay_about_what_is_open_or_new_and_not_about_history(site):
    def calls_in_a_pass():
        site.wait(days=30)
        site.reconcile()
        site.wait(days=1)
        site.world.calls.clear()
        site.reconcile()
        return len(site.world.calls)

    site.buyer().buy()
    with_little_history = calls_in_a_pass()
    for _ in range(10):
        site.buyer().buy()
    assert calls_in_a_pass() == with_little_history == 3


def test_payments_that_no_webhook_reported_raise_one_alert(site, buyer):
    buyer.buy()
    site.wait(hours=1)
    site.reconcile()
    assert site.reviews() == []
    site.world.set(webhooks="dropped")
    buyer.buy("pro")
    site.wait(hours=1)
    site.reconcile()
    site.reconcile()
    assert (site.reviews(), len(site.mail("billing@example.com"))) == (["silent_webhook"], 1)


def test_comparing_far_back_finds_what_earlier_passes_could_not(site, buyer):
    payment = buyer.buy()
    refund = dashboard.create_refund(site.world, payment, {})
    site.wait(days=200)
    site.reconcile()
    dashboard.fail_refund(site.world, refund)
    site.take_webhooks()
    assert (site.reconcile(), buyer.credits) == ([], 0)
    site.reconcile(days=230)
    assert buyer.credits == 50


def test_the_daily_pass_finds_a_refund_that_fails_months_later(site, buyer):
    refund = dashboard.create_refund(site.world, buyer.buy(), {})
    site.wait(days=170)
    site.work("periodic")
    dashboard.fail_refund(site.world, refund)
    site.wait(days=2, webhooks=False)
    site.work("periodic")
    assert (buyer.credits, site.reviews()) == (50, ["refund_failed"])


@pytest.fixture
def invoices_cannot_be_fetched(monkeypatch, site):
    def fail(_invoice_id):
        raise Unavailable("Razorpay gave no usable answer (HTTP 500).")

    monkeypatch.setattr(razorpay(), "invoice", fail)
    return monkeypatch.undo


def test_a_payment_that_cannot_be_looked_into_is_retried_alone_and_hides_nothing(site, invoices_cannot_be_fetched):
    subscriber, shopper = site.buyer(), site.buyer()
    dashboard.create_refund(site.world, shopper.buy(), {})
    subscriber.pay(subscriber.ask("create").json)
    site.wait(hours=1, webhooks=False)
    site.work("periodic", "razorpay")
    assert (shopper.credits, subscriber.plan) == (0, "free")

    invoices_cannot_be_fetched()
    site.wait(hours=1)
    assert subscriber.plan == "pro"


def test_one_that_never_can_be_goes_to_review(site, buyer, invoices_cannot_be_fetched):
    buyer.pay(buyer.ask("create").json)
    site.wait(hours=1, webhooks=False)
    site.work("periodic")
    site.wait(days=4)
    assert site.reviews() == ["parked"]
