"""Leaves a site with every kind of work unfinished. It runs only on release e8f3c31, whose queues it names."""

from billing_site.models import Dispute, Job, Refund
from billing_site.sandbox import refunds as dashboard
from tests.compatibility.observed import create_operator, execute, refuse_writes
from tests.support.site import Buyer, iso, ok

CUSTOMERS = (
    "parked-mail", "missed-refund", "missed-dispute", "older-missed-refund", "cancelled", "refunded", "outdated",
    "in-review", "plain-event", "event-to-fetch", "open-order", "open-checkout", "used-keys",
)  # fmt: skip
JOB_KINDS = ("check_payment", "check_subscription", "mail", "send_refund", "stop_mandate")
KEYED_CALLS = (
    ("/credits/grant", "grant-1", {"amount": 20, "reason": "Welcome", "expires_at": iso("2027-06-01 00:00")}),
    ("/credits/spend", "spend-1", {"amount": 3, "reason": "A job"}),
    ("/credits/holds", "hold-1", {"amount": 2, "reason": "Another job"}),
)


def customer(site, name):
    return Buyer(site, name, {})


def leave(site, command):
    """Gives the answers to `KEYED_CALLS`."""
    buyers = {name: customer(site, name) for name in CUSTOMERS}
    create_operator(site, command)
    _park_a_mail(site, buyers["parked-mail"])
    paid = {name: buyers[name].buy() for name in ("missed-refund", "missed-dispute", "older-missed-refund", "refunded")}
    buyers["cancelled"].subscribe()
    site.work()

    site.world.set(webhooks="dropped")
    _fail_to_reconcile(site, paid["missed-refund"], paid["missed-dispute"])
    dashboard.add_refund(site.world, paid["older-missed-refund"], 9900)
    assert command(site.settings, "endpoint", "add", "http://127.0.0.1:9/hook").exit_code == 0

    ok(buyers["outdated"].ask("create"))
    outdating_pass = buyers["outdated"].order("pro monthly")
    ok(buyers["outdated"].verify(buyers["outdated"].pay(outdating_pass)))
    ok(buyers["in-review"].verify(buyers["in-review"].pay(buyers["in-review"].order(), amount=9800)))
    buyers["open-order"].order()
    ok(buyers["open-checkout"].ask("create"))
    answers = [ok(buyers["used-keys"].app("POST", path, key, **body)) for path, key, body in KEYED_CALLS]

    site.world.set(webhooks="delivered")
    buyers["event-to-fetch"].pay(ok(buyers["event-to-fetch"].ask("create")))
    site.receive(site.take_webhooks())
    site.work("events")
    buyers["plain-event"].pay(buyers["plain-event"].order())
    site.receive(site.take_webhooks())

    site.world.set(api="html_502")
    # The refund's looks at Razorpay are answered, and the refund itself is not.
    site.world.next_faults = ["healthy"] * 3
    command(site.settings, "refund", paid["refunded"]["id"])
    ok(buyers["cancelled"].post("/subscriptions/cancel"))
    assert {job.kind for job in site.rows(Job)} == set(JOB_KINDS)
    return answers


def _park_a_mail(site, buyer):
    site.restart(smtp_url="smtp://127.0.0.1:9")
    buyer.buy()
    site.wait(days=4)
    site.work()
    site.restart(smtp_url=None)


def _fail_to_reconcile(site, to_refund, to_dispute):
    dashboard.add_refund(site.world, to_refund, 9900)
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, to_dispute), "lost")
    for model in (Refund, Dispute):
        refuse_writes(site, "INSERT", model)
    site.world.advance(300)
    site.work("chores")
    execute(site, "DROP TRIGGER refuse_refunds", "DROP TRIGGER refuse_disputes")
