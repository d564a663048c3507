from datetime import timedelta

from billing_site.billing.ingestion import webhooks
from billing_site.models import InboundEvent, Job, Token
from billing_site.outbox import work
from tests.support.processes import eventually


def test_a_poison_event_is_parked_and_the_good_ones_around_it_are_settled(site, monkeypatch):
    buyers, settle = [site.buyer() for _ in range(3)], webhooks.settle

    def poisoned(customer, *rest):
        outcome = settle(customer, *rest)
        return 1 / 0 if customer.external_id == "user-2" else outcome

    monkeypatch.setattr(webhooks, "settle", poisoned)
    for buyer in buyers:
        buyer.pay(buyer.order())
    for message in site.take_webhooks():
        if message["event"] == "payment.captured":
            site.post_webhook(message["body"].encode())
    for _ in range(5):
        site.work("events")
        site.wait(seconds=100)
    assert [buyer.credits for buyer in buyers] == [50, 0, 50]
    assert ([event.last_error for event in site.rows(InboundEvent) if event.parked_at], site.reviews()) == (
        ["ZeroDivisionError"],
        ["parked"],
    )
    assert buyers[2].documents[0]["number"] == "TST/26-27/000002"


def test_work_that_a_dead_process_leased_is_picked_up_within_thirty_seconds(site, buyer):
    buyer.buy()
    assert work.claim(Job.due_at) and site.mail() == []
    assert timedelta(seconds=30) > work.LEASE
    site.wait(seconds=work.LEASE.total_seconds())
    assert len(site.mail()) == 1


def test_a_living_process_keeps_its_lease(site, buyer, monkeypatch):
    monkeypatch.setattr(work, "RENEW_EVERY_SECONDS", 0.01)
    buyer.buy()
    job_id = work.claim(Job.due_at)
    first_until = site.rows(Job)[0].due_at
    with work.keeping_lease(Job.due_at, job_id):
        site.world.advance(15)
        eventually(lambda: site.rows(Job)[0].due_at > first_until)
    site.world.advance(15)
    assert work.claim(Job.due_at) is None


def test_a_razorpay_outage_does_not_hold_up_plain_purchases(site, buyer):
    other = site.buyer()
    other.pay(other.ask("create").json)
    buyer.pay(buyer.order())
    site.world.set(api="html_502")
    site.deliver()
    assert (buyer.credits, other.credits) == (50, 0)


def test_old_payloads_and_tokens_are_pruned(make_site):
    site = make_site(event_retention_days=30)
    site.buyer().buy()
    site.post_webhook({"event": "someone.elses"})
    site.work("events")
    counts = []
    for days in (15, 2, 14):
        site.wait(days=days)
        site.work("periodic")
        counts.append(site.count(InboundEvent))
    assert (counts, site.count(Token)) == ([4, 3, 0], 0)
