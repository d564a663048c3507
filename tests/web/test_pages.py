import re

import pytest

from billing_site.models import Order
from billing_site.sandbox import buyer as bank
from tests.support.site import text_of


def test_pricing_shows_the_saving_the_price_per_credit_and_the_plan_held(site, buyer):
    buyer.buy("pro monthly")
    shown = text_of(buyer.browser().get("/pricing?billing_cycle=annual"))
    assert all(words in shown for words in ("Pro Your plan", "₹3,990 a year You save ₹798 a year", "₹1.98 a credit"))
    assert "Student" not in shown


def test_the_pricing_page_is_light(site):
    page = site.client().get("/pricing")
    parts = [
        site.client().get(path).data
        for path in re.findall(r'<(?:link|script|img)[^>]+(?:href|src)="(/[^"]+)', page.text)
    ]
    assert len(parts) <= 3 and len(page.data) + sum(map(len, parts)) < 50_000


def test_another_pass_warns_that_it_adds_time_and_a_repeat_pack_that_it_is_a_repeat(site, buyer):
    buyer.buy("pro monthly")
    buyer.buy()
    assert "You already have a plan until 10 Feb 2027" in text_of(
        buyer.browser().get("/checkout?plan_id=pro&billing_cycle=monthly")
    )
    assert "You bought this pack a few minutes ago" in text_of(buyer.browser().get("/checkout?pack_id=starter"))


def test_beside_the_button_is_what_is_due_now_and_next_and_how_to_cancel(site, buyer):
    shown = text_of(buyer.browser().get("/checkout?plan_id=pro&billing_cycle=monthly&renew=auto&trial=0"))
    assert "Next charge 10 Feb 2027 From then ₹399 a month" in shown and "Pay ₹399 It renews until you cancel" in shown


def test_above_the_auto_renew_limit_the_pass_is_offered_with_the_reason(site, buyer):
    shown = text_of(buyer.browser().get("/checkout?plan_id=business&billing_cycle=annual&quantity=2&renew=auto"))
    assert "do not take more than ₹15,000 automatically" in shown and "Pay ₹19,980 One payment" in shown


def test_a_bad_coupon_is_named_and_leaves_the_full_price_payable(site, buyer):
    shown = text_of(buyer.browser().get("/checkout?pack_id=starter&coupon=nope"))
    assert "We don't know that coupon code" in shown and "Pay ₹99" in shown


def test_the_callback_needs_no_cookie_or_token_but_does_need_the_signature(site, buyer):
    fields = buyer.pay(buyer.order())
    path = f"/checkout/callback/{site.rows(Order)[0].id}"
    site.client().post(path, data=fields | {"razorpay_signature": "0" * 64})
    assert buyer.credits == 0
    answer = site.client().post(path, data=fields)
    assert (answer.status_code, "Set-Cookie" in answer.headers, buyer.credits) == (303, False, 50)
    assert "Payment received" in text_of(buyer.browser().get(answer.location))


def test_in_app_browsers_get_the_redirect_flow(site, buyer):
    buyer.order()
    path = f"/checkout/pay/{site.rows(Order)[0].id}"
    agents = (
        "Mozilla/5.0 (Linux; Android 14) Instagram 300.0",
        "Mozilla/5.0 (iPhone) Version/17.0 Mobile Safari/604.1",
    )
    assert ["callback_url" in buyer.browser().get(path, headers={"User-Agent": agent}).text for agent in agents] == [
        True,
        False,
    ]


@pytest.mark.parametrize("returns", ["subscription", "order"])
def test_a_change_of_card_by_redirect_asks_razorpay_whichever_fields_come_back(site, buyer, returns):
    mandate = buyer.subscribe()
    mandate["_bank"] = "declines"
    site.wait(days=31)
    site.world.set(card_change_fields=returns)
    browser = buyer.browser()
    callback = re.search(r'"callback_url": "([^"]+)"', browser.get("/account/payment-method?redirect=1").text)[1]
    back = site.client().post(callback, data=bank.change_card(site.world, mandate["id"])).location
    assert "Your payment method is updated" in text_of(browser.get(back, follow_redirects=True))
    assert buyer.subscription["status"] == "active"


def test_payment_history_is_paged(site, buyer):
    order = buyer.order()
    for _ in range(21):
        buyer.pay(order, outcome="decline")
    site.reconcile()
    pages = [text_of(buyer.browser().get(f"/account/payments?page={number}")) for number in (1, 2, 10**30)]
    assert [page.count("The bank declined it.") for page in pages] == [20, 1, 0]


def test_pausing_resuming_and_ending_now_each_have_a_page(site, buyer):
    mandate, browser = buyer.subscribe(), buyer.browser()
    for action, says, status in (
        ("pause", "Paused days are not added on", "paused"),
        ("resume", "charged ₹399 a month again", "active"),
        ("cancel-now", "You lose Pro now, instead of on 10 Feb 2027", "cancelled"),
    ):
        assert says in text_of(browser.get(f"/account/{action}"))
        browser.submit(f"/account/{action}")
        assert mandate["status"] == status
    assert buyer.plan == "free"
