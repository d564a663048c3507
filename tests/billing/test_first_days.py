"""Where Razorpay is slower, stricter or stranger than its happy path."""

import pytest

from billing_site.billing import refunds
from billing_site.billing.access import gifts
from billing_site.billing.pricing.coupons import create_coupon
from billing_site.models import Job, Payment, Review, Subscription
from billing_site.sandbox import cycles
from billing_site.sandbox import refunds as dashboard
from tests.support.site import iso, ok, refused, text_of


@pytest.mark.parametrize(("method", "days_late"), [("upi", 1), ("emandate", 2)])
@pytest.mark.parametrize("before", ["trial", "trial, then subscribing", "gift"])
def test_free_time_that_ends_with_a_mandate_in_place_has_grace_until_the_debit_lands(
    site, buyer, before, method, days_late
):
    site.world.set(debit_timing="as_late_as_allowed")
    if before == "gift":
        gifts.give_plan(buyer.id, "pro", 90)
    elif before != "trial":
        ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    buyer.subscribe(method=method, trial=before == "trial")
    site.wait_until("2027-04-10 13:00")
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-04-17 12:00")), 0)
    site.wait(days=days_late)
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-05-10 00:00")), 50)


def test_a_trial_with_no_mandate_or_a_cancelled_one_has_no_grace(site):
    without, cancelled = site.buyer(), site.buyer()
    ok(without.post("/subscriptions/trial", plan_id="pro"))
    cancelled.subscribe(trial=True)
    ok(cancelled.post("/subscriptions/cancel"))
    site.wait_until("2027-04-10 12:00")
    assert (without.plan, cancelled.plan) == ("free", "free")


def waiting_for_bank(site, buyer, how):
    opened = ok(buyer.ask("create"))
    mandate = site.world.get("subscription", opened["subscription_id"])
    if how == "abandoned":
        site.world.set(abandoned_emandate="yes")
        buyer.pay(opened, "emandate", outcome="decline")
        site.settle()
    else:
        buyer.complete(opened, "emandate")
        mandate["_bank"] = "declines"
    return mandate


def test_an_emandate_whose_debit_fails_ends_by_itself_after_five_days(site, buyer):
    mandate = waiting_for_bank(site, buyer, "fails")
    site.wait(days=4)
    site.work()
    blocked = buyer.try_order("pro monthly")
    assert (refused(blocked), mandate["status"]) == ((409, "ALREADY_SUBSCRIBED"), "created")
    assert "stop waiting from your account page" in blocked.json["error"]["message"]
    site.wait(days=1)
    site.work()
    assert (mandate["status"], buyer.notices) == ("cancelled", ["mandate_failed"])
    assert "Pay ₹399" in text_of(buyer.browser().get(site.link_mailed(buyer.email)))
    buyer.subscribe()
    assert buyer.plan == "pro"


def test_buying_after_five_days_ends_the_wait_with_no_worker(site, buyer):
    mandate = waiting_for_bank(site, buyer, "fails")
    site.wait(days=6, webhooks=False)
    buyer.buy("pro monthly")
    assert (mandate["status"], buyer.plan, site.reviews()) == ("cancelled", "pro", [])


@pytest.mark.parametrize("how", ["fails", "abandoned"])
@pytest.mark.parametrize("through", ["page", "api"])
def test_a_buyer_can_stop_waiting_and_pay_another_way(site, buyer, how, through):
    mandate = waiting_for_bank(site, buyer, how)
    if through == "page":
        browser = buyer.browser()
        assert "confirmed by 15 Jan 2027" in text_of(browser.get("/account"))
        assert "Pay ₹399" in text_of(browser.submit("/account/stop-waiting"))
    else:
        ok(buyer.post("/subscriptions/cancel"))
    buyer.subscribe()
    assert (mandate["status"], buyer.plan, buyer.credits) == ("cancelled", "pro", 50)


def test_stopping_the_wait_leaves_alone_a_debit_that_has_just_landed(site, buyer):
    buyer.complete(ok(buyer.ask("create")), "emandate")
    site.wait(days=1, webhooks=False)
    assert "no longer waiting" in text_of(buyer.browser().submit("/account/stop-waiting"))
    assert (buyer.plan, buyer.subscription["auto_renew"]) == ("pro", True)


@pytest.mark.parametrize("meanwhile", ["nothing", "cancelled", "refunded in part"])
def test_a_billing_period_that_is_written_late_is_fetched_again_with_no_operator(site, buyer, meanwhile):
    site.world.set(billing_period="after_it_is_paid")
    payment = buyer.complete(ok(buyer.ask("create")))
    if meanwhile == "cancelled":
        ok(buyer.post("/subscriptions/cancel"))
    elif meanwhile != "nothing":
        dashboard.create_refund(site.world, payment, {"amount": 3990})
        site.settle()
    assert (buyer.plan, site.violations()) == ("free", [])
    site.wait(seconds=120)
    site.work("checks")
    refunded = meanwhile == "refunded in part"
    assert (buyer.plan, buyer.credits, len(buyer.documents)) == ("pro", 50 - 5 * refunded, 1 + refunded)
    assert site.count(Review) == 0


def test_a_period_that_is_over_an_hour_late_goes_to_review_and_still_settles_by_itself(site, buyer):
    site.world.set(billing_period="after_it_is_paid")
    buyer.complete(ok(buyer.ask("create")))
    timers, site.world.timers = site.world.timers, []
    site.wait(hours=2)
    site.work("checks")
    assert site.reviews() == ["held"]
    site.world.timers = timers
    site.wait(days=1)
    site.work("checks")
    assert (buyer.plan, buyer.credits, site.reviews()) == ("pro", 50, [])


@pytest.mark.parametrize("status", ["won", "closed"])
def test_a_dispute_that_is_not_lost_takes_back_what_was_deducted(site, buyer, status):
    dispute = dashboard.open_dispute(site.world, buyer.buy("enterprise"))
    dashboard.decide_dispute(site.world, dispute, status, conceded=40000)
    site.settle()
    assert (buyer.credits, site.reviews()) == (350 - 281, ["dispute_lost"])
    assert "has cost ₹400" in site.rows(Review, kind="dispute_lost")[0].detail


def test_a_deduction_that_grows_or_is_returned_is_followed_by_reconciliation(site, buyer):
    dispute = dashboard.open_dispute(site.world, buyer.buy("enterprise"))
    dashboard.decide_dispute(site.world, dispute, "won", conceded=24950)
    for deducted, credits in ((24950, 175), (0, 350), (49900, 0)):
        dispute["amount_deducted"] = deducted
        site.reconcile()
        assert buyer.credits == credits


@pytest.mark.parametrize(
    ("fields", "credits"),
    [
        ({"status": "lost", "amount_deducted": 300}, 233),
        ({"status": "lost", "amount_deducted": 25000}, 233),
        ({"status": "lost", "amount_deducted": 27000}, 233),
        ({"status": "lost", "amount_deducted": 0}, 233),
        ({"status": "lost", "amount_deducted": 320}, 233),
        ({"status": "won", "amount_deducted": 150}, 292),
        ({"status": "won", "amount_deducted": 12825}, 292),
        ({"status": "lost", "amount_deducted": 25650, "amount": 25650, "currency": "INR"}, 233),
        ({"status": "won", "amount_deducted": 27000, "amount": 25650, "currency": "INR"}, 233),
    ],
)
def test_a_deduction_on_a_dollar_payment_is_read_in_cents_or_paise(site, fields, credits):
    buyer = site.buyer(country="US", state=None)
    dashboard.open_dispute(site.world, buyer.buy("enterprise"), 300).update(fields)
    site.settle()
    assert buyer.credits == credits


@pytest.mark.parametrize("dates", ["ignores_them", "refuses"])
def test_reconciliation_finds_a_dispute_where_the_list_takes_no_dates(site, buyer, dates):
    payment = buyer.buy()
    site.world.set(dispute_list_dates=dates, webhooks="dropped")
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, payment), "lost")
    site.reconcile()
    assert buyer.credits == 0


def test_check_says_how_to_enable_subscriptions(site, command):
    site.world.set(subscriptions="not_enabled")
    checked = command(site.settings, "check")
    assert checked.exit_code == 1
    assert "Subscriptions is not enabled on this account. Turn it on in Razorpay's Dashboard" in checked.output


def test_the_seller_hears_once_of_each_cause_for_which_razorpay_refuses_a_checkout(site):
    site.world.set(subscriptions="not_enabled")
    for _ in range(2):
        answer = site.buyer().ask("create")
        assert (refused(answer), "pay once instead" in answer.text) == ((502, "RAZORPAY_ERROR"), True)
    for seats in (600, 700):
        assert refused(site.buyer().try_order("business monthly", quantity=seats)) == (502, "RAZORPAY_ERROR")
    first, second = (review.detail for review in site.rows(Review, kind="checkout_refused"))
    assert ("Subscriptions is not enabled" in first, "limit for one payment" in second) == (True, True)
    assert len(site.mail("billing@example.com")) == 2


def test_a_refund_refused_for_want_of_balance_says_so_and_works_once_funds_are_added(site, buyer, command):
    payment = buyer.buy()
    site.world.set(balance="too_low")
    assert "add funds in Razorpay's Dashboard" in command(site.settings, "refund", payment["id"]).output
    site.world.set(balance="enough")
    assert (command(site.settings, "refund", payment["id"]).exit_code, buyer.credits) == (0, 0)


@pytest.mark.parametrize("item", ["starter", "pro annual"])
def test_a_declined_payment_gets_one_notice_with_a_link_to_try_again(site, buyer, item):
    order = buyer.order(item)
    for _ in range(2):
        buyer.pay(order, outcome="decline")
    site.settle()
    assert buyer.notices == []
    site.wait(hours=1)
    buyer.pay(buyer.order("enterprise"), outcome="decline")
    site.settle()
    site.wait(hours=1)
    assert (buyer.notices, site.count(Job, Job.kind != "mail")) == (["payment_declined"], 0)
    price = "₹99" if item == "starter" else "₹3,990"
    assert f"Pay {price}" in text_of(buyer.browser().get(site.link_mailed(buyer.email)))


@pytest.mark.parametrize("how", ["same order, unheard", "another order", "a subscription"])
def test_a_buyer_who_has_paid_since_is_not_told_of_the_decline(site, buyer, how):
    order = buyer.order("pro monthly")
    buyer.pay(order, outcome="decline")
    site.settle()
    if how == "another order":
        buyer.buy("pro annual")
    elif how == "a subscription":
        buyer.subscribe()
    else:
        buyer.pay(order)
        site.take_webhooks()
    site.wait(hours=1)
    assert ("payment_declined" in buyer.notices, buyer.plan) == (False, "pro")


def test_a_buyer_whose_payment_is_in_review_is_told_and_can_have_it_back(site, buyer):
    buyer.pay(buyer.order(), amount=9800)
    site.settle()
    site.wait(hours=1)
    status_page, browser = site.link_mailed(buyer.email), buyer.browser()
    assert "by 13 Jan 2027. Refund me instead" in text_of(browser.get(status_page))
    for _ in range(2):
        browser.submit(status_page.replace("status", "refund"))
    assert [refund["amount"] for refund in site.world.find("refund")] == [9800]
    assert (site.reviews(), buyer.notices) == ([], ["payment_in_review", "refund"])


@pytest.mark.parametrize(
    ("how", "status"),
    [("by the buyer", "cancelled"), ("in the Dashboard", "cancelled"), ("after its month", "active")],
)
def test_refunding_a_subscriptions_payment_from_review_stops_its_mandate(site, buyer, how, status):
    create_coupon("ONE", percent_off=10, max_uses=1)
    paid = buyer.pay(ok(buyer.ask("create", coupon="one")))
    late = site.take_webhooks()
    site.wait(hours=2, webhooks=False)
    site.buyer().buy("pro monthly", coupon="one")
    site.deliver(late)
    site.wait(days=35 if how == "after its month" else 0)
    (payment,) = site.rows(Payment, id=paid["razorpay_payment_id"])
    assert refunds.preview(payment, None).stops_mandate == (status == "cancelled")
    if how == "by the buyer":
        buyer.browser().submit(f"/checkout/refund/{site.rows(Subscription)[0].id}")
    else:
        dashboard.create_refund(site.world, site.world.get("payment", payment.id), {})
    site.settle()
    assert (buyer.subscription["status"], site.reviews()) == (status, [])


@pytest.mark.parametrize(
    ("other", "paid"), [("order", "after"), ("subscription", "after"), ("order", "before"), ("subscription", "before")]
)
def test_a_decline_is_told_by_when_the_other_checkout_was_paid_not_opened(site, buyer, other, paid):
    def open_other():
        return buyer.order("pro monthly") if other == "order" else ok(buyer.ask("create"))

    earlier = open_other() if paid == "after" else None
    site.wait(seconds=60)
    order = buyer.order()
    site.wait(seconds=60)
    if paid == "before":
        buyer.complete(open_other())
    site.wait(seconds=60)
    buyer.pay(order, outcome="decline")
    site.wait(seconds=60)
    if earlier:
        buyer.complete(earlier)
    site.wait(hours=1)
    assert ("payment_declined" in buyer.notices) == (paid == "before")


@pytest.mark.parametrize("is_period_written", [True, False])
def test_two_payments_that_wait_for_one_billing_period_both_stop_waiting(site, buyer, is_period_written):
    site.world.set(billing_period="after_it_is_paid")
    invoice = site.world.get("invoice", buyer.complete(ok(buyer.ask("create")))["invoice_id"])
    with site.world.changing():
        mandate = site.world.get("subscription", invoice["subscription_id"])
        cycles.pay_invoice(site.world, invoice, cycles.attempt_on(site.world, mandate, invoice))
    site.settle()
    assert site.count(Payment, Payment.awaits_period) == 2
    if not is_period_written:
        site.world.timers = []
    site.wait(hours=2)
    site.work("checks")
    assert site.count(Payment, Payment.awaits_period) == 0
    assert (buyer.credits, site.reviews()) == ((50, ["held"]) if is_period_written else (0, ["held", "held"]))
