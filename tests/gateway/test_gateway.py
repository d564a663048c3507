import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from billing_site.core import clock
from billing_site.gateway import KeysRejected, Refused, Unavailable, razorpay, signatures, values, waiting_room
from billing_site.gateway.transport import deadline
from billing_site.models import transaction
from billing_site.sandbox import buyer as bank
from billing_site.sandbox import payments
from tests.support.samples import needs_samples, sample
from tests.support.site import ok, refused

UNKNOWN = "pay_00000000000001"


@pytest.fixture
def database():
    return "sqlite"


def test_the_two_checkout_signatures_match_their_published_vectors(make_site):
    make_site(razorpay_key_secret="test_key_secret")
    assert signatures.is_signed_order_payment(
        "order_00000000000001", UNKNOWN, "3265c56f876ed42c11f0004d4016230223fffcf8fc32bc3f4b3949d15bebef3b"
    )
    assert signatures.is_signed_subscription_payment(
        "sub_00000000000001", UNKNOWN, "8710464683177ceda086e65fd985de2056b5f0139229076c44e937755d1c827a"
    )


@pytest.mark.parametrize("fault", ["html_502", "throttled", "done_but_unanswered"])
def test_a_read_is_tried_three_times_and_nothing_is_printed(site, fault, capsys):
    site.world.set(api=fault)
    with pytest.raises(Unavailable):
        razorpay().payment(UNKNOWN)
    assert (len(site.world.calls), capsys.readouterr().out) == (3, "")


def test_a_refusal_is_not_retried_and_never_opens_the_breaker(site):
    for _ in range(10):
        with pytest.raises(Refused):
            razorpay().payment(UNKNOWN)
    assert len(site.world.calls) == 10


@pytest.mark.parametrize("status", ["401", "400"])
def test_bad_keys_are_told_apart_from_a_refusal(make_site, status):
    make_site(razorpay_key_secret="wrong").world.set(bad_keys_status=status)
    with pytest.raises(KeysRejected):
        razorpay().payment(UNKNOWN)


def test_five_failures_open_the_breaker_and_buyers_are_told_when_to_try_again(site):
    site.world.set(api="html_502")
    assert [refused(site.buyer().try_order()) for _ in range(5)] == [(502, "RAZORPAY_ERROR")] * 5
    site.world.calls.clear()
    answer = site.buyer().try_order()
    assert (refused(answer), answer.headers["Retry-After"], site.world.calls) == ((503, "TRY_AGAIN"), "300", [])
    assert ok(site.client().get("/health"))["breaker"] == "open"


def test_the_breaker_closes_once_razorpay_answers_again(make_site):
    site = make_site(razorpay_breaker_seconds=0)
    razorpay().transport.breaker.open()
    site.buyer().order()
    assert razorpay().transport.breaker.current_state == "closed"


@pytest.mark.parametrize(("timeout", "overall", "tries"), [(0.05, 600, 3), (120, 0.3, 1)], ids=["timeout", "deadline"])
def test_a_razorpay_that_hangs_is_given_up_on(make_site, timeout, overall, tries):
    site = make_site(razorpay_timeout=timeout)
    site.world.set(api="slow")
    with pytest.raises(Unavailable, match="Timeout"), deadline(overall):
        razorpay().payment(UNKNOWN)
    assert len(site.world.calls) <= tries


def test_the_breaker_does_not_make_calls_wait_for_each_other(site):
    together, transport = threading.Barrier(4, timeout=30), razorpay().transport

    def call(_):
        with site.app.app_context():
            return transport.call(together.wait)

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(call, range(4))) == [0, 1, 2, 3]


def test_no_call_is_made_inside_a_transaction(site):
    with pytest.raises(RuntimeError, match="inside a transaction"), transaction():
        razorpay().payment(UNKNOWN)
    assert site.world.calls == []


@pytest.mark.parametrize("entity_id", ["", "../orders/order_00000000000001", "pay_1?x=", "pay_1\n"])
def test_an_id_is_checked_before_it_goes_into_a_url(site, entity_id):
    with pytest.raises(Refused):
        razorpay().payment(entity_id)
    assert site.world.calls == []


def test_captures_in_many_threads_each_send_their_own_amount_and_a_repeat_is_harmless(site):
    site.world.set(auto_capture="off")
    orders = [payments.create_order(site.world, {"amount": 100 + number, "currency": "INR"}) for number in range(16)]
    authorised = [
        razorpay().payment(bank.pay_order(site.world, order["id"])["razorpay_payment_id"]) for order in orders
    ]

    def capture(payment):
        with site.app.app_context():
            return razorpay().capture(payment).status

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(capture, authorised * 2)) == {"captured"}


def test_with_the_waiting_room_full_new_orders_wait_but_verify_and_cancel_go_through(site, buyer, monkeypatch):
    fields = buyer.pay(buyer.order())
    mandate = buyer.subscribe()
    # With no seats and no patience, the room is full and Razorpay is slow whatever the clock says.
    monkeypatch.setattr(waiting_room, "SEATS_WHILE_SLOW", 0)
    monkeypatch.setattr(waiting_room, "SLOW_AFTER_SECONDS", 0)
    assert refused(buyer.try_order("pro")) == (503, "TRY_AGAIN")
    assert (
        ok(buyer.verify(fields))["status"],
        ok(buyer.post("/subscriptions/cancel"))["subscription"]["auto_renew"],
    ) == ("completed", False)
    site.work("razorpay")
    assert mandate["status"] == "cancelled"


@needs_samples
def test_razorpays_published_answers_can_be_read():
    assert values.Payment.model_validate(sample("api/payment.entity.usd")).base_amount == 7129
    assert values.Payment.model_validate(sample("api/payment.entity.failed")).error_reason == "payment_cancelled"
    assert values.Plan.model_validate(sample("api/plan.create")).amount == 69900
    assert values.Subscription.model_validate(sample("api/subscription.pause")).pause_initiated_by == "self"
    assert values.Refund.model_validate(sample("api/refund.fetch")).status == "processed"
    assert values.Dispute.model_validate(sample("api/dispute.fetch.open")).phase == "pre_arbitration"
    invoice = values.Invoice.model_validate(sample("api/invoice.list.by-subscription")["items"][1])
    assert [line.type for line in invoice.line_items] == ["plan", "addon"]


def test_a_page_of_new_payments_in_mid_list_does_not_end_it(site):
    def pay(count):
        orders = [payments.new_order(site.world, 100, "INR") for _ in range(count)]
        return {payments.attempt(site.world, order, "upi")["id"] for order in orders}

    older = pay(150)
    listed = razorpay().payments(clock.now() - clock.DAY, clock.now() + clock.DAY)
    first = next(listed)
    site.world.advance(60)
    pay(100)
    assert {first.id, *(payment.id for payment in listed)} == older
