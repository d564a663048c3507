"""Ordinary wishes that sit badly with a mandate, a catalog edit or a refund, and how each is met."""

import re

import pytest

from billing_site.accounts import operators
from billing_site.billing import refunds
from billing_site.billing.access import gifts, trials
from billing_site.billing.pricing.coupons import create_coupon
from billing_site.core.errors import IdempotencyConflict
from billing_site.sandbox import buyer as bank
from billing_site.sandbox import payments
from billing_site.sandbox import refunds as dashboard
from tests.support.catalogs import catalog_with
from tests.support.site import PASSWORD, iso, ok, refused, text_of

EXPIRING = catalog_with("}, credits = 50 }", "}, credits = 50, credits_expire_days = 30 }")
BUSINESS_RETIRED = catalog_with("per_seat = true", "per_seat = true\nretired = true")


def press_pay(browser, path):
    """Gives the page that follows."""
    shown = re.search(r'name="shown" value="([^"]+)"', browser.get(path).text)[1]
    return browser.submit(path, shown=shown)


def test_a_second_passs_credits_start_their_clock_with_it(make_site):
    site = make_site(catalog=EXPIRING)
    buyer = site.buyer()
    buyer.buy("pro monthly")
    buyer.buy("pro monthly")
    assert "to use by 12 Mar 2027" in buyer.get("/notifications")["notifications"][0]["body"]
    for moment, credits in (("2027-02-10 12:00", 50), ("2027-03-12 11:59", 50), ("2027-03-12 12:00", 0)):
        site.wait_until(moment, webhooks=False)
        assert buyer.credits == credits


def test_credits_follow_their_pass_when_it_moves(make_site):
    site = make_site(catalog=EXPIRING)
    buyer = site.buyer()
    ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    buyer.buy("pro monthly")
    trials.extend(buyer.id, 40)
    site.wait_until("2027-06-19 11:59", webhooks=False)
    assert buyer.credits == 50
    site.wait(seconds=60, webhooks=False)
    assert buyer.credits == 0


@pytest.fixture
def fifteen_seats(site, buyer):
    mandate = buyer.subscribe("business monthly", quantity=15)
    site.wait_until("2027-01-26 00:00")
    return mandate


def test_a_sixteenth_seat_is_a_prorated_order_that_stops_the_mandate_only_once_paid(site, buyer, fifteen_seats):
    preview = ok(buyer.ask("change", "business monthly", quantity=16, preview=True))
    order = ok(buyer.ask("change", "business monthly", quantity=16))
    assert (order["amount"], preview["amount_due_now"], preview["next_amount"]) == (48339, 48339, None)
    assert "Nothing is charged on 10 Feb 2027" in order["at_renewal"] == preview["at_renewal"]
    buyer.pay(order, outcome="decline")
    site.settle()
    assert (fifteen_seats["status"], buyer.entitlements["seats"]) == ("active", 15)
    buyer.complete(order)
    assert (fifteen_seats["status"], buyer.entitlements["seats"], site.reviews()) == ("cancelled", 16, [])
    assert "Does not renew" in text_of(buyer.browser().get("/account"))

    buyer.complete(ok(buyer.ask("change", "business monthly", quantity=17)))
    site.wait_until("2027-02-08 00:00")
    assert buyer.notices[-1] == "pass_ending" and "cancelled" not in buyer.notices
    assert "Pay ₹16,983" in text_of(buyer.browser().get(site.link_mailed(buyer.email)))
    buyer.buy("business monthly", quantity=17)
    assert buyer.plan_until == ("business", iso("2027-03-10 00:00"))


def test_the_page_sells_the_sixteenth_seat_and_says_what_happens_at_renewal(site, buyer, fifteen_seats):
    browser, path = buyer.browser(), "/checkout?plan_id=business&billing_cycle=monthly&quantity=16"
    assert "auto-renew stops once you pay this" in text_of(browser.get(path))
    assert "Pay ₹483.39" in text_of(press_pay(browser, path))
    order = site.world.find("order", amount=48339)[0]
    buyer.pay(order | {"order_id": order["id"]})
    site.settle()
    assert (fifteen_seats["status"], buyer.entitlements["seats"]) == ("cancelled", 16)


@pytest.mark.parametrize(
    ("has", "options", "wants", "seats", "amount", "until"),
    [
        ("business monthly", {"quantity": 2}, "business annual", 2, 19980_00, "2028-02-10 00:00"),
        ("pro monthly", {}, "business monthly", 20, 19581_00, "2027-02-10 00:00"),
        ("business monthly", {"trial": True}, "business monthly", 16, 15984_00, "2027-05-10 12:00"),
    ],
    ids=["another cycle", "another tier", "in a trial"],
)
def test_every_change_past_the_limit_is_prepaid(site, buyer, has, options, wants, seats, amount, until):
    mandate = buyer.subscribe(has, **options)
    assert buyer.complete(ok(buyer.ask("change", wants, quantity=seats)))["amount"] == amount
    assert (mandate["status"], buyer.entitlements["seats"], site.reviews()) == ("cancelled", seats, [])
    assert buyer.plan_until == ("business", iso(until))


def test_a_prepaid_upgrade_paid_after_its_time_leaves_the_mandate_running(site, buyer, fifteen_seats):
    order = ok(buyer.ask("change", "business monthly", quantity=16))
    site.wait_until("2027-02-11 00:00")
    buyer.complete(order)
    assert (fifteen_seats["status"], site.reviews()) == ("active", ["upgrade_undone"])


@pytest.mark.parametrize("through", ["page", "api"])
def test_a_change_just_before_a_renewal_is_remembered_until_the_renewal_has_landed(site, buyer, through):
    buyer.subscribe()["_bank"] = "pays_late"
    site.wait_until("2027-02-09 00:00")
    assert buyer.ask("change", "business monthly").json["error"]["details"]["come_back_at"] == iso("2027-02-11 00:00")
    for _ in range(2):
        if through == "api":
            assert ok(buyer.ask("change/remind", "business monthly")) == {"remind_at": iso("2027-02-11 00:00")}
        else:
            browser, query = buyer.browser(), "?plan_id=business&billing_cycle=monthly"
            assert "Remind me then" in text_of(browser.get(f"/checkout{query}"))
            assert "remind you on 11 Feb 2027" in text_of(browser.submit(f"/checkout/remind{query}"))
    site.wait_until("2027-02-11 00:00", webhooks=False)
    site.work("mail")
    assert "change_possible" not in buyer.notices
    site.reconcile()
    site.wait(days=1)
    link = site.link_mailed(buyer.email)
    assert buyer.notices.count("change_possible") == 1
    assert "Upgrade to Business" in text_of(buyer.browser().get(link))


def test_there_is_no_reminder_for_a_change_that_can_be_made_now(buyer):
    buyer.subscribe()
    assert refused(buyer.ask("change/remind", "business monthly")) == (409, "INVALID_STATE")


@pytest.mark.parametrize(
    "path",
    [
        "/trial?plan_id=pro&coupon=ten",
        "/checkout?plan_id=pro&trial=1&coupon=ten",
    ],
)
def test_a_coupon_on_a_trial_link_is_named_with_the_way_to_use_it(site, buyer, path):
    create_coupon("TEN", percent_off=10)
    browser = buyer.browser()
    page = browser.get(path)
    assert "TEN is taken off a payment made today" in text_of(page)
    link = re.search(r'href="([^"]+)">Use it without the trial', page.text)[1].replace("&amp;", "&")
    assert "Pay ₹359.10" in text_of(browser.get(link))
    assert "don't know the coupon code ELEVEN" in text_of(browser.get(path.replace("ten", "eleven")))


def test_no_route_drops_a_coupon_in_silence(site, buyer):
    create_coupon("TEN", percent_off=10)
    assert "TEN" in ok(buyer.post("/subscriptions/trial", plan_id="pro", coupon="ten"))["warning"]
    assert buyer.complete(ok(buyer.ask("create", coupon="ten")))["amount"] == 35910
    assert "TEN was not applied" in ok(buyer.ask("change", "business monthly", coupon="ten"))["warning"]
    assert "TEN was not applied" in text_of(buyer.browser().get("/checkout?plan_id=business&coupon=ten"))


@pytest.mark.parametrize("amount", [[], ["--amount", "100"]])
def test_a_goodwill_refund_leaves_plan_mandate_and_credits_alone(site, buyer, command, amount):
    mandate = buyer.subscribe()
    (payment,) = site.world.find("payment")
    for _ in range(2):
        assert command(site.settings, "refund", payment["id"], "--keep-benefits", *amount).exit_code == 0
    site.settle()
    assert (buyer.plan_until, buyer.credits, mandate["status"]) == (("pro", iso("2027-02-10 00:00")), 50, "active")
    assert [each["total"] for each in buyer.documents] == [39900, 10000 if amount else 39900]
    assert "You keep what you bought" in buyer.get("/notifications")["notifications"][0]["body"]


def test_an_ordinary_refund_after_a_goodwill_one_takes_only_its_own_share(site, buyer):
    payment = buyer.buy()
    refunds.request_refund(payment["id"], 4950, "Outage", "one", keep_benefits=True)
    with pytest.raises(IdempotencyConflict):
        refunds.request_refund(payment["id"], 4950, "Outage", "one")
    refunds.request_refund(payment["id"], None, "Leaving", "two")
    assert (buyer.credits, payment["amount_refunded"]) == (25, 9900)


def test_the_console_previews_and_makes_a_goodwill_refund(site, buyer):
    payment = buyer.buy()
    operators.create_operator("operator@example.com", PASSWORD)
    console = site.client()
    console.submit("/login", email="operator@example.com", password=PASSWORD)
    page = console.get(f"/admin/payments/{payment['id']}/refund?keep_benefits=on")
    assert "Credits taken back 0" in text_of(page)
    fields = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page.text))
    console.post("/admin/do/refund", data=fields | {"reason": "Outage"})
    assert (buyer.credits, payment["amount_refunded"]) == (50, 9900)


@pytest.mark.parametrize(("seats", "amount"), [(3, 999_00), (1, 0), (16, 13986_00)])
def test_a_subscriber_on_a_retired_plan_changes_seats_at_their_own_price(site, buyer, seats, amount):
    old = buyer.subscribe("business monthly", quantity=2)
    site.restart(BUSINESS_RETIRED.replace("INR = 999,", "INR = 1299,"))
    browser = buyer.browser()
    assert "Seats" in text_of(browser.get("/account"))
    assert 'name="quantity"' in browser.get("/checkout?plan_id=business&billing_cycle=monthly").text
    opened = ok(buyer.ask("change", "business monthly", quantity=seats))
    assert opened.get("amount_due_now", opened.get("amount")) == amount
    buyer.complete(opened)
    assert (old["status"], buyer.entitlements["seats"]) == ("cancelled", max(seats, 2))
    assert refused(site.buyer().ask("change", "business monthly")) == (400, "INVALID_PLAN")


def test_a_pass_holder_on_a_retired_plan_adds_seats_but_not_time(site, buyer):
    buyer.buy("business monthly")
    site.restart(BUSINESS_RETIRED)
    assert buyer.complete(ok(buyer.ask("change", "business monthly", quantity=2)))["amount"] == 999_00
    assert refused(buyer.ask("change", "business monthly")) == (400, "INVALID_PLAN")


def test_a_cancelled_subscriber_can_keep_a_retired_plan_while_their_time_lasts(site, buyer):
    buyer.subscribe("business monthly")
    ok(buyer.post("/subscriptions/cancel"))
    site.restart(BUSINESS_RETIRED)
    assert ok(buyer.post("/subscriptions/keep"))["next_amount"] == 999_00


def test_days_that_a_failed_refund_restores_are_not_upgraded_for_nothing(site, buyer):
    refund = dashboard.create_refund(site.world, buyer.buy("pro monthly"), {"amount": 19950})
    site.settle()
    buyer.buy("business monthly")
    dashboard.fail_refund(site.world, refund)
    site.settle()
    assert buyer.plan_until == ("business", iso("2027-01-26 00:00"))
    site.wait_until("2027-01-26 00:00")
    assert buyer.plan_until == ("pro", iso("2027-02-10 12:00"))


@pytest.mark.parametrize(
    ("query", "edit"),
    [
        ("pack_id=starter", ("credits = 50\n", "credits = 40\n")),
        ("pack_id=starter", ("credits = 50\n", "credits = 50\ncredits_expire_days = 9\n")),
        ("plan_id=pro", ("}, credits = 50 }", "}, credits = 40 }")),
        ("plan_id=pro&renew=auto", ("}, credits = 50 }", "}, credits = 40 }")),
    ],
)
def test_nothing_is_sold_with_other_credits_than_were_shown(site, buyer, query, edit):
    shown = re.search(r'name="shown" value="([^"]+)"', buyer.browser().get(f"/checkout?{query}").text)[1]
    site.restart(catalog_with(*edit))
    assert "credits that come with this have changed" in text_of(
        buyer.browser().submit(f"/checkout?{query}", shown=shown)
    )
    assert site.world.find("order") == site.world.find("subscription") == []


@pytest.mark.parametrize("has", ["trial", "gift"])
def test_free_time_with_no_mandate_can_change_past_the_limit(buyer, has):
    if has == "trial":
        ok(buyer.post("/subscriptions/trial", plan_id="business"))
    else:
        gifts.give_plan(buyer.id, "business", 30)
    assert buyer.complete(ok(buyer.ask("change", "business annual", quantity=2)))["amount"] == 19980_00
    assert (buyer.plan, buyer.entitlements["seats"]) == ("business", 2)


@pytest.mark.parametrize(("last", "status"), [("order", "cancelled"), ("mandate", "authenticated")])
def test_of_a_prepaid_change_and_another_change_the_one_paid_last_decides_renewal(
    site, buyer, fifteen_seats, last, status
):
    order = ok(buyer.ask("change", "business monthly", quantity=16))
    if last == "mandate":
        buyer.pay(order)
    late = site.take_webhooks()
    site.wait(seconds=60)
    successor = buyer.change("business monthly", quantity=10)
    site.wait(seconds=60)
    if last == "order":
        buyer.pay(order)
    site.deliver(late)
    site.settle()
    assert (fifteen_seats["status"], successor["status"], buyer.entitlements["seats"]) == ("cancelled", status, 16)


@pytest.mark.parametrize("refunded", ["the pass, which failed", "the upgrade"])
def test_upgrading_the_days_that_an_earlier_upgrade_lacks_is_no_double_purchase(site, buyer, refunded):
    base = buyer.buy("pro monthly")
    if refunded == "the upgrade":
        dashboard.create_refund(site.world, buyer.buy("business monthly"), {"amount": 300_00})
    else:
        refund = dashboard.create_refund(site.world, base, {"amount": 19950})
        site.settle()
        buyer.buy("business monthly")
        dashboard.fail_refund(site.world, refund)
    site.wait(days=1)
    buyer.buy("business monthly")
    assert buyer.plan_until == ("business", iso("2027-02-10 12:00"))
    assert "double_purchase" not in site.reviews()


@pytest.mark.parametrize("webhooks", [True, False])
def test_a_card_declined_for_a_trial_gets_one_notice_that_leads_back_to_the_trial(site, buyer, webhooks):
    opened = ok(buyer.ask("create", trial=True))
    for _ in range(2):
        buyer.pay(opened, "card", outcome="decline")
    site.wait(seconds=60, webhooks=webhooks)
    assert buyer.notices == []
    for hours in (1, 25):
        site.wait(hours=hours)
        site.reconcile(days=2)
        assert (buyer.notices, buyer.payments) == (["payment_declined"], [])
    assert "trial=1" in site.link_mailed(buyer.email)
    assert "trial" in text_of(buyer.browser().get(site.link_mailed(buyer.email)))


@pytest.mark.parametrize("what", ["tried again", "another site's order"])
def test_a_trial_that_began_or_was_never_declined_gets_no_decline_notice(site, buyer, what):
    opened = ok(buyer.ask("create", trial=True))
    if what == "tried again":
        buyer.pay(opened, "card", outcome="decline")
        site.settle()
        buyer.pay(opened, "card")
        site.take_webhooks()
    else:
        order = payments.create_order(site.world, {"amount": 500, "currency": "INR", "receipt": "theirs"})
        bank.pay_order(site.world, order["id"], email=buyer.email, outcome="decline")
    site.wait(hours=1)
    assert "payment_declined" not in buyer.notices


@pytest.mark.parametrize("gone", ["plan", "cycle"])
def test_the_reminder_for_a_pass_that_is_no_longer_sold_leads_to_what_is(site, buyer, gone):
    buyer.buy("pro annual")
    retired = catalog_with("tier = 2", "tier = 2\nretired = true")
    site.restart(retired if gone == "plan" else re.sub(r"(?m)^annual = .*$", "", EXPIRING))
    site.wait(days=363)
    assert (buyer.notices[-1], site.link_mailed(buyer.email)) == ("pass_ending", "/pricing")
    assert "no longer sold" in site.mail(buyer.email)[-1].get_body(("plain",)).get_content()
