import pytest

from billing_site.billing import refunds
from billing_site.billing.access import gifts
from billing_site.core.errors import InvalidState
from billing_site.gateway import Unavailable, razorpay
from billing_site.models import Payment, Review, Sale
from billing_site.sandbox import refunds as dashboard


def test_a_dispute_is_recorded_with_its_deadline_and_the_seller_is_mailed_each_time_it_opens(site, buyer):
    dispute = dashboard.open_dispute(site.world, buyer.buy())
    site.settle()
    assert (site.rows(Review)[0].deadline.timestamp(), buyer.credits) == (dispute["respond_by"], 50)
    for status, reviews in (("under_review", []), ("open", ["dispute_open"]), ("won", []), ("open", ["dispute_open"])):
        dashboard.decide_dispute(site.world, dispute, status)
        site.settle()
        assert site.reviews() == reviews
    assert len(site.mail("billing@example.com")) == 3


@pytest.mark.parametrize(("amount", "left"), [(9900, 0), (4950, 25)])
@pytest.mark.parametrize("shows_as_refund", ["no", "yes"])
def test_a_lost_dispute_takes_the_goods_back_once_even_if_a_refund_follows(site, buyer, amount, left, shows_as_refund):
    site.world.set(lost_dispute_refund=shows_as_refund, webhooks="dropped")
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, buyer.buy(), amount), "lost")
    site.reconcile()
    assert (buyer.credits, site.reviews()) == (left, ["dispute_lost"])


@pytest.mark.parametrize("disputed", [4000, 4950])
@pytest.mark.parametrize("shows_as_refund", ["no", "yes"])
def test_refunding_what_a_partial_chargeback_left_returns_the_price_and_no_more(site, buyer, disputed, shows_as_refund):
    site.world.set(lost_dispute_refund=shows_as_refund)
    payment = buyer.buy()
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, payment, disputed), "lost")
    site.wait(hours=1)
    assert refunds.request_refund(payment["id"], None, "", "one")[0].amount == 9900 - disputed
    with pytest.raises(InvalidState, match="already been returned"):
        refunds.request_refund(payment["id"], None, "", "two")
    assert buyer.credits == 0


def test_the_refunds_that_a_lost_fraud_case_calls_for_take_nothing_more(site, buyer):
    payment = buyer.buy()
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, payment, 4950, "fraud"), "lost")
    site.wait(hours=1)
    for key, amount in (("one", 2000), ("two", 2950)):
        refunds.request_refund(payment["id"], amount, "", key)
    assert (buyer.credits, refunds.refundable(site.rows(Payment)[0])) == (25, 4950)


def test_no_refund_is_made_of_money_that_a_dispute_took_without_our_hearing(site, buyer):
    payment = buyer.buy()
    dispute = dashboard.open_dispute(site.world, payment)
    site.settle()
    dashboard.decide_dispute(site.world, dispute, "lost")
    with pytest.raises(InvalidState, match="already been returned"):
        refunds.request_refund(payment["id"], None, "", "key")


@pytest.mark.parametrize(
    ("verdict", "refunded", "reviews"), [("won", 9900, []), ("lost", 0, ["dispute_lost", "refund_failed"])]
)
def test_a_refund_that_waited_out_an_outage_is_checked_against_disputes_again(site, buyer, verdict, refunded, reviews):
    payment = buyer.buy()
    site.world.next_faults = ["healthy"] * 3 + ["html_502"] * 3
    with pytest.raises(Unavailable):
        refunds.request_refund(payment["id"], None, "", "key")
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, payment), verdict)
    site.take_webhooks()
    site.wait(hours=1)
    assert (payment["amount_refunded"], site.reviews()) == (refunded, reviews)


def test_a_chargeback_that_is_lost_after_we_refunded_goes_to_review(site, buyer):
    payment = buyer.buy()
    dispute = dashboard.open_dispute(site.world, payment)
    refunds.request_refund(payment["id"], None, "", "key")
    dashboard.decide_dispute(site.world, dispute, "lost")
    site.settle()
    assert (buyer.credits, site.reviews()) == (0, ["dispute_lost", "returned_twice"])


def test_an_older_fetch_of_a_dispute_does_not_stand_over_a_newer_one(site, buyer, monkeypatch):
    dispute, fetch = dashboard.open_dispute(site.world, buyer.buy()), razorpay().dispute
    site.settle()
    dashboard.decide_dispute(site.world, dispute, "under_review")

    def overtaken(dispute_id):
        older = fetch(dispute_id)
        monkeypatch.undo()
        dashboard.decide_dispute(site.world, dispute, "open")
        site.deliver()
        return older

    monkeypatch.setattr(razorpay(), "dispute", overtaken)
    site.deliver()
    assert site.reviews() == ["dispute_open"]


@pytest.mark.parametrize("refund_amount", [19950, 39900])
@pytest.mark.parametrize("heard_first", ["dispute", "refund"])
def test_a_lost_dispute_stops_its_mandate_whenever_a_later_refund_is_heard_of(site, buyer, heard_first, refund_amount):
    mandate = buyer.subscribe()
    (payment,) = site.world.find("payment")
    dispute = dashboard.open_dispute(site.world, payment)
    site.wait(days=35)
    dashboard.create_refund(site.world, payment, {"amount": refund_amount})
    if heard_first == "refund":
        site.settle()
    dashboard.decide_dispute(site.world, dispute, "lost")
    site.deliver(site.take_webhooks()[::-1])
    site.settle()
    assert mandate["status"] == "cancelled"


@pytest.mark.parametrize("refunded_after_days", [10, 35])
@pytest.mark.parametrize("booked", ["before the dispute", "during the dispute"])
@pytest.mark.parametrize("heard_first", ["dispute", "refund"])
def test_a_mandate_booked_to_follow_disputed_time_fares_the_same_whichever_event_comes_first(
    site, buyer, heard_first, booked, refunded_after_days
):
    payment = buyer.buy("pro monthly")
    if booked == "before the dispute":
        mandate = buyer.subscribe()
    dispute = dashboard.open_dispute(site.world, payment)
    site.wait(days=3)
    if booked == "during the dispute":
        mandate = buyer.subscribe()
    site.wait(days=refunded_after_days)
    if heard_first == "dispute":
        dashboard.decide_dispute(site.world, dispute, "lost")
        site.settle()
    dashboard.create_refund(site.world, payment, {})
    site.settle()
    if heard_first == "refund":
        dashboard.decide_dispute(site.world, dispute, "lost")
        site.settle()
    # One booked days after the dispute opened is stopped only by a refund made while its time was running.
    is_spared = (booked, refunded_after_days) == ("during the dispute", 35)
    assert mandate["status"] == ("active" if is_spared else "cancelled")
    assert site.rows(Sale, payment_id=payment["id"])[0].fully_reversed_at.timestamp() == dispute["created_at"]


def test_an_earlier_date_spares_a_mandate_that_follows_other_time_which_has_moved_up(site, buyer):
    payment = buyer.buy("pro annual")
    buyer.buy("pro monthly")
    mandate = buyer.subscribe()
    dispute = dashboard.open_dispute(site.world, payment)
    site.wait(days=3)
    dashboard.create_refund(site.world, payment, {})
    site.settle()
    dashboard.decide_dispute(site.world, dispute, "lost")
    site.settle()
    assert (mandate["status"], buyer.plan) == ("authenticated", "pro")


def test_losing_a_dispute_spares_a_mandate_that_has_nothing_to_do_with_it(site, buyer):
    payment = buyer.buy("pro monthly")
    site.wait(days=20)
    dispute = dashboard.open_dispute(site.world, payment)
    site.wait(days=25)
    gifts.give_plan(buyer.id, "pro", 5)
    mandate = buyer.subscribe()
    site.wait(days=15)
    dashboard.decide_dispute(site.world, dispute, "lost")
    site.settle()
    assert mandate["status"] == "active"


@pytest.mark.parametrize("step", [1, -1])
def test_refunding_an_earlier_pass_in_halves_spares_the_mandate_behind_a_later_one(site, buyer, step):
    payment = buyer.buy("pro annual")
    buyer.buy("pro monthly")
    mandate = buyer.subscribe()
    for _ in range(2):
        dashboard.create_refund(site.world, payment, {"amount": payment["amount"] // 2})
    site.deliver(site.take_webhooks()[::step])
    site.settle()
    assert mandate["status"] == "authenticated"


@pytest.mark.parametrize("heard_first", ["dispute", "refund"])
def test_an_upgrade_over_two_reversed_sales_fares_the_same_whichever_event_comes_first(site, buyer, heard_first):
    lowest = buyer.buy("pro monthly")
    middle = buyer.buy("business monthly")
    mandate = buyer.subscribe("business monthly", quantity=2)
    site.wait(days=20)
    dispute = dashboard.open_dispute(site.world, lowest)
    site.wait(days=15)
    for event in (heard_first, *{"dispute", "refund"} - {heard_first}):
        if event == "dispute":
            dashboard.decide_dispute(site.world, dispute, "lost")
        else:
            dashboard.create_refund(site.world, middle, {})
        site.settle()
    assert mandate["status"] == "cancelled"
    assert site.rows(Review, kind="upgrade_undone", payment_id=site.world.find("payment", amount=999_00)[0]["id"])
