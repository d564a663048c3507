import pytest

from billing_site.models import Job, Subscription
from billing_site.sandbox import subscriptions as upi_app
from tests.support.site import iso, ok, refused


def test_cancelling_stops_the_mandate_at_once_and_keeps_the_paid_time(site, buyer):
    mandate = buyer.subscribe()
    current = ok(buyer.post("/subscriptions/cancel", reason="Too dear"))["subscription"]
    assert (mandate["status"], current["status"], current["auto_renew"]) == ("cancelled", "cancelled", False)
    assert (current["ends_at"], current["next_charge_at"], buyer.plan) == (iso("2027-02-10 00:00"), None, "pro")
    assert ok(buyer.post("/subscriptions/cancel"))["subscription"] == current
    site.wait_until("2027-02-10 00:00")
    assert (buyer.plan, buyer.credits, buyer.notices) == ("free", 50, ["subscription_started", "cancelled"])
    assert site.rows(Subscription)[0].cancel_reason == "Too dear"


def test_ending_now_gives_up_the_time_but_not_the_credits(site, buyer):
    buyer.subscribe()
    site.wait(days=3)
    assert ok(buyer.post("/subscriptions/cancel", cancel_at_cycle_end=False))["plan"] == "free"
    site.settle()
    site.reconcile()
    assert (buyer.plan, buyer.credits) == ("free", 50)


def test_with_nothing_to_act_on_each_action_says_so(site, buyer):
    buyer.buy("pro monthly")
    for action in ("cancel", "pause", "resume", "keep", "payment-method"):
        assert refused(buyer.post(f"/subscriptions/{action}")) == (409, "INVALID_STATE")


def test_a_cancellation_survives_an_outage(site, buyer):
    mandate = buyer.subscribe()
    site.world.set(api="html_502")
    assert ok(buyer.post("/subscriptions/cancel"))["subscription"]["auto_renew"] is False
    assert (mandate["status"], site.count(Job, Job.kind == "stop_mandate"), site.violations()) == ("active", 1, [])
    site.world.set(api="healthy")
    site.wait(hours=1)
    assert (mandate["status"], site.count(Job, Job.kind == "stop_mandate")) == ("cancelled", 0)


def test_keep_my_plan_is_a_new_mandate_that_starts_when_paid_time_ends(site, buyer):
    buyer.subscribe()
    ok(buyer.post("/subscriptions/cancel"))
    opened = ok(buyer.post("/subscriptions/keep"))
    assert (opened["amount_due_now"], opened["starts_at"]) == (0, iso("2027-02-10 00:00"))
    buyer.complete(opened)
    assert buyer.subscription["auto_renew"] is True
    site.wait_until("2027-02-11 00:00")
    assert (buyer.plan_until, buyer.credits, site.reviews()) == (("pro", iso("2027-03-10 00:00")), 100, [])


def test_a_paused_subscription_runs_out_with_no_grace_and_resumes(site, buyer):
    buyer.subscribe()
    assert ok(buyer.post("/subscriptions/pause"))["subscription"]["status"] == "paused"
    assert refused(buyer.post("/subscriptions/pause")) == (409, "INVALID_STATE")
    site.wait_until("2027-02-10 00:00")
    assert (buyer.plan, len(buyer.payments)) == ("free", 1)
    site.wait(days=10)
    assert ok(buyer.post("/subscriptions/resume"))["plan"] == "pro"


def test_a_pause_whose_answer_is_lost_still_counts(site, buyer):
    buyer.subscribe()
    site.world.next_faults = ["healthy", "healthy", "done_but_unanswered"]
    assert ok(buyer.post("/subscriptions/pause"))["subscription"]["status"] == "paused"


def test_what_the_buyer_does_in_their_upi_app_shows_up(site, buyer):
    mandate = buyer.subscribe()
    upi_app.pause(site.world, mandate, {"pause_at": "now"}, "customer")
    site.settle()
    assert "UPI app" in buyer.post("/subscriptions/resume").json["error"]["message"]
    upi_app.cancel(site.world, mandate, {})
    site.wait(days=1, webhooks=False)
    site.work("checks")
    assert (buyer.subscription["status"], buyer.plan, buyer.notices[-1]) == ("cancelled", "pro", "cancelled")


def test_a_debit_that_outruns_the_cancellation_is_honoured_and_goes_to_review(site, buyer):
    site.world.set(cancel_during_debit="is_outrun")
    buyer.subscribe()
    site.wait_until("2027-02-09 12:00")
    ok(buyer.post("/subscriptions/cancel"))
    site.wait(days=1)
    assert (buyer.plan, buyer.credits, site.reviews()) == ("pro", 100, ["charged_after_cancel"])


def test_a_buyer_whose_resumed_mandate_waits_for_the_next_cycle_can_pay_now(site, buyer):
    site.world.set(resume_after_cycle="waits_for_next_cycle")
    old = buyer.subscribe()
    ok(buyer.post("/subscriptions/pause"))
    site.wait(days=40)
    assert ok(buyer.post("/subscriptions/resume"))["plan"] == "free"
    buyer.subscribe()
    assert (buyer.plan, old["status"]) == ("pro", "cancelled")


def test_a_first_payment_authorised_after_its_checkout_was_cancelled_is_no_sale(site, buyer):
    buyer.pay(ok(buyer.ask("create")), outcome="late")
    ok(buyer.post("/subscriptions/cancel"))
    site.wait(hours=1)
    assert (buyer.plan, [each["status"] for each in buyer.payments], buyer.documents) == ("free", ["refunded"], [])


@pytest.mark.parametrize("upgrade_by", ["buy", "subscribe"])
def test_ending_now_twice_does_not_give_up_the_pass_that_the_first_time_moved_up(site, buyer, upgrade_by):
    ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    buyer.buy("pro annual")
    getattr(buyer, upgrade_by)("business annual")
    ok(buyer.post("/subscriptions/cancel", cancel_at_cycle_end=False))
    assert refused(buyer.post("/subscriptions/cancel", cancel_at_cycle_end=False)) == (409, "INVALID_STATE")
    assert buyer.plan_until == ("business", iso("2028-01-10 12:00"))
