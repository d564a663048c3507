import pytest

from billing_site.sandbox import buyer as bank
from tests.support.catalogs import catalog_with
from tests.support.site import iso, ok, refused, text_of


@pytest.fixture
def failing(site, buyer):
    mandate = buyer.subscribe()
    mandate["_bank"] = "declines"
    site.wait_until("2027-02-10 01:00")
    return mandate


def test_a_renewal_a_day_late_causes_no_gap(site, buyer):
    buyer.subscribe()["_bank"] = "pays_late"
    site.wait_until("2027-02-10 00:00", webhooks=False)
    assert (buyer.plan, buyer.credits) == ("pro", 50)
    site.wait(days=1)
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-03-10 00:00")), 100)


def test_a_failed_charge_that_moves_current_end_grants_grace_but_no_time(site, buyer, failing):
    assert failing["current_end"] > site.world.now() + 20 * 86_400
    assert (buyer.subscription["status"], buyer.subscription["paid_through"]) == ("past_due", iso("2027-02-10 00:00"))
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-02-17 00:00")), 50)
    assert buyer.payments[0]["failure_reason"] == "There was not enough money in the account."
    assert "You keep Pro until 17 Feb 2027. Update your payment method" in text_of(buyer.browser().get("/account"))


def test_grace_lasts_through_halted_and_each_notice_is_sent_once(site, buyer, failing):
    for _ in range(6):
        site.wait(days=1)
    assert (buyer.subscription["status"], buyer.plan) == ("halted", "pro")
    site.wait(days=1, webhooks=False)
    assert buyer.plan == "free"
    site.wait(days=60)
    site.reconcile()
    assert buyer.notices == ["subscription_started", "payment_failed", "halted"]
    assert len(site.mail(buyer.email)) == 3


def test_grace_days_can_differ_by_cycle(make_site):
    site = make_site(catalog=catalog_with("}, credits = 50 }", "}, credits = 50, grace_days = 2 }"))
    buyer = site.buyer()
    buyer.subscribe()["_bank"] = "declines"
    site.wait_until("2027-02-10 01:00")
    assert buyer.plan_until == ("pro", iso("2027-02-12 00:00"))


def test_grace_ends_with_the_mandate(site, buyer, failing):
    assert ok(buyer.post("/subscriptions/cancel"))["plan"] == "free"


@pytest.mark.parametrize("days", [1, 10], ids=["past due", "halted"])
def test_a_new_card_restores_access(site, buyer, failing, days):
    site.wait(days=days)
    opened = ok(buyer.post("/subscriptions/payment-method"))
    assert (opened["subscription_id"], opened["subscription_card_change"]) == (failing["id"], True)
    assert ok(buyer.verify(bank.change_card(site.world, failing["id"])))["status"] == "active"
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-03-10 00:00")), 100)
    assert refused(buyer.ask("create")) == (409, "ALREADY_SUBSCRIBED")


def test_a_revival_that_charges_nothing_grants_nothing_and_lets_the_buyer_start_again(site, buyer, failing):
    site.world.set(halted_card_change="only_reactivates")
    site.wait(days=10)
    bank.change_card(site.world, failing["id"])
    site.settle()
    assert (buyer.subscription["status"], buyer.plan) == ("active", "free")
    buyer.subscribe()
    assert (failing["status"], buyer.plan) == ("cancelled", "pro")


@pytest.mark.parametrize(
    "again",
    [lambda buyer: buyer.ask("create"), lambda buyer: buyer.try_order("pro monthly")],
    ids=["subscription", "pass"],
)
def test_buying_afresh_first_cancels_a_halted_mandate(site, buyer, failing, again):
    site.wait(days=5)
    site.world.calls.clear()
    ok(again(buyer))
    posts = [call for call in site.world.calls if call.startswith("POST")]
    assert (failing["status"], posts[0], len(posts)) == ("cancelled", f"POST subscriptions/{failing['id']}/cancel", 2)


def test_a_halted_mandate_that_revived_unbeknown_to_us_is_not_replaced(site, buyer, failing):
    site.wait(days=5)
    bank.change_card(site.world, failing["id"])
    assert (refused(buyer.ask("create")), failing["status"]) == ((409, "ALREADY_SUBSCRIBED"), "active")


def test_a_plan_cannot_change_while_its_renewal_is_being_retried(site, buyer, failing):
    assert refused(buyer.ask("change", "business monthly")) == (409, "INVALID_STATE")
