"""A console form whose process dies acts exactly once when it is sent again."""

import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from sqlalchemy import update

from billing_site.billing.access import gifts
from billing_site.billing.subscriptions import lifecycle
from billing_site.gateway import razorpay
from billing_site.models import ApiKey, Job, OperatorAction, Period, transaction
from billing_site.models import session as database
from billing_site.web.admin import acting, audit_entries
from tests.support import processes
from tests.support.site import iso, ok, text_of

NOTHING = "Interrupted before it changed anything."


class Died(BaseException):
    """Ends a request where it stands, as nothing in the site handles it."""


@contextmanager
def dying(when, name):
    """The request dies before the action, or after it and before its outcome is written."""
    do = acting.ACTIONS[name]

    def die():
        if when == "after":
            do()
        raise Died

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Died):
        patch.setitem(acting.ACTIONS, name, die)
        yield


def outcomes(site):
    return [entry.shown_outcome for entry in site.rows(OperatorAction)]


@pytest.mark.parametrize("when", ["before", "after"])
def test_each_action_that_cannot_be_repeated_acts_once(site, buyer, console, when):
    buyer.buy()
    ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    mine = {"customer_id": buyer.id}
    forms = [
        ("extend_trial", mine | {"days": 3}, lambda: int(site.rows(Period)[0].ends_at.timestamp()) // (3 * 86_400)),
        ("convert_trial", mine, lambda: site.count(Job, Job.queue == "mail")),
        ("resend_invoice", {"document_id": buyer.documents[0]["id"]}, lambda: site.count(Job, Job.queue == "mail")),
        ("give_plan", mine | {"plan_id": "pro", "days": 3}, lambda: site.count(Period)),
        ("adjust_credits", mine | {"credits": 1}, lambda: buyer.credits),
        ("create_api_key", {"name": "App"}, lambda: site.count(ApiKey)),
    ]
    for name, fields, count in forms:
        start = count()
        with dying(when, name):
            console.do(name, key=name, **fields)
        site.wait(seconds=21)
        assert outcomes(site)[-1].startswith(NOTHING if when == "before" else "Done."), name
        for _ in range(2):
            console.do(name, key=name, **fields)
        assert count() == start + 1, name
    assert text_of(console.get("/admin/log")).count(NOTHING) == (len(forms) if when == "before" else 0)
    assert ("If you did not see its secret" in outcomes(site)[-1]) == (when == "after")


@pytest.mark.parametrize("when", ["before", "after"])
def test_each_action_at_razorpay_is_finished(site, buyer, console, when):
    payment_id = site.buyer().buy()["id"]
    mandate = buyer.subscribe()
    mine = {"customer_id": buyer.id}
    for name, fields, says, status in (
        ("refund", {"payment_id": payment_id, "amount": "10"}, "Refunded ₹10", "active"),
        ("sync_plans", {}, "Every price", "active"),
        ("compare", mine, "Razorpay and this site agree", "active"),
        ("pause_subscription", mine, "Paused.", "paused"),
        ("resume_subscription", mine, "Resumed.", "active"),
        ("cancel_subscription", mine | {"end_now": "on"}, "Cancelled.", "cancelled"),
    ):
        with dying(when, name):
            console.do(name, key=name, **fields)
        site.wait(seconds=21)
        console.do(name, key=name, **fields)
        first, second = outcomes(site)[-2:]
        assert "may have taken effect" in first and second.startswith(says) and mandate["status"] == status
    assert (len(site.world.find("refund")), buyer.plan) == (1, "free")


def test_a_pause_that_only_razorpay_knows_of_is_found_even_after_a_failed_try(site, buyer, console):
    mandate = buyer.subscribe()
    with dying("before", "pause_subscription"):
        console.do("pause_subscription", key="k", customer_id=buyer.id)
    razorpay().pause_subscription(mandate["id"])
    site.wait(seconds=21, webhooks=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("billing_site.web.waiting.BUYER_DEADLINE_SECONDS", 0)
        console.do("pause_subscription", key="k", customer_id=buyer.id)
    console.do("pause_subscription", key="k", customer_id=buyer.id)
    assert [outcome.split()[0] for outcome in outcomes(site)] == ["Interrupted.", "Failed:", "Paused."]


def test_finishing_a_cancellation_leaves_a_later_subscription_alone(site, buyer, console, monkeypatch):
    first = buyer.subscribe()
    with monkeypatch.context() as patch, dying("after", "cancel_subscription"):
        patch.setattr(lifecycle, "stop_unwanted", lambda _: None)
        console.do("cancel_subscription", key="k", customer_id=buyer.id, end_now="on")
    site.wait(seconds=21)
    second = buyer.subscribe()
    console.do("cancel_subscription", key="k", customer_id=buyer.id, end_now="on")
    assert (first["status"], second["status"], buyer.plan) == ("cancelled", "active", "pro")


def test_a_form_that_is_under_way_is_handed_back_to_be_sent_again(site, buyer, console):
    with dying("before", "give_plan"):
        console.do("give_plan", key="k", customer_id=buyer.id, plan_id="pro", days=3)
    page = console.do("give_plan", key="k", customer_id=buyer.id, plan_id="pro", days=3)
    assert "already under way" in text_of(page) and buyer.plan == "free"
    site.wait(seconds=21)
    fields = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page.text.partition("<main")[2]))
    console.post(re.search(r'action="(/admin/do/[^"]+)"', page.text)[1], data=fields)
    assert (buyer.plan_until, outcomes(site)) == (("pro", iso("2027-01-13 12:00:21")), [NOTHING, "The plan is theirs."])


def test_a_process_that_wakes_after_its_form_was_taken_over_changes_nothing(site, buyer, console):
    columns = {"operator": "a@example.com", "action": "give plan", "subject": "", "reason": "r"}
    stalled = audit_entries.begin("digest", **columns)
    site.wait(seconds=21)
    assert audit_entries.begin("digest", **columns).interrupted_id == stalled.entry_id
    customer_id = buyer.id
    with pytest.raises(acting.BillingError, match="took over"), audit_entries.done_with_first_commit(stalled, "Done."):
        gifts.give_plan(customer_id, "pro", 3)
    assert site.count(Period) == 0


def test_an_error_after_the_effect_does_not_free_the_form(site, buyer, console, monkeypatch):
    do = acting.ACTIONS["give_plan"]
    monkeypatch.setitem(acting.ACTIONS, "give_plan", lambda: do() + 1)
    statuses = [console.do("give_plan", key="k", customer_id=buyer.id, plan_id="pro", days=3).status_code for _ in "12"]
    assert (statuses, site.count(Period), outcomes(site)) == ([500, 200], 1, ["Done."])


def test_an_entry_from_before_leases_is_not_run_again(site, buyer, console):
    with dying("before", "give_plan"):
        console.do("give_plan", key="k", customer_id=buyer.id, plan_id="pro", days=3)
    with transaction():
        database.execute(update(OperatorAction).values(lease_until=None, is_atomic=False))
    page = console.do("give_plan", key="k", customer_id=buyer.id, plan_id="pro", days=3)
    assert "check before using a new form" in text_of(page) and site.count(Period) == 0


KILLED = """
import os, sys
from sqlalchemy import event
from billing_site import create_app
from billing_site.models import session
from billing_site.web.admin import acting
from tests.support.site import PASSWORD, Client

app = create_app()
app.test_client_class = Client
give_plan = acting.ACTIONS["give_plan"]

def killed():
    event.listen(session(), sys.argv[1], lambda done: acting.audit_entries.in_transaction() and os.kill(os.getpid(), 9))
    return give_plan()

acting.ACTIONS["give_plan"] = killed
client = app.test_client()
client.submit("/login", email="operator@example.com", password=PASSWORD)
client.submit("/admin/do/give_plan", reason="Testing", key="k", customer_id=sys.argv[2], plan_id="pro", days=3)
"""


@pytest.mark.parametrize(
    ("moment", "logged"), [("before_commit", [NOTHING, "The plan is theirs."]), ("after_commit", ["Done."])]
)
def test_a_real_kill_on_either_side_of_the_commit(site, buyer, console, moment, logged):
    environment = processes.environment(site.settings) | {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-c", KILLED, moment, str(buyer.id)]
    assert subprocess.run(command, env=environment, cwd=site.folder, check=False).returncode == -signal.SIGKILL
    site.wait(seconds=max(site.rows(OperatorAction)[0].lease_until.timestamp() - site.world.now(), 0) + 1)
    console.do("give_plan", key="k", customer_id=buyer.id, plan_id="pro", days=3)
    assert (site.count(Period), outcomes(site)) == (1, logged)
