import itertools
import random

import pytest

from billing_site.billing.subscriptions import sync
from billing_site.gateway import razorpay
from billing_site.models import Period, RazorpayPlan, Subscription
from billing_site.sandbox import subscriptions as dashboard
from tests.support.catalogs import catalog_with
from tests.support.site import iso, ok, refused


def live_at_razorpay(site):
    return [each["id"] for each in site.world.find("subscription") if each["status"] not in ("cancelled", "expired")]


def test_verify_unlocks_a_paid_subscription_at_once(site, buyer):
    opened = ok(buyer.ask("create"))
    assert (opened["status"], opened["amount_due_now"], opened["starts_at"], buyer.subscription) == (
        "created",
        39900,
        None,
        None,
    )

    assert ok(buyer.verify(buyer.pay(opened))) == {"success": True, "status": "active", "plan": "pro"}

    ends = iso("2027-02-10 00:00")
    assert (buyer.plan_until, buyer.credits, buyer.notices) == (("pro", ends), 50, ["subscription_started"])
    assert (
        buyer.subscription.items()
        >= {"auto_renew": True, "paid_through": ends, "next_charge_at": ends, "ends_at": None}.items()
    )


def test_a_subscription_signature_has_the_payment_first(site, buyer):
    fields = buyer.pay(ok(buyer.ask("create")))
    backwards = site.world.sign(f"{fields['razorpay_subscription_id']}|{fields['razorpay_payment_id']}")
    assert refused(buyer.verify(fields | {"razorpay_signature": backwards})) == (400, "SIGNATURE_INVALID")
    assert refused(site.buyer().verify(fields)) == (404, "NOT_FOUND")


def test_the_settings_reach_razorpay(make_site):
    site = make_site(subscription_years=5, razorpay_customer_notify=False)
    monthly, annual = site.buyer().subscribe(), site.buyer().subscribe("business annual", "card")
    assert (monthly["total_count"], annual["total_count"], monthly["customer_notify"]) == (60, 5, False)
    assert monthly["expire_by"] - monthly["created_at"] == 1800


def test_seats_multiply_the_price_and_the_credits(site, buyer):
    buyer.subscribe("business monthly", quantity=3)
    assert (buyer.entitlements["seats"], buyer.credits, buyer.documents[0]["total"]) == (3, 600, 299_700)


def test_one_razorpay_plan_serves_each_price_and_subscribers_keep_theirs(site, buyer):
    buyer.subscribe()
    site.buyer().subscribe()
    site.restart(catalog_with("INR = 399, USD = 6 }, credits = 50", "INR = 599, USD = 6 }, credits = 10"))
    site.buyer().subscribe()
    site.wait(days=31)
    assert [plan.amount for plan in site.rows(RazorpayPlan)] == [39900, 59900]
    assert ([each["total"] for each in buyer.documents], buyer.credits) == ([39900, 39900], 100)


@pytest.mark.parametrize(("amount", "status"), [(39900, 200), (49900, 400)])
def test_a_plan_named_in_the_catalog_is_used_only_if_its_amount_is_right(site, buyer, amount, status):
    item = {"name": "Pro", "amount": amount, "currency": "INR"}
    plan = dashboard.create_plan(site.world, {"period": "monthly", "interval": 1, "item": item})
    site.restart(catalog_with("}, credits = 50 }", f'}}, credits = 50, razorpay_plan = "{plan["id"]}" }}'))
    assert (buyer.ask("create").status_code, len(site.world.find("plan"))) == (status, 1)


def test_two_tabs_leave_one_mandate(site, buyer):
    first = ok(buyer.ask("create"))
    assert ok(buyer.ask("create"))["subscription_id"] == first["subscription_id"]
    other = ok(buyer.ask("create", "pro annual"))
    assert live_at_razorpay(site) == [other["subscription_id"]]


def test_a_checkout_paid_unbeknown_to_us_blocks_a_second(site, buyer):
    buyer.pay(ok(buyer.ask("create")))
    assert refused(buyer.ask("create", "pro annual")) == (409, "ALREADY_SUBSCRIBED")
    assert (buyer.plan, len(live_at_razorpay(site))) == ("pro", 1)


@pytest.mark.parametrize(
    "faults", [["done_but_unanswered"], ["healthy", "done_but_unanswered"]], ids=["plan", "subscription"]
)
def test_a_lost_answer_leaves_one_plan_and_one_mandate(site, buyer, faults):
    site.world.next_faults = list(faults)
    assert [ok(buyer.ask("create"))["subscription_id"]] == live_at_razorpay(site)
    assert len(site.world.find("plan")) == 1


def test_a_subscription_whose_answer_never_came_is_found_and_cancelled(site, buyer):
    site.world.next_faults = ["healthy", "done_but_unanswered", "html_502", "html_502"]
    assert refused(buyer.ask("create")) == (502, "RAZORPAY_ERROR")
    annual = buyer.subscribe("pro annual")
    assert live_at_razorpay(site) == [annual["id"]]


def test_an_abandoned_checkout_expires_and_is_no_longer_watched(site, buyer):
    ok(buyer.ask("create"))
    site.wait(hours=1)
    site.work("checks")
    assert [(each.status, each.next_check_at) for each in site.rows(Subscription)] == [("expired", None)]
    assert (buyer.subscription, buyer.notices) == (None, [])


def test_a_pass_holders_first_charge_falls_when_the_pass_ends(site, buyer):
    buyer.buy("pro monthly")
    opened = ok(buyer.ask("create"))
    assert (opened["amount_due_now"], opened["starts_at"]) == (0, iso("2027-02-10 12:00"))
    buyer.complete(opened)
    assert (buyer.credits, len(buyer.payments)) == (50, 1)
    site.wait(days=32)
    assert (buyer.plan_until, buyer.credits, site.reviews()) == (("pro", iso("2027-03-10 00:00")), 100, [])
    assert "pass_ending" not in buyer.notices


def test_above_fifteen_thousand_rupees_only_the_pass_is_offered(site, buyer):
    answer = buyer.ask("create", "business annual", quantity=2)
    assert refused(answer) == (400, "INVALID_PLAN")
    assert "₹15,000" in answer.json["error"]["message"]
    assert buyer.order("business annual", quantity=2)["amount"] == 19_980_00


def test_an_emandate_waits_for_the_bank(site, buyer):
    assert ok(buyer.verify(buyer.pay(ok(buyer.ask("create")), "emandate"))) == {
        "success": True,
        "status": "created",
        "plan": "free",
    }
    assert "Waiting for your bank" in buyer.browser().get("/account").text
    assert refused(buyer.ask("create")) == (409, "ALREADY_SUBSCRIBED")
    site.wait(days=1)
    assert (buyer.plan, buyer.credits, buyer.subscription["status"]) == ("pro", 50, "active")


def state_of(site, buyer):
    return (
        buyer.credits,
        len(buyer.payments),
        len(buyer.documents),
        buyer.notices,
        site.count(Period, Period.customer_id == buyer.id),
    )


@pytest.mark.parametrize(("database", "how_many"), [("sqlite", 120), ("postgresql", 15)])
def test_every_order_of_one_renewals_events_with_repeats_ends_in_the_same_state(make_site, how_many):
    site, orders = make_site(), random.Random(1).sample(list(itertools.permutations(range(5))), how_many)
    site.world.set(webhooks="dropped")
    buyers = [site.buyer() for _ in orders]
    mandates = [buyer.subscribe() for buyer in buyers]
    site.world.set(webhooks="delivered")
    site.world.advance(31 * 86_400)
    messages = site.take_webhooks()
    for buyer, order, mandate in zip(buyers, orders, mandates, strict=True):
        charge = site.world.get("invoice", mandate["_invoice_id"])["payment_id"]
        own = [message for message in messages if charge in message["body"]]
        assert len(own) == 5
        site.deliver([*(own[place] for place in order), own[order[0]] | {"id": f"again{charge}"}])
        assert state_of(site, buyer) == (100, 2, 2, ["subscription_started", "renewal"], 2)


@pytest.mark.parametrize(
    "event", ["payment.authorized", "payment.captured", "order.paid", "invoice.paid", "subscription.charged"]
)
def test_any_one_event_of_a_charge_is_enough(site, buyer, event):
    site.world.set(invoice_event_subscription="no")
    buyer.subscribe()
    site.world.advance(31 * 86_400)
    site.deliver(message for message in site.take_webhooks() if message["event"] == event)
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-03-10 00:00")), 100)


def test_a_stale_event_cannot_revive_a_cancelled_subscription(site, buyer):
    opened = ok(buyer.ask("create"))
    buyer.pay(opened)
    stale = site.take_webhooks()
    dashboard.cancel(site.world, site.world.get("subscription", opened["subscription_id"]), {})
    site.deliver()
    site.deliver(stale)
    assert (buyer.subscription["status"], buyer.subscription["auto_renew"], buyer.credits) == ("cancelled", False, 50)


def test_an_older_fetch_never_overwrites_a_newer_one(site, buyer, monkeypatch):
    mandate = buyer.subscribe()
    fetch = razorpay().subscription

    def fetch_then_be_overtaken(subscription_id):
        monkeypatch.setattr(razorpay(), "subscription", fetch)
        stale = fetch(subscription_id)
        dashboard.pause(site.world, mandate, {"pause_at": "now"})
        site.deliver()
        return stale

    monkeypatch.setattr(razorpay(), "subscription", fetch_then_be_overtaken)
    sync.sync_subscription(site.rows(Subscription)[0])
    assert buyer.subscription["status"] == "paused"


def test_completed_keeps_the_last_paid_cycle(make_site):
    site = make_site(subscription_years=2)
    buyer = site.buyer()
    buyer.subscribe("pro annual")
    site.wait_until("2028-01-11 12:00")
    assert (buyer.subscription["status"], buyer.plan_until) == ("completed", ("pro", iso("2029-01-10 00:00")))
    site.wait_until("2029-01-10 00:00")
    assert buyer.plan == "free"


@pytest.mark.parametrize(("at", "ends"), [("2027-01-10 23:59:59", "2027-02-10"), ("2027-01-11 00:00:00", "2027-02-11")])
def test_cycles_turn_at_midnight_ist(make_site, at, ends):
    site = make_site(at=at)
    buyer = site.buyer()
    buyer.subscribe()
    ok(buyer.post("/subscriptions/cancel"))
    assert f"{ends[-2:]} Feb 2027" in buyer.browser().get("/account").text
    site.wait_until(ends)
    assert buyer.plan == "free"
    site.world.clock_offset -= 1
    assert buyer.plan == "pro"


def test_fourteen_months_of_renewals_with_every_webhook_lost(site, buyer, monkeypatch):
    monkeypatch.setattr("billing_site.gateway.client.PAGE_SIZE", 10)
    site.world.set(webhooks="dropped")
    buyer.pay(ok(buyer.ask("create")))
    site.wait_until("2028-03-15 12:00")
    site.reconcile()
    assert (buyer.plan_until, buyer.credits, len(buyer.documents)) == (("pro", iso("2028-04-10 00:00")), 15 * 50, 15)
    assert buyer.notices == ["subscription_started"] + 14 * ["renewal"]


def test_the_worker_alone_keeps_up_with_renewals(site, buyer):
    buyer.subscribe()
    site.wait_until("2027-02-10 00:15", webhooks=False)
    site.work("checks")
    assert buyer.credits == 100


def test_an_annual_renewal_is_announced_once_a_week_ahead(site, buyer):
    buyer.subscribe("pro annual")
    site.wait_until("2028-01-04 12:00")
    site.wait(days=2)
    assert buyer.notices == ["subscription_started", "renewal_coming"]
    assert "₹3,990" in site.mail(buyer.email)[-1].get_body(("plain",)).get_content()


def test_a_change_of_seats_in_the_dashboard_shows_up(site, buyer):
    mandate = buyer.subscribe("business monthly", "international_card")
    dashboard.update(site.world, mandate, {"quantity": 4, "schedule_change_at": "cycle_end"})
    site.wait(days=31)
    assert (buyer.entitlements["seats"], buyer.subscription["quantity"], site.reviews()) == (4, 4, [])


def test_a_move_to_an_unknown_plan_in_the_dashboard_goes_to_review(site, buyer):
    mandate = buyer.subscribe(method="international_card")
    item = {"name": "Other", "amount": 500, "currency": "INR"}
    plan = dashboard.create_plan(site.world, {"period": "monthly", "interval": 1, "item": item})
    dashboard.update(site.world, mandate, {"plan_id": plan["id"], "schedule_change_at": "cycle_end"})
    site.wait(days=31)
    assert (buyer.credits, site.reviews()) == (50, ["unknown_plan", "held"])
