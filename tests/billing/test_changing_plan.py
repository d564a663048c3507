import pytest

from billing_site.billing.access import gifts
from billing_site.sandbox import refunds as dashboard
from billing_site.sandbox.refusals import Refusal
from tests.support.site import iso, ok, refused


@pytest.fixture
def site(make_site):
    """April has 30 days."""
    return make_site(at="2027-04-01 00:00")


@pytest.fixture
def halfway(site, buyer):
    mandate = buyer.subscribe()
    site.wait_until("2027-04-16 10:00")
    return mandate


def test_the_preview_shows_what_is_due_now_and_next_and_changes_nothing(site, buyer, halfway):
    site.world.calls.clear()
    renewal = iso("2027-05-01 00:00")
    assert ok(buyer.ask("change", "business monthly", preview=True)) == {
        "amount_due_now": 30000,
        "currency": "INR",
        "credits": 75,
        "starts_at": renewal,
        "next_amount": 99900,
        "next_charge_at": renewal,
    }
    assert site.world.calls == []


@pytest.mark.parametrize("method", ["upi", "card"])
@pytest.mark.parametrize("reading", ["null", "until_start"])
def test_an_upgrade_starts_on_payment_and_costs_the_difference(site, buyer, halfway, method, reading):
    site.world.set(upfront_invoice_period=reading)
    buyer.change("business monthly", method)
    assert (buyer.plan_until, buyer.credits, halfway["status"]) == (
        ("business", iso("2027-05-01 00:00")),
        125,
        "cancelled",
    )
    site.wait_until("2027-05-02 00:00")
    assert ([each["total"] for each in buyer.documents], buyer.credits) == ([39900, 30000, 99900], 325)
    assert (buyer.notices, site.reviews()) == (["subscription_started", "plan_changed", "renewal"], [])


def test_a_pass_holder_upgrades_with_an_order_for_the_same_difference(site, buyer):
    buyer.buy("pro monthly")
    site.wait(days=15)
    order = ok(buyer.ask("change", "business monthly"))
    assert order["amount"] == buyer.order("business monthly")["amount"] == 30000
    buyer.complete(order)
    assert (buyer.plan_until, buyer.credits) == (("business", iso("2027-05-01 00:00")), 125)


def test_each_remaining_period_is_priced_in_its_own_cycle(site, buyer):
    buyer.buy("pro monthly")
    buyer.buy("pro annual")
    site.wait(days=15)
    assert buyer.buy("business monthly")["amount"] == 30000 + (999_000 - 399_000)
    assert (buyer.plan_until, buyer.credits) == (("business", iso("2028-05-01 00:00")), 650 + 75 + 1800)


def test_a_second_upgrade_is_priced_against_the_first(site, buyer, halfway):
    first = buyer.change("business monthly")
    buyer.change("business monthly", quantity=3)
    assert (buyer.documents[-1]["total"], buyer.entitlements["seats"], first["status"]) == (99900, 3, "cancelled")
    assert site.reviews() == []


def test_an_upgrade_to_another_cycle_begins_that_cycle_when_paid_time_ends(site, buyer, halfway):
    buyer.change("business annual")
    site.wait_until("2027-05-01 01:00")
    assert ([each["total"] for each in buyer.documents], buyer.plan_until[1]) == (
        [39900, 30000, 999_000],
        iso("2028-05-01 00:00"),
    )


@pytest.mark.parametrize(
    ("item", "options", "then"),
    [
        ("pro monthly", {}, ("pro", 1, 39900)),
        ("business monthly", {"quantity": 1}, ("business", 1, 99900)),
        ("business annual", {"quantity": 1}, ("business", 1, 999_000)),
    ],
)
def test_less_or_another_cycle_waits_for_paid_time_to_end(site, buyer, item, options, then):
    old = buyer.subscribe("business monthly", quantity=2)
    buyer.change(item, **options)
    assert (buyer.plan, buyer.entitlements["seats"], len(buyer.payments), old["status"]) == (
        "business",
        2,
        1,
        "cancelled",
    )
    assert (buyer.subscription["next_plan_id"], buyer.notices[-1]) == (
        "pro" if then[0] == "pro" else None,
        "plan_changed",
    )
    site.wait_until("2027-05-01 01:00")
    assert (buyer.plan, buyer.entitlements["seats"], buyer.payments[0]["amount"]) == then


def test_undoing_a_downgrade_costs_nothing(site, buyer):
    buyer.subscribe("business monthly")
    buyer.change("pro monthly")
    assert ok(buyer.ask("change", "business monthly"))["amount_due_now"] == 0


def test_abandoning_checkout_leaves_the_old_plan_untouched(site, buyer, halfway):
    ok(buyer.ask("change", "business monthly"))
    site.wait_until("2027-05-02 00:00")
    assert (halfway["status"], buyer.subscription["subscription_id"], buyer.plan) == ("active", halfway["id"], "pro")


def test_there_is_at_most_one_pending_replacement(site, buyer, halfway):
    first = ok(buyer.ask("change", "business monthly"))
    ok(buyer.ask("change", "pro annual"))
    with pytest.raises(Refusal, match="cancelled"):
        buyer.pay(first)


def test_no_change_is_made_within_48_hours_of_a_renewal(site, buyer, halfway):
    site.wait_until("2027-04-28 23:59")
    ok(buyer.ask("change", "business monthly", preview=True))
    site.wait(seconds=120)
    answer = buyer.ask("change", "business monthly")
    assert refused(answer) == (409, "INVALID_STATE")
    assert "Come back on 2 May 2027" in answer.json["error"]["message"]


def test_an_emandate_that_razorpay_does_not_name_and_nobody_verifies_is_still_refused(site, buyer, halfway):
    site.world.set(future_emandate="stays_created", subscription_method="no")
    opened = ok(buyer.ask("change", "pro annual"))
    buyer.pay(opened, "emandate")
    site.wait(hours=1)
    site.work("checks")
    assert (site.world.get("subscription", opened["subscription_id"])["status"], halfway["status"]) == (
        "cancelled",
        "active",
    )


@pytest.mark.parametrize("names_method", ["yes", "no"])
def test_no_change_is_made_within_four_days_of_an_emandates_renewal(site, buyer, names_method):
    site.world.set(subscription_method=names_method)
    buyer.pay(ok(buyer.ask("create")), "emandate")
    site.wait_until("2027-04-29 00:00")
    assert refused(buyer.ask("change", "business monthly")) == (409, "INVALID_STATE")


def test_no_new_mandate_is_sold_while_a_cancelled_replacements_first_debit_may_be_under_way(site, buyer, halfway):
    site.world.set(cancel_during_debit="is_outrun")
    buyer.change("pro annual")
    site.wait_until("2027-04-30 14:00")
    ok(buyer.post("/subscriptions/cancel"))
    assert refused(buyer.ask("create")) == (409, "INVALID_STATE")
    site.wait(days=1)
    assert (buyer.plan_until, site.reviews()) == (("pro", iso("2028-05-01 00:00")), ["charged_after_cancel"])


def test_nor_when_an_outage_put_the_cancellation_off_until_the_debit_had_begun(site, buyer, halfway):
    site.restart(razorpay_breaker_seconds=0)
    site.wait_until("2027-04-28 22:00")
    site.world.set(api="html_502")
    ok(buyer.post("/subscriptions/cancel"))
    site.wait(hours=16)
    site.world.set(api="healthy")
    site.wait(hours=1)
    assert (halfway["status"], refused(buyer.ask("create"))) == ("cancelled", (409, "INVALID_STATE"))


def test_no_change_is_made_by_emandate_while_the_old_mandate_could_charge_first(site, buyer, halfway):
    new = buyer.change("business monthly", "emandate")
    assert (new["status"], halfway["status"], buyer.plan, buyer.notices[-1]) == (
        "cancelled",
        "active",
        "pro",
        "change_refused",
    )


def test_a_replacement_whose_paid_through_date_moved_is_cancelled(site, buyer, halfway):
    opened = ok(buyer.ask("change", "pro annual"))
    dashboard.create_refund(site.world, site.world.find("payment")[0], {"amount": 1000})
    site.settle()
    assert (site.world.get("subscription", opened["subscription_id"])["status"], halfway["status"]) == (
        "cancelled",
        "active",
    )


def test_the_old_mandate_is_cancelled_even_if_razorpay_is_down_just_then(site, buyer, halfway):
    fields = buyer.pay(ok(buyer.ask("change", "business monthly")))
    site.world.next_faults = ["healthy"] * 3 + ["html_502"] * 3
    assert (ok(buyer.verify(fields))["plan"], halfway["status"], site.violations()) == ("business", "active", [])
    site.restart()
    site.work("razorpay")
    assert halfway["status"] == "cancelled"


def test_both_mandates_charging_for_the_same_days_goes_to_review_and_a_refund_mends_it(site, buyer, halfway):
    opened = ok(buyer.ask("change", "business monthly"))
    buyer.pay(opened)
    site.world.advance(20 * 86_400)
    site.deliver(site.take_webhooks()[::-1])
    site.settle()
    assert (site.reviews(), halfway["status"], buyer.plan) == (["overlap"], "cancelled", "business")
    extra = site.world.get("invoice", halfway["_invoice_id"])["payment_id"]
    dashboard.create_refund(site.world, site.world.get("payment", extra), {})
    site.settle()
    assert (buyer.subscription["subscription_id"], buyer.subscription["auto_renew"]) == (
        opened["subscription_id"],
        True,
    )


def test_no_pass_is_sold_beside_a_live_mandate(site, buyer, halfway):
    assert refused(buyer.try_order("pro monthly")) == (409, "ALREADY_SUBSCRIBED")


def test_a_pass_paid_late_beside_a_mandate_is_queued_and_goes_to_review(site, buyer):
    order = buyer.order("pro monthly")
    buyer.subscribe()
    buyer.complete(order)
    site.wait_until("2027-05-01 01:00")
    ok(buyer.post("/subscriptions/cancel"))
    assert (buyer.plan_until, site.reviews()) == (("pro", iso("2027-07-01 00:00")), ["pass_beside_mandate"])


@pytest.mark.parametrize(("refunded", "plan"), [(0, "free"), (1, "pro")], ids=["the period under it", "the upgrade"])
def test_a_full_refund_ends_an_upgrade_and_cancels_its_mandate(site, buyer, halfway, refunded, plan):
    new = buyer.change("business monthly")
    dashboard.create_refund(site.world, site.world.find("payment", status="captured")[refunded], {})
    site.settle()
    assert (buyer.plan, new["status"], site.reviews()) == (plan, "cancelled", ["upgrade_undone"])


def test_the_plan_already_held_is_no_change(site, buyer, halfway):
    assert refused(buyer.ask("change", "pro monthly")) == (409, "ALREADY_SUBSCRIBED")
    assert refused(site.buyer().ask("change", "pro monthly")) == (409, "INVALID_STATE")


@pytest.mark.parametrize("upgrade_is_heard_first", [True, False])
def test_an_authorised_upgrade_lives_whether_or_not_a_small_refund_is_heard_of_first(
    site, buyer, halfway, upgrade_is_heard_first
):
    opened = ok(buyer.ask("change", "business monthly"))
    buyer.pay(opened)
    upgrade = site.take_webhooks()
    dashboard.create_refund(site.world, site.world.find("payment")[0], {"amount": 1000})
    site.deliver(upgrade if upgrade_is_heard_first else [])
    site.settle()
    site.deliver(upgrade)
    assert (buyer.subscription["subscription_id"], halfway["status"], site.reviews()) == (
        opened["subscription_id"],
        "cancelled",
        [],
    )


def test_a_mandate_that_would_charge_for_a_pass_bought_meanwhile_is_cancelled(site, buyer):
    buyer.buy("pro monthly")
    order, opened = buyer.order("pro monthly"), ok(buyer.ask("create"))
    fields = buyer.pay(opened)
    buyer.complete(order)
    assert (ok(buyer.verify(fields))["status"], buyer.notices[-1]) == ("cancelled", "change_refused")


def test_cancelling_does_not_get_round_the_48_hours(site, buyer, halfway):
    site.wait_until("2027-04-30 06:00")
    ok(buyer.post("/subscriptions/cancel"))
    assert refused(buyer.post("/subscriptions/keep")) == refused(buyer.ask("create")) == (409, "INVALID_STATE")


@pytest.mark.parametrize("way", ["buy", "subscribe"])
def test_a_team_does_not_wait_behind_a_gift_of_one_seat(site, buyer, way):
    gifts.give_plan(buyer.id, "business", 180)
    getattr(buyer, way)("business monthly", quantity=5)
    assert buyer.entitlements["seats"] == 5


def test_seats_changed_in_the_dashboard_in_mid_cycle_go_to_review(site, buyer):
    mandate = buyer.subscribe("business monthly", "international_card", quantity=4)
    mandate["quantity"] = 1
    site.reconcile()
    assert (buyer.subscription["quantity"], site.reviews()) == (1, ["unknown_plan"])
