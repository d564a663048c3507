import itertools
from unittest.mock import Mock

import pytest

from billing_site.billing import refunds
from billing_site.billing.access import gifts
from billing_site.core.errors import IdempotencyConflict, InvalidFields, InvalidState
from billing_site.gateway import Refused, Unavailable, razorpay
from billing_site.models import Document, Payment
from billing_site.sandbox import refunds as dashboard
from tests.support.site import iso, ok, refused


def refund(site, payment, amount=None):
    made = dashboard.create_refund(site.world, payment, {"amount": amount} if amount else {})
    site.settle()
    return made


def parts(document):
    return document["taxable"], document["cgst"], document["sgst"], document["igst"]


def test_a_full_refund_takes_the_credits_issues_a_note_and_tells_the_buyer_once(site, buyer):
    order = buyer.order()
    fields = buyer.pay(order)
    site.world.set(webhooks="repeated")
    refund(site, site.world.get("payment", fields["razorpay_payment_id"]))
    site.reconcile()
    assert (buyer.credits, buyer.notices) == (0, ["purchase", "refund"])
    assert [(each["kind"], each["number"], each["total"]) for each in buyer.documents] == [
        ("invoice", "TST/26-27/000001", 9900),
        ("credit_note", "TCN/26-27/000001", 9900),
    ]
    assert (buyer.payments[0]["status"], buyer.payments[0]["amount_refunded"]) == ("refunded", 9900)
    assert site.world.get("order", order["order_id"])["status"] == "paid"
    assert (refused(buyer.verify(fields)), buyer.credits) == ((409, "ORDER_ALREADY_PROCESSED"), 0)


@pytest.mark.parametrize(
    ("state", "notes"),
    [
        ("29", [(8474, 763, 763, 0), (8476, 762, 762, 0), (25338, 2281, 2281, 0)]),
        ("27", [(8475, 0, 0, 1525), (8474, 0, 0, 1526), (25339, 0, 0, 4561)]),
    ],
)
def test_partial_refunds_are_split_cumulatively(site, state, notes):
    buyer, balances = site.buyer(state=state), []
    payment = buyer.buy("enterprise")
    for amount in (10000, 10000, 29900):
        refund(site, payment, amount)
        balances.append(buyer.credits)
    assert ([parts(note) for note in buyer.documents[1:]], balances) == (notes, [280, 210, 0])


def test_spent_credits_leave_a_negative_balance_that_blocks_spending(site, buyer):
    payment = buyer.buy()
    ok(buyer.spend(30))
    refund(site, payment)
    assert (buyer.credits, refused(buyer.spend(1))) == (-30, (402, "INSUFFICIENT_CREDITS"))
    buyer.buy()
    assert buyer.credits == 20


def test_a_refund_and_its_capture_end_in_the_same_state_in_any_order(site):
    for places in itertools.permutations(range(3)):
        buyer = site.buyer()
        payment = site.world.get("payment", buyer.pay(buyer.order())["razorpay_payment_id"])
        dashboard.create_refund(site.world, payment, {})
        messages = [
            each
            for each in site.take_webhooks()
            if each["event"] in ("payment.captured", "order.paid", "refund.processed")
        ]
        site.deliver(messages[place] for place in places)
        assert (buyer.credits, [each["kind"] for each in buyer.documents], buyer.notices) == (
            0,
            ["invoice", "credit_note"],
            ["purchase", "refund"],
        )


def test_a_refund_takes_its_share_of_a_pass_and_later_passes_move_up(make_site):
    site = make_site(at="2027-04-01 00:00")
    buyer = site.buyer()
    first = buyer.buy("pro monthly")
    buyer.buy("pro monthly")
    refund(site, first, 13300)
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-05-21 00:00")), 83)
    site.wait(days=5)
    made = refund(site, first)
    assert buyer.plan_until == ("pro", iso("2027-05-06 00:00"))
    dashboard.fail_refund(site.world, made)
    site.settle()
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-05-21 00:00")), 83)


def test_only_a_full_refund_of_the_current_cycle_stops_the_mandate(site, buyer):
    mandate = buyer.subscribe()
    site.wait(days=35)
    earlier, current = site.world.find("payment", status="captured")
    refund(site, earlier)
    refund(site, current, 100)
    assert (mandate["status"], buyer.plan) == ("active", "pro")
    refund(site, current)
    assert (mandate["status"], buyer.plan, buyer.credits) == ("cancelled", "free", 0)


@pytest.mark.parametrize("moved_by", ["nothing", "a gift", "a partial refund"])
def test_a_full_refund_stops_the_mandate_that_was_booked_to_follow(site, buyer, moved_by):
    buyer.subscribe()
    payment = site.world.find("payment")[0]
    if moved_by == "a gift":
        gifts.give_plan(buyer.id, "pro", 45)
    if moved_by == "a partial refund":
        refund(site, payment, 10000)
    booked = buyer.change("pro annual")
    site.wait(days=2)
    refund(site, payment)
    assert booked["status"] == "cancelled"


def test_but_not_one_that_follows_other_paid_time(site, buyer):
    first = buyer.buy("pro monthly")
    buyer.buy("pro monthly")
    booked = buyer.subscribe()
    refund(site, first)
    assert booked["status"] == "authenticated"


def test_a_refund_under_two_upgrades_stops_the_last_mandate(site, buyer):
    payment = buyer.buy("pro monthly")
    buyer.subscribe("business monthly")
    last = buyer.change("business monthly", quantity=3)
    refund(site, payment)
    assert (buyer.plan, last["status"], site.reviews()) == ("free", "cancelled", ["upgrade_undone"] * 2)


@pytest.mark.parametrize("way", ["buy", "subscribe"])
def test_refunding_a_third_of_an_upgrade_over_a_shortened_pass_takes_a_third_of_its_days(site, buyer, way):
    site.wait_until("2027-04-01 00:00")
    refund(site, buyer.buy("pro monthly"), 19950)
    getattr(buyer, way)("business monthly")
    (upgrade,) = site.rows(Payment, amount=30000)
    refund(site, site.world.get("payment", upgrade.id), 10000)
    assert buyer.plan_until == ("business", iso("2027-04-11 00:00"))


def test_refunding_part_of_an_upgrade_counts_no_days_that_a_higher_one_already_covered(site, buyer):
    site.wait_until("2027-04-01 00:00")
    buyer.buy("pro monthly")
    team = buyer.buy("business monthly", quantity=5)
    refund(site, team, team["amount"] // 2)
    site.wait(days=1)
    first_click = buyer.order("business monthly")
    site.wait(seconds=5)
    assert buyer.order("business monthly")["order_id"] == first_click["order_id"]
    upgrade = buyer.buy("business monthly")
    preview = refunds.preview(refunds.captured_payment(upgrade["id"]), 10000)
    refund(site, upgrade, 10000)
    assert (preview.days_taken, buyer.plan_until) == (5, ("business", iso("2027-04-26 00:00")))


def test_refunding_the_same_share_of_a_pass_and_its_upgrade_takes_the_same_days_once(site, buyer):
    site.wait_until("2027-04-01 00:00")
    base, upgrade = buyer.buy("pro monthly"), buyer.buy("business monthly")
    refund(site, base, 19950)
    preview = refunds.preview(refunds.captured_payment(upgrade["id"]), 30000)
    refund(site, upgrade, 30000)
    assert (preview.days_taken, buyer.plan_until) == (0, ("business", iso("2027-04-16 00:00")))


def test_the_preview_knows_that_a_mandate_stops_though_its_upgrade_has_no_days_left_over_the_pass(site, buyer):
    first, _ = buyer.buy("pro monthly"), buyer.buy("pro monthly")
    site.wait(days=20)
    mandate = buyer.subscribe("business monthly")
    refund(site, first, 19950)
    preview = refunds.preview(refunds.captured_payment(first["id"]), None)
    refund(site, first)
    assert (preview.stops_mandate, mandate["status"]) == (True, "cancelled")


def test_a_pending_refund_takes_nothing_and_neither_does_its_failure(site, buyer):
    site.world.set(new_refund_status="pending")
    made = refund(site, buyer.buy())
    assert (buyer.credits, buyer.payments[0]["status"]) == (50, "captured")
    dashboard.fail_refund(site.world, made)
    site.settle()
    assert (buyer.credits, len(buyer.documents), site.reviews()) == (50, 1, ["refund_failed"])


def test_a_refund_that_fails_after_its_note_gives_back_what_it_took(site, buyer):
    payment = buyer.buy()
    dashboard.fail_refund(site.world, refund(site, payment))
    site.settle()
    assert (buyer.credits, buyer.get("/payments/orders")["orders"][0]["status"], site.reviews()) == (
        50,
        "completed",
        ["refund_failed"],
    )
    refund(site, payment)
    assert (buyer.credits, parts(buyer.documents[2])) == (0, parts(buyer.documents[0]))


@pytest.mark.parametrize(
    ("at", "is_commercial", "tax"), [("2027-11-30 23:59:59", False, 755), ("2027-12-01 00:00", True, 0)]
)
def test_after_the_gst_deadline_the_note_is_commercial(site, buyer, at, is_commercial, tax):
    payment = buyer.buy()
    site.wait_until(at)
    assert refunds.preview(site.rows(Payment)[0], None).gst_warning
    dashboard.add_refund(site.world, payment, 9900)
    site.settle()
    note = site.rows(Document, kind="credit_note")[0]
    assert (note.is_commercial, note.cgst, note.total) == (is_commercial, tax, 9900)


def test_our_own_refund_is_made_once_for_a_key(site, buyer):
    payment_id = buyer.buy()["id"]
    assert [refunds.request_refund(payment_id, 2000, "", "one")[1] for _ in range(2)] == [True, False]
    with pytest.raises(IdempotencyConflict):
        refunds.request_refund(payment_id, 3000, "", "one")
    site.settle()
    assert (len(site.world.find("refund")), buyer.credits) == (1, 40)


@pytest.mark.parametrize("amount", [99, 9850, 9901])
def test_a_refund_and_its_remainder_must_each_be_a_rupee_or_more(site, buyer, amount):
    with pytest.raises(InvalidFields):
        refunds.request_refund(buyer.buy()["id"], amount, "", "key")


def test_our_refund_survives_a_lost_answer_rotated_keys_and_a_forgetful_razorpay(site, buyer):
    payment_id = buyer.buy()["id"]
    site.world.set(idempotency_memory="one_hour", bad_keys_status="400", webhooks="dropped")
    site.world.next_faults = ["healthy"] * 3 + ["done_but_unanswered", "html_502", "html_502"]
    with pytest.raises(Unavailable):
        refunds.request_refund(payment_id, 2000, "", "key")
    secret, site.world.account.key_secret = site.world.account.key_secret, "rotated"
    site.wait(hours=2)
    site.world.account.key_secret = secret
    site.wait(hours=2)
    assert (len(site.world.find("refund")), buyer.credits, site.reviews()) == (1, 40, [])


def test_the_refunds_webhook_may_arrive_before_our_call_returns(site, buyer, monkeypatch):
    payment_id, send = buyer.buy()["id"], razorpay().refund

    def overtaken(*arguments):
        made = send(*arguments)
        site.deliver()
        return made

    monkeypatch.setattr(razorpay(), "refund", overtaken)
    refunds.request_refund(payment_id, 2000, "", "key")
    assert (buyer.credits, len(buyer.documents), buyer.notices.count("refund")) == (40, 2, 1)


def test_repeating_a_refund_that_failed_says_so(site, buyer):
    payment_id = buyer.buy()["id"]
    request, _ = refunds.request_refund(payment_id, None, "", "key")
    dashboard.fail_refund(site.world, site.world.get("refund", request.refund_id))
    site.settle()
    with pytest.raises(InvalidState, match="failed"):
        refunds.request_refund(payment_id, None, "", "key")


def test_a_failed_refund_that_gives_back_days_paid_for_again_goes_to_review(site, buyer):
    buyer.subscribe()
    made = refund(site, site.world.find("payment")[0])
    buyer.subscribe()
    dashboard.fail_refund(site.world, made)
    site.settle()
    assert site.reviews() == ["overlap", "refund_failed"]


def test_a_refused_refund_that_is_asked_for_again_while_its_old_job_ends_is_still_made(site, buyer, monkeypatch):
    payment, send = buyer.buy(), refunds.send_refund

    def ask(error, raised):
        monkeypatch.setattr(razorpay(), "refund", Mock(side_effect=error))
        with site.app.app_context(), pytest.raises(raised):
            refunds.request_refund(payment["id"], None, "", "key")

    def overtaken(request):
        send(request)
        monkeypatch.setattr(refunds, "send_refund", send)
        ask(Unavailable("No answer."), Unavailable)

    ask(Refused("Too low a balance."), InvalidState)
    monkeypatch.setattr(refunds, "send_refund", overtaken)
    site.work("razorpay")
    monkeypatch.undo()
    site.wait(hours=1)
    assert payment["amount_refunded"] == 9900
