"""`billing-site rehearse` against the sandbox."""

import pytest
from sqlalchemy import select

from billing_site.models import Customer, InboundEvent, session
from billing_site.rehearsal.assumptions import ASSUMPTIONS, OUT_OF_REACH
from billing_site.sandbox import api, payments, refunds
from billing_site.sandbox.refusals import Refusal
from billing_site.sandbox.switches import UNCLEAR
from tests.rehearsal.founder import Founder
from tests.support.site import LIVE, SETTINGS

SUBSCRIBING = ("Subscribe", "subscribe", "trial")
BOOKKEEPING = {"inbound_events", "facts"}


@pytest.fixture
def database():
    return "sqlite"


@pytest.fixture
def founder(site, command, monkeypatch):
    return Founder(site, command, monkeypatch)


def choices(index):
    return {name: options[min(index, len(options) - 1)] for name, (_, options) in UNCLEAR.items()}


def books():
    tables = [table for table in Customer.metadata.sorted_tables if table.name not in BOOKKEEPING]
    return {table.name: sorted(map(repr, session.execute(select(table)))) for table in tables}


def running(site):
    return [each["id"] for each in site.world.find("subscription") if each["status"] not in ("cancelled", "expired")]


def dispute_of_another_site(site):
    order = payments.new_order(site.world, 500_00, "INR")
    payment = payments.attempt(site.world, order, "card")
    payments.authorise(site.world, payment["id"])
    refunds.open_dispute(site.world, payment)


def test_every_unclear_switch_is_an_assumption():
    assert UNCLEAR.keys() | OUT_OF_REACH.keys() <= ASSUMPTIONS.keys()


@pytest.mark.parametrize(("database", "index"), [("sqlite", 0), ("postgresql", 1)])
def test_it_names_each_reading_and_leaves_the_books_alone(site, founder, buyer, index):
    own = buyer.subscribe()
    site.reconcile(days=1)
    before = books()
    site.world.set(**choices(index))
    dispute_of_another_site(site)
    site.world.next_faults = ["throttled"]

    found = founder.rehearse()

    out_of_reach = OUT_OF_REACH.keys() - {"retry_after"}
    assert list(found) == list(ASSUMPTIONS)
    assert found.named("not tried") == out_of_reach
    assert {name: found.readings.get(name) for name in UNCLEAR.keys() - out_of_reach} == {
        name: choice for name, choice in choices(index).items() if name not in out_of_reach
    }
    assert found.named("differed") == ({"registered_emandate"} if index else set())
    assert found.exit_code == len(found.named("differed"))
    assert running(site) == [own["id"]]
    site.deliver()
    assert site.count(InboundEvent, InboundEvent.outcome == "ignored: not ours") > 30
    assert books() == before
    assert site.reconcile(days=1) == []
    assert (site.reviews(), len(buyer.documents)) == ([], 1)


def test_without_a_buyer_it_tries_the_api_alone(site, founder):
    site.world.set(**choices(2))
    found = founder.rehearse("--no-buyer", currencies="INR")
    assert (found.exit_code, found.named("differed"), running(site)) == (0, set(), [])
    assert found.readings["repeated_receipt"] == "returns_first_if_asked"
    assert found.readings["dispute_list_dates"] == "refuses"
    assert {"keys", "plans", "orders", "paging", "error_bodies", "cancelling"} <= found.named("held")
    assert "leave out --no-buyer" in found["webhook"][1]
    assert "no USD" in found["dollar_orders"][1]
    assert "Open http" not in found.output


@pytest.mark.parametrize(
    ("switches", "settings", "name", "cure"),
    [
        ({}, {"razorpay_key_secret": "mistyped"}, "keys", "Copy both keys again"),
        ({"subscriptions": "not_enabled"}, {}, "subscriptions", "Turn it on in Razorpay's Dashboard"),
        ({"longest_years": "10"}, {"subscription_years": 15}, "longest_years", "Set SUBSCRIPTION_YEARS=10."),
        ({"api": "html_502"}, {}, "answers", "can reach Razorpay"),
    ],
)
def test_what_differs_comes_with_its_cure(site, founder, switches, settings, name, cure):
    site.world.set(**switches)
    found = founder.rehearse("--no-buyer", **settings)
    assert (found.exit_code, found.named("differed"), running(site)) == (1, {name}, [])
    assert cure in found[name][1]


def test_live_keys_are_refused(command):
    for settings in (SETTINGS | LIVE, SETTINGS | {"razorpay_key_id": "rzp_live_abc"}):
        result = command(settings, "rehearse")
        assert (result.exit_code, "refuses live keys" in result.output) == (1, True)


def test_it_cancels_when_stopped_and_resumes_at_the_unfinished_step(site, founder):
    founder.stops_at = "choose success"
    stopped = founder.rehearse()
    assert (stopped.exit_code, running(site)) == (130, [])
    assert "stopped first" in stopped["trial_token"][1]

    founder.stops_at = None
    founder.skips = ("eMandate", "trial", "upfront")
    resumed = founder.rehearse()
    assert founder.followed[0].startswith("Subscribe for ₹10 a month")
    assert {"webhook", "refund_once", "renewal"} <= resumed.named("held")
    assert "You skipped it" in resumed["trial_token"][1]
    assert (resumed.exit_code, running(site), len(site.world.find("plan"))) == (0, [], 2)
    assert list((site.folder / "rehearsal").glob("*.json")) == []


def test_a_wrong_webhook_secret_differs_and_only_its_step_is_repeated(site, founder):
    founder.skips = SUBSCRIBING
    founder.deliver = lambda: [
        site.post_webhook(each["body"].encode(), secret="other") for each in site.take_webhooks()
    ]
    found = founder.rehearse()
    assert (found.exit_code, found.named("differed")) == (1, {"webhook"})
    assert "RAZORPAY_WEBHOOK_SECRET as its secret" in found["webhook"][1]

    founder.deliver = site.deliver
    assert founder.rehearse().exit_code == 0
    assert len([text for text in founder.followed if text.startswith("Pay")]) == 1


def test_an_unticked_event_and_a_low_balance_differ_but_manual_capture_and_a_closed_tab_do_not(site, founder):
    site.world.set(balance="too_low", auto_capture="off")
    founder.skips = SUBSCRIBING
    founder.closes_the_tab = True
    founder.deliver = lambda: site.deliver([each for each in site.take_webhooks() if each["event"] != "order.paid"])
    found = founder.rehearse()
    assert found.named("differed") == {"payment_events", "new_refund_status"}
    assert "Tick order.paid" in found["payment_events"][1]
    assert "add funds" in found["new_refund_status"][1]
    assert found.readings["auto_capture"] == "off"
    assert "Keep the tab open" in found["order_signature"][1]


def test_the_report_has_every_line_and_nothing_private(site, founder, monkeypatch):
    private = [SETTINGS[name] for name in ("razorpay_key_id", "razorpay_key_secret", "seller_name", "seller_gstin")]
    private += ["asha@example.com", "+91 90000 90000", "acc_Sandbox0000001"]

    def refuse(_world, _body):
        raise Refusal(f"Not for {' or '.join(private)}")

    monkeypatch.setitem(api.CREATE, "plan", refuse)
    found = founder.rehearse("--no-buyer")
    (file,) = (site.folder / "rehearsal").glob("report-*.txt")
    report = file.read_text("utf-8")
    assert str(file) in found.output
    assert "Razorpay refused: Not for [removed]" in report
    assert all(f"{name}: {rest}" in report for name, (_, rest) in found.items())
    assert [value for value in private if value in report] == []
