"""Races within one process. Each thread has its own connection."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from billing_site.accounts import operators
from billing_site.billing.credits import ledger
from billing_site.billing.ingestion import payments
from billing_site.billing.pricing.coupons import create_coupon
from billing_site.billing.settlement import fulfilment
from billing_site.models import Document, Order, session
from billing_site.sandbox import refunds as dashboard
from tests.support.site import PASSWORD, iso, ok


def together(site, *calls):
    start = threading.Barrier(len(calls))

    def run(call):
        with site.app.app_context():
            start.wait()
            return call()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))


@pytest.fixture
def dawdling(monkeypatch):
    """Widens the gap between reading a balance and writing it, so that a missing lock cannot go unseen."""
    post = ledger._post
    monkeypatch.setattr(ledger, "_post", lambda *args, **kwargs: time.sleep(0.1) or post(*args, **kwargs))


def test_verify_racing_several_webhooks_and_reconciliation_grants_once(site, buyer, dawdling):
    fields = buyer.pay(buyer.order())
    messages = [message | {"id": f"{message['id']}{copy}"} for message in site.take_webhooks()[1:] for copy in range(2)]
    racers = [lambda: ok(buyer.verify(fields))] * 2 + [
        lambda message=message: site.deliver([message]) for message in messages
    ]
    answers = together(site, *racers, site.reconcile)
    assert (answers[0]["credits_added"], answers[1]["credits_added"], buyer.credits, len(buyer.documents)) == (
        50,
        50,
        50,
        1,
    )


def test_three_payments_of_one_buyer_at_once_lose_nothing(site, buyer, dawdling):
    paid = [buyer.pay(buyer.order(pack)) for pack in ("starter", "pro", "enterprise")]
    together(site, *(lambda fields=fields: ok(buyer.verify(fields)) for fields in paid))
    assert buyer.credits == 520


def test_a_double_click_in_two_threads_opens_one_order_or_one_subscription(site, buyer):
    buyer.get("/me/quota")
    assert (
        len({order["order_id"] for order in together(site, *[buyer.order] * 4)}) == len(site.world.find("order")) == 1
    )
    opened = together(site, *[lambda: ok(buyer.ask("create"))] * 4)
    assert len({each["subscription_id"] for each in opened}) == len(site.world.find("subscription")) == 1


def test_two_tabs_wanting_different_plans_leave_one_mandate(site, buyer):
    buyer.get("/me/quota")
    together(
        site,
        *(lambda item=item: buyer.ask("create", item) for item in ("pro monthly", "pro annual", "business monthly")),
    )
    site.wait(seconds=60)
    assert len(site.world.find("subscription", status="created")) == 1


@pytest.mark.parametrize("percent", [100, 50])
def test_a_coupons_limit_holds(site, percent):
    create_coupon("THREE", percent_off=percent, max_uses=3)
    buyers = [site.buyer() for _ in range(10)]
    statuses = together(site, *(lambda buyer=buyer: buyer.try_order(coupon="THREE").status_code for buyer in buyers))
    assert Counter(statuses) == {200: 3, 400: 7}


def test_numbers_have_no_gap_or_repeat_under_concurrent_settlement_and_rollbacks(site, monkeypatch):
    for buyer in [site.buyer() for _ in range(12)]:
        buyer.pay(buyer.order())
    notify = fulfilment.notify
    monkeypatch.setattr(
        fulfilment, "notify", lambda customer, *rest: notify(customer, *rest) if customer.id % 3 else 1 / 0
    )

    def settle(order_id):
        try:
            payments.refresh_order(session.get(Order, order_id))
        except ZeroDivisionError:
            return "rolled back"

    outcomes = together(site, *(lambda order_id=order.id: settle(order_id) for order in site.rows(Order)))
    assert (outcomes.count("rolled back"), sorted(each.serial for each in site.rows(Document))) == (
        4,
        list(range(1, 9)),
    )


def test_spending_races_a_refund_and_an_expiry_and_the_ledger_still_adds_up(site, buyer):
    payment = buyer.buy()
    buyer.grant(30, expires_at=iso("2027-01-10 12:01"))
    dashboard.create_refund(site.world, payment, {})
    spends = [lambda key=key: buyer.spend(5, f"key{key}").status_code for key in range(12)]
    statuses = together(site, *spends, site.deliver, lambda: site.world.advance(60), lambda: site.work("time"))[:12]
    entries = ok(buyer.app("GET", "/credits/ledger?limit=50"))["entries"]
    expired = -sum(entry["amount"] for entry in entries if entry["kind"] == "expiry")
    assert set(statuses) <= {200, 402} and 0 <= expired <= 30
    assert buyer.credits == sum(entry["amount"] for entry in entries) == 30 - expired - 5 * statuses.count(200)


def test_two_first_calls_for_one_app_user_make_one_customer(site):
    body = {"email": "new@example.com", "name": "New"}
    assert [answer.status_code for answer in together(site, *[lambda: site.call("PUT", "new", body)] * 6)] == [200] * 6


def test_a_console_form_submitted_four_times_at_once_acts_once(site, buyer):
    operators.create_operator("operator@example.com", PASSWORD)
    ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    tabs, form = [site.client() for _ in range(4)], {"customer_id": buyer.id, "days": 30, "reason": "Kind", "key": "k"}
    for tab in tabs:
        tab.submit("/login", email="operator@example.com", password=PASSWORD)
    answers = together(site, *(lambda tab=tab: tab.submit("/admin/do/extend_trial", **form) for tab in tabs))
    assert ({answer.status_code for answer in answers}, buyer.plan_until) == ({200}, ("pro", iso("2027-05-10 12:00")))
