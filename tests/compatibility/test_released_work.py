"""Work that release e8f3c31 left unfinished is done after `db upgrade`. `unfinished_work.py` tells how it arose."""

import json

import pytest
from sqlalchemy import create_engine

from billing_site.models import (
    Chore,
    Customer,
    Delivery,
    Endpoint,
    InboundEvent,
    Job,
    Notice,
    Order,
    Payment,
    Subscription,
    Token,
    transaction,
)
from tests.compatibility.dumping import write_rows
from tests.compatibility.observed import log_in_operator, start_receiver
from tests.compatibility.records import recorded
from tests.compatibility.unfinished_work import CUSTOMERS, JOB_KINDS, KEYED_CALLS, customer
from tests.support.site import SETTINGS, ok, refused, text_of

RELEASED_SCHEMA = "0002"
SELLER = "billing@example.com"


@pytest.fixture
def upgraded(new_database, make_site, command, tmp_path):
    url = new_database(migrated=False)
    settings = SETTINGS | {"database_url": url, "data_dir": tmp_path}
    assert command(settings, "db", "upgrade", RELEASED_SCHEMA).exit_code == 0
    engine = create_engine(url.replace("postgresql://", "postgresql+psycopg://"), isolation_level="AUTOCOMMIT")
    write_rows(engine, recorded("unfinished_rows"))
    engine.dispose()
    assert command(settings, "db", "upgrade").exit_code == 0
    # Another seed, or the sandbox would hand out the recorded ids again.
    site = make_site(database_url=url, seed=2, webhooks_allow_private=True)
    vars(site.world).update(recorded("unfinished_sandbox"))
    site.world.set(webhooks="dropped")
    return site


def test_the_record_has_work_of_every_kind():
    rows = recorded("unfinished_rows")
    waiting = [job for job in rows["jobs"] if "due_at" in job]
    assert {job["kind"] for job in waiting} == set(JOB_KINDS)
    assert {bool(job["payload"]["document_id"]) for job in waiting if "document_id" in job["payload"]} == {True, False}
    assert [job["kind"] for job in rows["jobs"] if "parked_at" in job] == ["mail"]
    assert {event["lane"] for event in rows["inbound_events"] if "due_at" in event} == {"events", "fetch"}
    assert rows["deliveries"] and len(rows["chores"]) == 3


def test_waiting_jobs_events_and_deliveries_are_done(upgraded):
    site = upgraded
    url, received = start_receiver(site)
    with transaction():
        site.rows(Endpoint)[0].url = url
    buyers = {name: customer(site, name) for name in CUSTOMERS}
    credits_before = {name: buyer.credits for name, buyer in buyers.items()}
    assert [mandate_of(site, name)["status"] for name in ("cancelled", "outdated")] == ["active", "created"]

    # The clock stands still, so no recurring work or scheduled check can stand in for a job that was lost.
    site.work()

    changes = {name: buyer.credits - credits_before[name] for name, buyer in buyers.items()}
    assert {name: change for name, change in changes.items() if change} == {
        "missed-refund": -50,
        "missed-dispute": -50,
        "refunded": -50,
        "plain-event": 50,
        "event-to-fetch": 50,
    }
    assert buyers["event-to-fetch"].subscription["status"] == "active"
    assert [mandate_of(site, name)["status"] for name in ("cancelled", "outdated")] == ["cancelled", "cancelled"]
    assert buyers["cancelled"].plan == "pro"
    refunded = site.rows(Payment, customer_id=buyers["refunded"].id)[0]
    assert [refund["amount"] for refund in site.world.find("refund", payment_id=refunded.id)] == [9900]

    (cancellation,) = site.mail(buyers["cancelled"].email)
    assert (cancellation["Subject"], list(cancellation.iter_attachments())) == (
        "Your Pro subscription is cancelled",
        [],
    )
    (receipt,) = site.mail(buyers["outdated"].email)
    assert next(receipt.iter_attachments()).get_content().startswith(b"%PDF")
    assert any("but the price was ₹99" in each.get_body(("plain",)).get_content() for each in site.mail(SELLER))
    assert site.count(Notice, Notice.mailed_at.is_(None), Notice.customer_id != buyers["parked-mail"].id) == 0

    assert all(json.loads(each["body"]) in received for each in recorded("unfinished_rows")["deliveries"])
    assert [site.count(model, model.due_at.is_not(None)) for model in (Job, InboundEvent, Delivery)] == [0, 0, 0]
    assert [site.count(model, model.parked_at.is_not(None)) for model in (Job, InboundEvent, Delivery)] == [1, 0, 0]


def mandate_of(site, name):
    """Gives Razorpay's side of this customer's subscription."""
    customer_id = site.rows(Customer, external_id=name)[0].id
    return site.world.get("subscription", site.rows(Subscription, customer_id=customer_id)[0].razorpay_id)


def test_what_waited_for_a_person_or_the_clock_carries_on(upgraded):
    site = upgraded
    buyers = {name: customer(site, name) for name in CUSTOMERS}
    site.work()

    keyed = buyers["used-keys"]
    repeats = [ok(keyed.app("POST", path, key, **body)) for path, key, body in KEYED_CALLS]
    assert (repeats, keyed.credits) == (recorded("unfinished_answers"), 15)
    for path, key, body in KEYED_CALLS:
        assert refused(keyed.app("POST", path, key, **body | {"amount": 1})) == (409, "IDEMPOTENCY_CONFLICT")
    ok(keyed.app("POST", f"/credits/holds/{repeats[-1]['hold_id']}/release"))
    assert keyed.credits == 17

    console = log_in_operator(site)
    assert "but the price was ₹99" in text_of(console.get("/admin/attention"))
    in_review = site.rows(Payment, customer_id=buyers["in-review"].id)[0]
    console.submit("/admin/do/fulfil_anyway", "/admin", reason="Agreed", payment_id=in_review.id)
    assert (buyers["in-review"].credits, len(buyers["in-review"].documents)) == (50, 1)
    assert "but the price was ₹99" not in text_of(console.get("/admin/attention"))

    assert site.mail(buyers["parked-mail"].email) == []
    console.submit("/admin/do/replay", "/admin", reason="Mail works again", queue="job")
    assert len(site.mail(buyers["parked-mail"].email)) == 1

    # Paid with no verify and no webhook, so only the checks that the release scheduled can find them.
    order = site.rows(Order, customer_id=buyers["open-order"].id)[0]
    buyers["open-order"].pay({"order_id": order.razorpay_id, "currency": "INR"})
    buyers["open-checkout"].pay({"subscription_id": mandate_of(site, "open-checkout")["id"], "currency": "INR"})
    site.world.advance(150)
    site.work()
    assert (buyers["open-order"].credits, buyers["open-checkout"].plan) == (50, "pro")
    assert buyers["older-missed-refund"].credits == 50

    site.world.advance(86_400)
    site.work()
    assert site.count(Token) == 0
    assert buyers["older-missed-refund"].credits == 0
    done_until = {chore.id: chore.done_until.timestamp() for chore in site.rows(Chore)}
    assert [done_until[id_] for id_ in ("reconcile", "reconcile_thoroughly", "prune")] == [site.world.now()] * 3
