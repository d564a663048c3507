import pytest

from billing_site.billing.access import gifts
from billing_site.core.errors import InvalidState
from tests.support.catalogs import catalog_with
from tests.support.site import iso, ok, refused, text_of


def told(buyer):
    return " ".join(
        f"{each['title']}. {each['body']}" for each in buyer.get("/notifications?limit=50")["notifications"]
    )


def test_only_someone_who_is_not_being_charged_is_told_that_a_gift_is_free(site, buyer):
    subscriber, paused = site.buyer(), site.buyer()
    subscriber.subscribe()
    paused.subscribe()
    ok(paused.post("/subscriptions/pause"))
    for each in (buyer, subscriber, paused):
        gifts.give_plan(each.id, "pro", 90)
    assert all("yours, free, until 10 Apr 2027" in told(each) for each in (buyer, paused))
    assert "still charged as usual" in told(subscriber) and "free" not in told(subscriber)


def test_a_gift_of_a_higher_plan_takes_no_seats_away(make_site):
    site = make_site(catalog=catalog_with("tier = 2", "tier = 2\nper_seat = true"))
    buyer = site.buyer()
    buyer.subscribe("pro monthly", quantity=3)
    gifts.give_plan(buyer.id, "business", 60)
    assert (buyer.plan_until, buyer.entitlements["seats"]) == (("business", iso("2027-03-11 12:00")), 3)
    buyer.change("pro annual")
    assert buyer.subscription["quantity"] == 3
    ok(buyer.post("/subscriptions/cancel"))
    site.wait(days=40)
    assert (buyer.plan, buyer.entitlements["seats"]) == ("business", 1)


def test_a_gift_takes_away_no_limit_that_the_paid_cycle_raised(make_site):
    site = make_site(catalog=catalog_with("credits = 600 }", "credits = 600, limits = { projects = 900 } }"))
    buyer = site.buyer()
    buyer.buy("pro annual")
    gifts.give_plan(buyer.id, "pro", 400)
    assert (buyer.entitlements["limits"], buyer.plan_until) == ({"projects": 900}, ("pro", iso("2028-02-14 12:00")))


@pytest.mark.parametrize(("days", "has_trial"), [(90, True), (91, False)])
def test_a_gift_does_not_stretch_a_trial_in_which_upgrades_are_free(site, buyer, days, has_trial):
    gifts.give_plan(buyer.id, "pro", days)
    if has_trial:
        buyer.subscribe(trial=True)
        assert buyer.subscription["next_charge_at"] == iso("2027-04-10 12:00")
    else:
        assert refused(buyer.ask("create", trial=True)) == (409, "INVALID_STATE")
        assert ok(buyer.ask("create"))["amount_due_now"] == 0


def test_a_trials_reminder_names_the_day_that_a_gift_moved_the_charge_to(site, buyer):
    ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    gifts.give_plan(buyer.id, "pro", 180)
    buyer.subscribe()
    site.wait(days=88)
    assert "trial ends on 10 Apr 2027. We will charge ₹399 on 9 Jul 2027." in told(buyer)


@pytest.mark.parametrize("renew", ["once", "auto"])
def test_an_upgrade_of_a_pass_that_waits_behind_a_gift_says_when_it_starts(site, buyer, renew):
    gifts.give_plan(buyer.id, "pro", 180)
    buyer.buy("pro monthly")
    page = text_of(buyer.browser().get(f"/checkout?plan_id=business&billing_cycle=monthly&renew={renew}"))
    assert "Your paid time begins on 9 Jul 2027, and so does this upgrade" in page and "as soon as" not in page
    (buyer.buy if renew == "once" else buyer.subscribe)("business monthly")
    assert "You have Business from 9 Jul 2027 until 9 Aug 2027" in told(buyer) and "now on" not in told(buyer)
    site.wait_until("2027-07-09 12:00")
    assert buyer.plan == "business"


def test_taking_back_a_gift_moves_up_the_pass_that_waited_for_it(site, buyer):
    gifts.give_plan(buyer.id, "business", 3650)
    buyer.buy("pro monthly")
    gifts.take_back(buyer.id)
    assert buyer.plan_until == ("pro", iso("2027-02-10 12:00"))
    with pytest.raises(InvalidState, match="no gift"):
        gifts.take_back(buyer.id)


def test_a_gift_is_not_taken_back_from_under_a_mandate_that_waits_for_it(site, buyer):
    subscriber = site.buyer()
    subscriber.subscribe()
    gifts.give_plan(subscriber.id, "business", 10)
    subscriber.change("pro annual")
    gifts.take_back(subscriber.id)
    gifts.give_plan(buyer.id, "pro", 60)
    buyer.subscribe()
    with pytest.raises(InvalidState, match="booked to begin after the gift"):
        gifts.take_back(buyer.id)
    assert (subscriber.plan, buyer.plan_until) == ("pro", ("pro", iso("2027-03-11 12:00")))


def test_nor_from_under_one_that_was_approved_with_no_word_to_us(site, buyer):
    gifts.give_plan(buyer.id, "pro", 60)
    buyer.pay(ok(buyer.ask("create")))
    with pytest.raises(InvalidState, match="open checkout"):
        gifts.take_back(buyer.id)


def test_a_gift_does_not_bring_back_seats_that_an_upgrade_left_behind(make_site):
    site = make_site(catalog=catalog_with("tier = 2", "tier = 2\nper_seat = true"))
    buyer = site.buyer()
    buyer.buy("pro monthly", quantity=3)
    buyer.buy("business monthly", quantity=2)
    gifts.give_plan(buyer.id, "business", 10)
    assert (buyer.entitlements["seats"], ok(buyer.ask("change", "business monthly"))["amount"]) == (2, 199800)


def test_the_account_page_tells_paid_time_from_a_gift_that_outlasts_it(site, buyer):
    buyer.subscribe()
    gifts.give_plan(buyer.id, "pro", 90)
    assert "Paid until 10 Feb 2027 Gift until 10 Apr 2027" in text_of(buyer.browser().get("/account"))


@pytest.mark.parametrize(
    ("is_taken_back", "says"),
    [(False, "from 9 Jul 2027 until 9 Aug 2027"), (True, "from 10 Apr 2027 until 10 May 2027")],
)
def test_an_upgrade_in_a_trial_that_a_gift_outlasts_names_the_days_it_has_when_paid(site, buyer, is_taken_back, says):
    ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    gifts.give_plan(buyer.id, "pro", 180)
    buyer.buy("pro monthly")
    order = buyer.order("business monthly")
    if is_taken_back:
        gifts.take_back(buyer.id)
    buyer.complete(order)
    assert f"You have Business {says}" in told(buyer)
    assert ("Your gift of Pro has ended" in told(buyer)) == is_taken_back
