import pytest

from billing_site.billing.access import trials
from billing_site.billing.pricing.coupons import create_coupon
from billing_site.billing.subscriptions import lifecycle
from billing_site.core.errors import InvalidState
from billing_site.models import Payment, Refund
from tests.support.catalogs import catalog_with
from tests.support.site import iso, ok, refused


def start(buyer, plan_id="pro"):
    return buyer.post("/subscriptions/trial", plan_id=plan_id)


def test_a_trial_without_a_payment_method_gives_the_plan_but_no_credits(site, buyer):
    assert ok(start(buyer)) == {
        "subscription": None,
        "plan": "pro",
        "trial": {
            "started_at": iso("2027-01-10 12:00"),
            "ends_at": iso("2027-04-10 12:00"),
            "days_total": 90,
            "days_remaining": 90,
            "first_charge": None,
        },
    }
    site.wait(days=88)
    assert (buyer.get("/subscriptions/current")["trial"]["days_remaining"], buyer.credits) == (2, 0)
    site.wait(days=2)
    assert (buyer.plan, buyer.notices, site.world.calls) == ("free", ["trial_started", "trial_ending"], [])


@pytest.mark.parametrize("events", ["yes", "no"])
def test_a_trial_with_a_mandate_bills_when_it_ends_and_its_token_is_no_sale(site, buyer, events):
    site.world.set(token_payment_events=events, authenticated_event=events)
    buyer.subscribe(trial=True)
    site.reconcile()
    first_charge = buyer.get("/subscriptions/current")["trial"]["first_charge"]
    assert first_charge == {"amount": 39900, "currency": "INR", "at": iso("2027-04-10 12:00")}
    assert (buyer.plan, buyer.credits, site.count(Payment), site.count(Refund), site.reviews()) == ("pro", 0, 0, 0, [])
    site.wait(days=90)
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-05-10 00:00")), 50)


def test_activated_with_nothing_paid_keeps_the_plan_in_grace_and_grants_no_credits(site, buyer):
    buyer.subscribe(trial=True)["_bank"] = "pays_late"
    site.wait(days=90, hours=1)
    assert (buyer.subscription["status"], buyer.plan, buyer.credits) == ("active", "pro", 0)
    site.wait(days=1)
    assert (buyer.plan, buyer.credits) == ("pro", 50)


def test_there_is_one_trial_for_each_customer(site, buyer):
    ok(start(buyer))
    site.wait(days=400)
    assert refused(start(buyer, "business")) == refused(buyer.ask("create", trial=True)) == (409, "TRIAL_ALREADY_USED")


def test_an_abandoned_trial_checkout_does_not_use_the_trial_up(site, buyer):
    ok(buyer.ask("create", trial=True))
    assert ok(start(buyer))["plan"] == "pro"
    site.settle()
    assert site.world.find("subscription")[0]["status"] == "cancelled"


def test_no_trial_starts_on_a_paid_plan(site, buyer):
    buyer.buy("pro monthly")
    assert refused(start(buyer, "business")) == (409, "ALREADY_SUBSCRIBED")


def test_the_length_is_the_plans_unless_the_app_sets_another(make_site):
    site = make_site(catalog=catalog_with("trial_days = 90", "trial_days = 14"))
    lengths = [ok(start(site.buyer(**own)))["trial"]["days_total"] for own in ({}, {"trial_days": 365})]
    assert lengths == [14, 365]


@pytest.mark.parametrize(
    "options",
    [{"trials_enabled": False}, {"catalog": catalog_with("trial_days = 90", "trial_days = 0")}],
    ids=["all", "one plan"],
)
def test_trials_can_be_switched_off(make_site, options):
    buyer = make_site(**options).buyer(trial_days=5)
    assert refused(start(buyer)) == refused(buyer.ask("create", trial=True)) == (409, "INVALID_STATE")


def test_the_seller_can_require_a_mandate(make_site):
    buyer = make_site(trial_requires_mandate=True).buyer()
    assert refused(start(buyer)) == (409, "INVALID_STATE")
    buyer.subscribe(trial=True)
    assert buyer.plan == "pro"


def test_a_trial_can_be_cancelled_but_never_paused(site, buyer):
    mandate = buyer.subscribe(trial=True)
    assert (refused(buyer.post("/subscriptions/pause")), mandate["status"]) == ((409, "INVALID_STATE"), "authenticated")
    current = ok(buyer.post("/subscriptions/cancel"))
    assert (mandate["status"], current["plan"], current["trial"]["first_charge"]) == ("cancelled", "pro", None)
    site.wait(days=91)
    assert (buyer.plan, buyer.payments) == ("free", [])


def test_subscribing_during_a_trial_starts_billing_when_it_ends(site, buyer):
    ok(start(buyer))
    site.wait(days=10)
    opened = ok(buyer.ask("create"))
    assert (opened["amount_due_now"], opened["starts_at"]) == (0, iso("2027-04-10 12:00"))


def test_a_pass_bought_during_a_trial_follows_it(site, buyer):
    ok(start(buyer))
    buyer.buy("pro monthly")
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-05-10 12:00")), 50)


def test_an_upgrade_during_a_trial_is_free_grants_no_credits_and_keeps_the_end_date(site, buyer):
    old = buyer.subscribe(trial=True)
    site.wait(days=30)
    buyer.change("business monthly")
    assert (buyer.plan_until, buyer.credits, buyer.payments) == (("business", iso("2027-04-10 12:00")), 0, [])
    site.wait(days=60)
    assert (old["status"], [each["amount"] for each in buyer.payments]) == ("cancelled", [99900])


def test_ending_a_trial_now_brings_forward_a_pass_that_was_waiting(site, buyer):
    ok(start(buyer))
    buyer.buy("pro annual")
    ok(buyer.post("/subscriptions/cancel", cancel_at_cycle_end=False))
    assert buyer.plan_until == ("pro", iso("2028-01-10 12:00"))


def test_a_trial_on_an_emandate_that_stays_created_can_still_change_plan(site, buyer):
    site.world.set(future_emandate="stays_created")
    old = buyer.subscribe(method="emandate", trial=True)
    site.wait(days=30)
    buyer.change("business monthly")
    assert (buyer.plan, old["status"]) == ("business", "cancelled")


def test_an_extension_moves_a_waiting_pass_but_does_not_revive_a_trial_over_a_running_one(site, buyer):
    ok(buyer.post("/subscriptions/trial", plan_id="business"))
    buyer.buy("pro monthly")
    trials.extend(buyer.id, 5)
    site.wait(days=96)
    with pytest.raises(InvalidState, match="They have paid"):
        trials.extend(buyer.id, 7)
    assert buyer.plan_until == ("pro", iso("2027-05-15 12:00"))


def test_someone_who_has_paid_for_the_time_after_their_trial_is_neither_asked_to_pay_nor_given_it_again(site, buyer):
    create_coupon("HALF", percent_off=50)
    ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    mandate = buyer.subscribe(coupon="HALF")
    with pytest.raises(InvalidState, match="already paid"):
        lifecycle.invite_trial_to_pay(buyer.id, end_trial_now=True)
    assert (mandate["status"], buyer.plan_until) == ("authenticated", ("pro", iso("2027-05-10 12:00")))
    ok(buyer.post("/subscriptions/cancel"))
    with pytest.raises(InvalidState, match="They have paid"):
        trials.extend(buyer.id, 30)
