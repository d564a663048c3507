"""What `audit` notices about monthly, expiring and trial credits, and holds on usage."""

from sqlalchemy import text

from billing_site.billing.credits import ledger
from billing_site.models import locked, session, transaction
from billing_site.models.enums import LedgerKind
from billing_site.sandbox import refunds as dashboard
from tests.support.catalogs import metered
from tests.support.site import ok

DAMAGE = {
    "DELETE FROM instalments WHERE month = 3": "did not grant its credits exactly once",
    "UPDATE instalments SET granted = NULL WHERE month = 0": "did not grant its credits exactly once",
    "UPDATE instalments SET due_at = NULL WHERE month = 3": "does not have the dates that its month gives",
    "UPDATE instalments SET due_at = expires_at WHERE month = 3": "does not have the dates that its month gives",
    "UPDATE instalments SET expires_at = NULL WHERE month = 3": "does not have the dates that its month gives",
    "UPDATE instalments SET reversed = 0": "has instalments that do not share its reversed credits",
    "UPDATE instalments SET reversed = 9 WHERE month = 3": "has instalments that do not share its reversed credits",
    "UPDATE customers SET credits_change_at = NULL": "has credits that would not expire on time",
    "UPDATE customers SET has_expiring_credits = false": "has credits that would not expire on time",
    "UPDATE customers SET usage_hold_lapses_at = NULL": "would not lapse on time",
}


def test_each_kind_of_damage_is_named(make_site):
    site = make_site(catalog=metered("credits = 600", "credits_per_month = 50, credits_expire_months = 1"))
    buyer = site.buyer()
    payment = buyer.buy("pro annual")
    dashboard.create_refund(site.world, payment, {"amount": payment["amount"] // 4})
    site.settle()
    ok(buyer.app("POST", "/usage/holds", meter="uploads"))
    missed = []
    for statement, expected in DAMAGE.items():
        table = statement.replace("DELETE FROM", "UPDATE").split()[1]
        columns = [statement.split()[3]] if table == "customers" else []
        with transaction():
            session.execute(text(f"CREATE TABLE kept AS SELECT * FROM {table}"))
            session.execute(text(statement))
        missed += [] if expected in "\n".join(site.violations()) else [statement]
        repairs = [f"UPDATE {table} SET {name} = (SELECT {name} FROM kept)" for name in columns]
        with transaction():
            for repair in repairs or (f"DELETE FROM {table}", f"INSERT INTO {table} SELECT * FROM kept"):
                session.execute(text(repair))
            session.execute(text("DROP TABLE kept"))
    assert missed == []


def test_trial_credits_need_a_trial_and_come_once(site):
    site.is_audited = False
    twice, never, once = site.buyer(), site.buyer(), site.buyer()
    for buyer in (twice, once):
        ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    for buyer in (twice, twice, never, once):
        with locked(buyer.id) as customer:
            ledger.add(customer, 20, LedgerKind.TRIAL, "Trial credits")
    assert site.violations() == [
        f"Promise 1: customer {twice.id} was given trial credits twice",
        f"Promise 2: customer {never.id} was given trial credits without a trial",
    ]
