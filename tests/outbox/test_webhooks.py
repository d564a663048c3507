import threading

import pytest
from flask import Flask, request
from standardwebhooks import Webhook

from billing_site.core import ports
from billing_site.demo import servers
from billing_site.models import Delivery, transaction
from billing_site.outbox import webhooks
from billing_site.outbox.address_guard import AddressRefused, check_address
from billing_site.outbox.work import retry_now
from billing_site.sandbox import refunds as dashboard
from tests.support.processes import eventually
from tests.support.site import ok


class Receiver:
    def __init__(self, site):
        self.events, self.answer = [], lambda: ""
        app = Flask(__name__)
        app.post("/hook")(self.receive)
        app.post("/elsewhere", endpoint="elsewhere")(lambda: self.events.append("followed") or "")
        url = site.running.enter_context(servers.serving(app, ports.listen("127.0.0.1", 0)))
        self.endpoint = webhooks.add_endpoint(f"{url}/hook")
        self.secret = self.endpoint.secret

    def receive(self):
        self.events.append(
            Webhook(self.secret).verify(request.data, dict(request.headers)) | {"id": request.headers["webhook-id"]}
        )
        return self.answer()


@pytest.fixture
def site(make_site):
    return make_site(webhooks_allow_private=True)


def test_the_app_hears_of_everything_signed_in_the_standard_way(site, buyer):
    receiver = Receiver(site)
    payment = buyer.buy()
    ok(buyer.spend(45))
    dashboard.create_refund(site.world, payment, {})
    site.settle()
    buyer.subscribe()
    ok(buyer.post("/subscriptions/cancel"))
    site.wait(days=31)
    site.work()
    by_type = {event["type"]: event["data"] for event in receiver.events}
    assert by_type.keys() == {
        "payment.captured",
        "credits.added",
        "credits.low",
        "refund.processed",
        "plan.changed",
        "subscription.changed",
    }
    assert [event["data"]["plan"] for event in receiver.events if event["type"] == "plan.changed"] == ["pro", "free"]
    assert (
        by_type["refund.processed"]["amount"],
        by_type["credits.low"]["external_id"],
        by_type["subscription.changed"]["status"],
    ) == (9900, buyer.external_id, "cancelled")


def test_a_delivery_is_retried_for_three_days_then_parked_and_can_be_replayed(site, buyer):
    receiver = Receiver(site)
    receiver.answer = lambda: ("", 307, {"Location": "/elsewhere"})
    buyer.grant(20)
    for _ in range(6):
        site.work()
        assert not site.rows(Delivery)[0].parked_at
        site.wait(hours=12)
    site.work()
    delivery = site.rows(Delivery)[0]
    assert (delivery.last_error, bool(delivery.parked_at), site.reviews()) == ("Answered HTTP 307.", True, ["parked"])
    receiver.answer = lambda: ""
    with transaction():
        retry_now(delivery)
    site.work()
    assert site.rows(Delivery)[0].delivered_at and len({event["id"] for event in receiver.events}) == 1


def test_a_dead_endpoint_delays_nothing_else(site, buyer):
    dead, alive, released = Receiver(site), Receiver(site), threading.Event()
    dead.answer = lambda: released.wait(60) and ""
    site.app.extensions["worker"].start()
    for _ in range(3):
        buyer.grant(20)
    eventually(lambda: len(alive.events) == 3 and dead.events)
    assert len(dead.events) == 1
    released.set()


def test_an_event_is_committed_with_its_cause_or_not_at_all(site, buyer, monkeypatch):
    Receiver(site)
    buyer.pay(buyer.order())
    monkeypatch.setattr("billing_site.billing.settlement.fulfilment.notify", None)
    site.deliver()
    assert (site.count(Delivery), buyer.credits) == (0, 0)


@pytest.mark.parametrize(
    "address",
    ["169.254.169.254", "fe80::1", "::ffff:169.254.0.1", "64:ff9b::a9fe:1", "fd00:ec2::254", "0.0.0.0", "224.0.0.1"],
)
def test_link_local_addresses_are_refused_whatever_the_setting(address):
    with pytest.raises(AddressRefused, match="never"):
        check_address(address, allow_private=True)


@pytest.mark.parametrize("address", ["127.0.0.1", "10.0.0.1", "192.168.1.1", "100.64.0.1", "::1", "::ffff:10.0.0.1"])
def test_private_addresses_need_the_setting(address):
    check_address(address, allow_private=True)
    with pytest.raises(AddressRefused, match="WEBHOOKS_ALLOW_PRIVATE"):
        check_address(address, allow_private=False)
