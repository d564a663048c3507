"""The hot paths make a fixed, small number of statements."""

from contextlib import contextmanager

import pytest
from sqlalchemy import event

from billing_site.billing.ingestion import webhooks
from billing_site.models import prebuilt
from tests.support import bulk
from tests.support.site import WEBHOOK, ok


@pytest.fixture
def statements(site, monkeypatch):
    @contextmanager
    def counting():
        seen, run = [], prebuilt.Prebuilt.run

        def note(_connection, _cursor, statement, *_):
            seen.append(statement)

        event.listen(site.engine, "before_cursor_execute", note)
        with monkeypatch.context() as patch:
            patch.setattr(
                prebuilt.Prebuilt, "run", lambda *args, **values: seen.append("prebuilt") or run(*args, **values)
            )
            yield seen
        event.remove(site.engine, "before_cursor_execute", note)

    return counting


def test_a_webhook_is_one_statement_a_read_one_and_a_spend_three(site, buyer, statements):
    buyer.grant(100)
    for call, expected in (
        (lambda: site.post_webhook({}), 1),
        (lambda: buyer.app("GET", "/entitlements"), 1),
        (lambda: buyer.spend(1), 3),
    ):
        with statements() as seen:
            ok(call())
        assert seen == ["prebuilt"] * expected


def test_settling_a_batch_reads_no_more_than_settling_one(site, statements):
    reads = []
    for count in (1, 1, 20):
        for body, headers in map(bulk.captured_webhook, bulk.add_orders(bulk.add_customers(count), count)):
            site.client().post(WEBHOOK, data=body, headers=headers)
        with statements() as seen:
            assert webhooks.process_waiting(50) == count
        reads.append(sum(statement.startswith("SELECT") for statement in seen))
    assert reads[1:] == [8, 8]


def test_the_account_page_makes_as_many_queries_with_a_long_history_as_with_a_short_one(site, buyer, statements):
    counts = []
    buyer.subscribe()
    for days in (0, 300):
        site.wait(days=days)
        browser = buyer.browser()
        with statements() as seen:
            browser.get("/account")
        counts.append(len(seen))
    assert counts[0] == counts[1] <= 12


def test_audit_makes_as_many_queries_for_three_subscribers_as_for_one(site, statements):
    counts = []
    for more in (1, 2):
        for _ in range(more):
            site.buyer().subscribe()
        with statements() as seen:
            assert site.violations() == []
        counts.append(len(seen))
    assert counts[0] == counts[1]
