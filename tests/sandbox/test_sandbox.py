import json

import pytest
import razorpay
from flask import Flask, request

from billing_site.core import ports
from billing_site.demo import servers
from billing_site.sandbox import Account, World, buyer, create_sandbox, delivery, refunds, subscriptions, switches
from billing_site.sandbox.world import DAY
from tests.support.samples import FOLDER, needs_samples, sample

PLAN = {"period": "monthly", "interval": 1, "item": {"name": "Pro", "amount": 39900, "currency": "INR"}}
ORDER = {"amount": 9900, "currency": "INR"}


@pytest.fixture
def world():
    return World(Account("rzp_test_a", "secret", "hook"), seed=1)


@pytest.fixture
def sdk(world):
    with servers.serving(create_sandbox(world), ports.listen("127.0.0.1", 0)) as url:
        yield razorpay.Client(auth=("rzp_test_a", "secret"), base_url=url)


def subscribed(world, sdk, method="upi", **options):
    subscription = sdk.subscription.create({"plan_id": sdk.plan.create(PLAN)["id"], "total_count": 3} | options)
    buyer.authorise_mandate(world, subscription["id"], method)
    return world.get("subscription", subscription["id"])


def test_the_sdks_own_checks_accept_its_signatures(world, sdk):
    fields = buyer.pay_order(world, sdk.order.create(ORDER)["id"])
    assert sdk.utility.verify_payment_signature(fields)
    assert sdk.utility.verify_webhook_signature(world.outbox[0]["body"], world.outbox[0]["signature"], "hook")


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (lambda sdk: sdk.order.create(ORDER | {"amount": 99}), "at least INR 1.00"),
        (lambda sdk: sdk.order.create(ORDER | {"amount": 99.5}), "must be an integer"),
        (lambda sdk: sdk.order.create(ORDER | {"unique_receipt": True}), "not required and should not be sent"),
        (lambda sdk: sdk.order.create(ORDER | {"receipt": "x" * 41}), "no more than 40"),
        (lambda sdk: sdk.payment.fetch("pay_00000000000001"), "does not exist"),
        (lambda sdk: sdk.payment.all({"count": 101}), "between 1 and 100"),
        (
            lambda sdk: sdk.subscription.create({"plan_id": sdk.plan.create(PLAN)["id"], "total_count": 1201}),
            r"total_count \(1200\)",
        ),
    ],
)
def test_it_refuses_what_razorpay_refuses(sdk, call, says):
    with pytest.raises(razorpay.errors.BadRequestError, match=says):
        call(sdk)


def test_a_list_gives_ten_and_counts_only_its_page(sdk):
    for _ in range(12):
        sdk.order.create(ORDER)
    assert (sdk.order.all()["count"], sdk.order.all({"skip": 10})["count"]) == (10, 2)


def test_four_failed_charges_halt_a_subscription_while_its_period_moves_on(world, sdk):
    subscription = subscribed(world, sdk)
    subscription["_bank"], first_end, states = "declines", subscription["current_end"], []
    world.advance(first_end - world.now() + 1)
    for _ in range(4):
        states.append((subscription["status"], subscription["auth_attempts"]))
        world.advance(DAY)
    assert states == [("pending", 1), ("pending", 2), ("pending", 3), ("halted", 4)]
    assert (subscription["current_start"], subscription["paid_count"], subscription["remaining_count"]) == (
        first_end,
        1,
        1,
    )


def test_a_trial_refuses_a_scheduled_cancel_and_is_cancelled_by_a_pause(world, sdk):
    subscription = subscribed(world, sdk, start_at=world.time + 5 * DAY)
    with pytest.raises(razorpay.errors.BadRequestError, match="no billing cycle"):
        sdk.subscription.cancel(subscription["id"], {"cancel_at_cycle_end": 1})
    assert sdk.subscription.pause(subscription["id"], {"pause_at": "now"})["status"] == "cancelled"


@pytest.mark.parametrize(("method", "says"), [("upi", "payment mode is UPI"), ("card", "card mandate is applicable")])
def test_domestic_mandates_cannot_be_edited(world, sdk, method, says):
    with pytest.raises(razorpay.errors.BadRequestError, match=says):
        sdk.subscription.edit(subscribed(world, sdk, method)["id"], {"quantity": 2})


def test_a_refund_key_gives_the_same_refund_or_a_conflict(world, sdk):
    payment_id = buyer.pay_order(world, sdk.order.create(ORDER)["id"])["razorpay_payment_id"]

    def refund(amount):
        return sdk.payment.refund(payment_id, {"amount": amount}, headers={"X-Refund-Idempotency": "0123456789"})

    assert refund(100)["id"] == refund(100)["id"]
    with pytest.raises(razorpay.errors.BadRequestError, match="same idempotency key"):
        refund(200)


@pytest.mark.parametrize(
    ("fault", "at_once", "in_the_end"),
    [("delivered", 3, 3), ("dropped", 0, 0), ("delayed", 0, 3), ("repeated", 9, 9), ("shuffled", 0, 3)],
)
def test_webhooks_go_over_http_with_their_faults(world, sdk, fault, at_once, in_the_end):
    receiver, received = Flask(__name__), []
    receiver.post("/")(lambda: received.append(request.headers["X-Razorpay-Event-Id"]) or "")
    world.frozen_at = world.now()
    with servers.serving(receiver, ports.listen("127.0.0.1", 0)) as world.account.webhook_url:
        create_sandbox(world).test_client().post("/control", data={"webhooks": fault})
        buyer.pay_order(world, sdk.order.create(ORDER)["id"])
        delivery.deliver_due(world)
        assert len(received) == at_once
        create_sandbox(world).test_client().post("/control", data={"hours": 1})
        delivery.deliver_due(world)
    assert (len(received), world.outbox) == (in_the_end, [])


def test_a_webhook_that_fails_for_a_day_is_disabled(world, sdk):
    world.account.webhook_url = "http://127.0.0.1:9"
    buyer.pay_order(world, sdk.order.create(ORDER)["id"])
    for expected in (True, False):
        delivery.deliver_due(world)
        assert world.is_webhook_enabled is expected
        world.advance(DAY)


def test_its_state_survives_a_restart(world, sdk, tmp_path):
    world.keep_in(tmp_path / "sandbox.json")
    subscription = subscribed(world, sdk)
    world.set(api="slow")
    world.advance(20 * DAY)
    again = World(world.account, tmp_path / "sandbox.json")
    again.advance(12 * DAY)
    assert (again.switches["api"], again.get("subscription", subscription["id"])["paid_count"]) == ("slow", 2)


def test_every_switch_is_on_the_control_page(world):
    page = create_sandbox(world).test_client().get("/").text
    assert all(f'name="{name}"' in page for name in switches.ALL) and "This is a simulation" in page


def entities_in(body):
    if isinstance(body, dict):
        yield from [body] if isinstance(body.get("entity"), str) and "id" in body else []
        body = list(body.values())
    for part in body if isinstance(body, list) else []:
        yield from entities_in(part)


@needs_samples
def test_its_bodies_have_the_shapes_that_razorpay_publishes(world, sdk):
    published = {}
    for file in FOLDER.glob("*/*.json"):
        for entity in entities_in(json.loads(file.read_text("utf-8"))):
            published.setdefault(entity["entity"], []).append(entity)
    order = sdk.order.create(ORDER | {"currency": "USD", "receipt": "r"})
    buyer.pay_order(world, order["id"], "card", "decline")
    payment = world.get("payment", buyer.pay_order(world, order["id"], "card")["razorpay_payment_id"])
    refunds.create_refund(world, payment, {"amount": 100})
    refunds.open_dispute(world, payment)
    subscriptions.pause(world, subscribed(world, sdk), {"pause_at": "now"})
    events = [json.loads(message["body"]) for message in world.outbox]
    lists = [getattr(sdk, kind).all() for kind in world.entities]

    for entity in entities_in([events, lists]):
        samples = published[entity["entity"]]
        always = set.intersection(*map(set, samples))
        assert always - entity.keys() == set(), entity["entity"]
        for key, value in entity.items():
            seen = {type(each[key]) for each in samples if key in each}
            assert seen, (entity["entity"], key)
            assert value is None or type(value) in seen or seen == {type(None)}, (entity["entity"], key)
    assert all(event.keys() == sample("webhooks/order.paid.upi").keys() for event in events)
    assert all(each.keys() == sample("api/order.list").keys() and each["items"] for each in lists)


@needs_samples
def test_its_errors_are_razorpays_word_for_word(world):
    client, keys = create_sandbox(world).test_client(), ("rzp_test_a", "secret")
    assert client.get("/v1/orders").json == sample("api/error.invalid-key")
    assert client.get("/v1/orders/order_00000000000001", auth=keys).json == sample("api/error.unknown-id")
    assert client.post("/v1/orders", json=ORDER | {"amount": 1}, auth=keys).json == sample("api/error.amount-too-small")
    assert client.post("/v1/orders", json=ORDER | {"offer_id": 1}, auth=keys).json == sample("api/error.extra-field")
