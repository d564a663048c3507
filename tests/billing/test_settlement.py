import itertools
import json

import pytest

from billing_site.billing.settlement.settle import fulfil_reviewed_payment
from billing_site.models import InboundEvent, Payment, Sale
from billing_site.sandbox import payments as sandbox_payments
from tests.support.samples import FOLDER, needs_samples
from tests.support.site import WEBHOOK, ok, refused


def test_a_repeated_verify_and_one_after_the_webhook_get_the_same_success(site, buyer):
    fields = buyer.pay(buyer.order())
    site.deliver()
    assert buyer.credits == 50
    assert [ok(buyer.verify(fields))["credits_added"] for _ in range(2)] == [50, 50]
    assert (buyer.credits, len(buyer.documents)) == (50, 1)


def test_a_failed_payment_that_is_captured_later_is_granted_in_any_order_of_events(site):
    for order_of_events in itertools.permutations(range(4), 4):
        buyer = site.buyer()
        buyer.pay(buyer.order(), outcome="late")
        site.world.advance(60)
        messages = site.take_webhooks()
        assert [each["event"] for each in messages] == [
            "payment.failed",
            "payment.authorized",
            "payment.captured",
            "order.paid",
        ]
        site.deliver(messages[place] for place in order_of_events)
        assert (buyer.credits, [each["status"] for each in buyer.payments]) == (50, ["captured"])
        assert buyer.get("/payments/orders")["orders"][0]["status"] == "completed"


def test_a_declined_try_is_explained_and_the_order_stays_payable(site, buyer):
    order = buyer.order()
    buyer.pay(order, outcome="decline")
    site.deliver()
    assert buyer.get(f"/payments/orders/{order['order_id']}")["status"] == "failed"
    buyer.complete(order)
    assert [(each["status"], each["failure_reason"]) for each in buyer.payments] == [
        ("captured", None),
        ("failed", "The bank declined it."),
    ]


@pytest.mark.parametrize("captured_flag", ["false", "true"])
def test_a_payment_that_is_only_authorised_grants_nothing(site, buyer, captured_flag):
    site.world.set(auto_capture="off", captured_flag=captured_flag)
    answer = ok(buyer.verify(buyer.pay(buyer.order())))
    site.deliver()
    assert (answer["status"], answer["credits_added"], buyer.credits, buyer.documents) == ("pending", 0, 0, [])


@pytest.mark.parametrize("captured_flag", ["false", "true"])
def test_a_payment_refunded_without_ever_being_captured_is_no_sale(site, buyer, captured_flag):
    site.world.set(auto_capture="off", captured_flag=captured_flag)
    buyer.pay(buyer.order())
    site.wait(days=4)
    assert ([each["status"] for each in buyer.payments], buyer.documents, buyer.notices) == (["refunded"], [], [])


@pytest.mark.parametrize("captured_flag", ["false", "true"])
def test_an_earlier_try_authorised_after_the_order_is_paid_grants_nothing_more(site, buyer, captured_flag):
    site.world.set(captured_flag=captured_flag)
    order = buyer.order()
    buyer.pay(order, outcome="late")
    buyer.pay(order)
    site.world.advance(60)
    site.deliver(site.take_webhooks()[::-1])
    assert (buyer.credits, len(buyer.documents), site.reviews()) == (50, 1, [])


@pytest.mark.parametrize("signature", ["0" * 64, "", "é" * 64, "UPPER"])
def test_a_forged_verify_changes_nothing_and_the_order_stays_payable(site, buyer, signature):
    order = buyer.order()
    forged = {
        "razorpay_order_id": order["order_id"],
        "razorpay_payment_id": "pay_00000000000001",
        "razorpay_signature": signature,
    }
    assert refused(buyer.verify(forged)) == (400, "SIGNATURE_INVALID")
    assert buyer.get(f"/payments/orders/{order['order_id']}")["status"] == "pending"
    buyer.complete(order)
    assert buyer.credits == 50


def test_a_good_signature_on_another_orders_payment_grants_nothing(site, buyer):
    cheap, dear = buyer.buy("starter"), buyer.order("enterprise")["order_id"]
    fields = {
        "razorpay_order_id": dear,
        "razorpay_payment_id": cheap["id"],
        "razorpay_signature": site.world.sign(f"{dear}|{cheap['id']}"),
    }
    assert (ok(buyer.verify(fields))["status"], buyer.credits) == ("pending", 50)


def test_another_buyers_order_is_not_found(site, buyer):
    fields, stranger = buyer.pay(buyer.order()), site.buyer()
    assert refused(stranger.verify(fields)) == (404, "ORDER_NOT_FOUND")
    assert (stranger.credits, buyer.credits) == (0, 0)


@pytest.mark.parametrize("paid", [{"amount": 9800}, {"amount": 10134}, {"currency": "USD"}])
def test_a_wrong_amount_goes_to_review_and_the_seller_is_mailed(site, buyer, paid):
    assert ok(buyer.verify(buyer.pay(buyer.order(), **paid)))["status"] == "pending"
    site.settle()
    site.reconcile()
    assert (buyer.credits, buyer.documents, site.reviews()) == (0, [], ["held"])
    assert [mail["Subject"] for mail in site.mail("billing@example.com")] == ["Needs attention: Payment not fulfilled"]


def test_an_operator_can_accept_a_held_payment_as_it_came(site, buyer):
    buyer.pay(buyer.order(), amount=9800)
    site.deliver()
    fulfil_reviewed_payment(site.rows(Payment)[0])
    assert (buyer.credits, buyer.documents[0]["total"], site.reviews()) == (50, 9800, [])


def test_another_sites_events_are_stored_and_grant_nothing_whatever_their_notes_say(site, buyer):
    ours = buyer.order()
    theirs = sandbox_payments.create_order(site.world, {"amount": 9900, "currency": "INR", "notes": ours["notes"]})
    buyer.pay({"order_id": theirs["id"], "currency": "INR"}, notes=ours["notes"])
    site.deliver()
    site.reconcile()
    assert {event.outcome for event in site.rows(InboundEvent)} == {"ignored: not ours"}
    assert (buyer.credits, site.count(Payment), site.reviews()) == (0, 0, [])


@pytest.mark.parametrize("notes", [[], {}, {"for": "₹99 പണം"}])
def test_the_signature_is_checked_on_the_raw_bytes_of_any_body(site, buyer, notes):
    buyer.pay(buyer.order(), notes=notes, description="₹ മലയാളം")
    site.deliver()
    assert buyer.credits == 50


@pytest.mark.parametrize("headers", [{}, {"X-Razorpay-Signature": "é" * 64}, {"X-Razorpay-Signature": "0" * 64}])
def test_an_unsigned_webhook_is_refused_and_not_stored(site, headers):
    assert refused(site.client().post(WEBHOOK, data=b"{}", headers=headers)) == (400, "SIGNATURE_INVALID")
    assert site.count(InboundEvent) == 0


def test_the_previous_secret_is_accepted_during_rotation(make_site):
    site = make_site(razorpay_webhook_secret_previous="the old one")
    assert [site.post_webhook({}, secret=secret).status_code for secret in ("the old one", "another", "")] == [
        200,
        400,
        400,
    ]


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"\xff\xfe\x00",
        b"[]",
        b"[" * 100_000,
        b'{"event": "payment.captured", "payload": {"payment": 1}}',
        b'{"event": "\\u0000\\ud800"}',
    ],
    ids=range(6),
)
def test_a_signed_body_that_makes_no_sense_is_stored_and_ignored(site, body):
    ok(site.post_webhook(body))
    site.work("events")
    assert [(event.body, event.outcome.startswith("ignored")) for event in site.rows(InboundEvent)] == [(body, True)]


def test_without_an_event_id_a_repeat_is_known_by_its_body(site, buyer):
    buyer.pay(buyer.order())
    body = site.take_webhooks()[1]["body"].encode()
    for event_id in (None, None, "evt_1", "evt_1", "evt_2"):
        ok(site.post_webhook(body, event_id))
    site.work("events")
    assert [event.outcome for event in site.rows(InboundEvent)] == ["fulfilled", "already known", "already known"]
    assert buyer.credits == 50


def test_a_second_captured_payment_on_one_order_goes_to_review(site, buyer):
    buyer.pay(buyer.order())
    event = json.loads(site.take_webhooks()[1]["body"])
    site.post_webhook(event)
    event["payload"]["payment"]["entity"]["id"] = "pay_00000000000002"
    site.post_webhook(event)
    site.work("events")
    assert (buyer.credits, site.count(Sale), site.reviews()) == (50, 1, ["held"])


def test_verify_can_be_told_to_grant_nothing(make_site):
    site = make_site(activate_on_verify=False)
    buyer = site.buyer()
    fields = buyer.pay(buyer.order())
    assert (ok(buyer.verify(fields))["status"], site.world.calls) == ("pending", ["POST orders"])
    site.deliver()
    assert ok(buyer.verify(fields))["status"] == "completed"


def test_verify_during_an_outage_is_pending_and_the_worker_finishes_it(site, buyer):
    fields = buyer.pay(buyer.order())
    site.world.next_faults = ["html_502"] * 3
    assert ok(buyer.verify(fields))["status"] == "pending"
    site.wait(seconds=21, webhooks=False)
    site.work("checks")
    assert buyer.credits == 50


@needs_samples
def test_every_webhook_that_razorpay_publishes_is_read_and_answered_200(site, buyer):
    buyer.subscribe()
    before = site.count(InboundEvent)
    files = sorted((FOLDER / "webhooks").glob("*.json"))
    for file in files:
        ok(site.post_webhook(file.read_bytes(), file.stem))
    site.work("events", "fetch")
    outcomes = [event.outcome for event in site.rows(InboundEvent)[before:]]
    assert len(outcomes) == len(files) > 40
    assert set(outcomes) == {"ignored: not ours", "ignored: not needed"}
