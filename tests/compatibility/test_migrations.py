"""Migrations that fill a new column give what the site itself would have written."""

from flask_migrate import downgrade

from billing_site.billing import refunds
from billing_site.models import OperatorAction, Sale, schema, session, transaction
from billing_site.models.database import release_connection
from billing_site.sandbox import refunds as dashboard


def go_back_and_upgrade(revision):
    release_connection()
    downgrade(revision=revision)
    schema.upgrade()


def test_each_full_reversal_gets_the_date_of_the_money_that_completed_it(site, buyer):
    world = site.world
    part, in_two, disputed_then_refunded, fraud, failed = (buyer.buy() for _ in range(5))
    dashboard.create_refund(world, part, {"amount": 100})
    dashboard.create_refund(world, in_two, {"amount": 100})
    dashboard.fail_refund(world, dashboard.create_refund(world, failed, {}))
    disputes = [
        dashboard.open_dispute(world, disputed_then_refunded),
        dashboard.open_dispute(world, fraud, 5000, "fraud"),
    ]
    first_day = world.time
    site.wait(days=1)
    refunds.request_refund(in_two["id"], None, "", "key")
    dashboard.create_refund(world, disputed_then_refunded, {})
    dashboard.create_refund(world, fraud, {"amount": 4900})
    for dispute in disputes:
        dashboard.decide_dispute(world, dispute, "lost")
    site.wait(days=1)
    dashboard.create_refund(world, fraud, {})
    site.settle()

    go_back_and_upgrade("0002")
    dates = {sale.payment_id: sale.fully_reversed_at for sale in site.rows(Sale)}
    days = [dates[each["id"]] for each in (part, in_two, disputed_then_refunded, fraud, failed)]
    assert [date and (date.timestamp() - first_day) // 86_400 for date in days] == [None, 1, 0, 2, None]


def test_each_operators_action_gets_its_status(site):
    with transaction():
        for outcome in ("Begun.", "Failed: no.", "Paused."):
            session.add(OperatorAction(operator="a@example.com", action="a", subject="", reason="r", outcome=outcome))
    go_back_and_upgrade("0002")
    assert [action.status for action in site.rows(OperatorAction)] == ["running", "failed", "done"]
