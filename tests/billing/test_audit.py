import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from billing_site.models import session, transaction
from billing_site.sandbox import refunds as dashboard

DAMAGE = {
    "UPDATE sales SET payment_id = NULL": "Promise 1: payment pay_",
    "UPDATE sales SET credits = credits + 1": "did not grant its credits exactly once",
    "DELETE FROM periods": "did not grant its time exactly once",
    "UPDATE payments SET was_captured = false": "Promise 2: sale",
    "UPDATE customers SET balance = balance + 1": "Promise 3: customer 1 has a balance",
    "UPDATE ledger SET balance_after = 7": "Promise 3: ledger entry",
    "UPDATE documents SET description = 'Other'": "Promise 3: document TST/26-27/000001 has changed",
    "DELETE FROM documents WHERE kind = 'credit_note'": "is processed with no credit note",
    "DELETE FROM documents WHERE serial = 1": "Promise 4: series TST/26-27 has a gap",
    "UPDATE documents SET taxable = taxable + 1": "has parts that do not add up",
    "UPDATE documents SET taxable = taxable - 1, igst = 1": "does not have the tax that its rate gives",
    "UPDATE refunds SET status = 'failed'": "failed and is not in review",
    "UPDATE sales SET amount_reversed = 0": "Promise 5: payment",
    "UPDATE customers SET access = '[]'": "Promise 5: customer 1",
    "UPDATE subscriptions SET status = 'active', stop_requested_at = NULL": "Promise 6: customer 1 has two mandates",
    "UPDATE subscriptions SET stop_requested_at = created_at": "is to be cancelled, but nothing is queued",
}


def run(statement):
    with transaction():
        session.execute(text(statement))


@pytest.fixture
def books(site, buyer):
    dashboard.create_refund(site.world, buyer.buy(), {"amount": 1000})
    buyer.subscribe()
    buyer.change("pro annual")
    assert site.violations() == []


def test_the_database_itself_refuses_to_change_the_ledger_or_a_document(site, books):
    for statement in (
        "UPDATE ledger SET amount = 0",
        "DELETE FROM ledger",
        "UPDATE documents SET total = 0",
        "DELETE FROM documents",
    ):
        with pytest.raises(DBAPIError, match="never change"):
            run(statement)


def test_each_kind_of_damage_is_named(site, books, database):
    for table in ("ledger", "documents"):
        for trigger in ("no_update", "no_delete") if database == "sqlite" else (f"no_change ON {table}",):
            run(f"DROP TRIGGER {table}_{trigger}")
    for statement, expected in DAMAGE.items():
        table = statement.replace("DELETE FROM", "UPDATE").split()[1]
        run(f"CREATE TABLE kept AS SELECT * FROM {table}")
        run(statement)
        assert expected in "\n".join(site.violations()), statement
        with transaction():
            for repair in (f"DELETE FROM {table}", f"INSERT INTO {table} SELECT * FROM kept", "DROP TABLE kept"):
                session.execute(text(repair))
