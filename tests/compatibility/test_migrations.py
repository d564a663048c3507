"""Migrations that fill a new column give what the site itself would have written."""

import pytest
from flask_migrate import downgrade

from billing_site.billing import refunds
from billing_site.billing.access import gifts
from billing_site.billing.subscriptions import lifecycle
from billing_site.invoicing.particulars import Particulars
from billing_site.models import CreditLot, OperatorAction, Sale, Subscription, schema, session, transaction
from billing_site.models.database import release_connection
from billing_site.sandbox import refunds as dashboard
from tests.support.catalogs import catalog_with
from tests.support.site import ist


@pytest.fixture(autouse=True)
def documents_without_particulars(monkeypatch):
    """Going back drops a document's particulars, which its digest covers. The first release stored none."""
    monkeypatch.setattr(Particulars, "stored", lambda self: None)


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


def test_each_booked_mandate_learns_the_sales_that_it_follows(site, buyer):
    buyer.buy("pro monthly")
    buyer.buy("pro monthly")
    buyer.buy("business monthly")
    buyer.subscribe("business monthly")
    site.buyer().subscribe()
    written = [mandate.follows_sale_ids for mandate in site.rows(Subscription)]
    go_back_and_upgrade("0002")
    assert [len(ids) for ids in written] == [2, 0]
    assert [mandate.follows_sale_ids or [] for mandate in site.rows(Subscription)] == written


def test_credits_of_a_pass_that_has_not_begun_get_their_full_time(make_site):
    site = make_site(catalog=catalog_with("}, credits = 50 }", "}, credits = 50, credits_expire_days = 30 }"))
    buyer = site.buyer()
    buyer.buy("pro monthly")
    buyer.buy("pro monthly")
    with transaction():
        first, second = site.rows(CreditLot)
        second.expires_at = first.expires_at
    go_back_and_upgrade("0002")
    assert [lot.expires_at for lot in site.rows(CreditLot)] == [ist("2027-02-09 12:00"), ist("2027-03-12 12:00")]


@pytest.mark.parametrize("how", ["partly refunded", "given up", "given up for a gift"])
def test_a_booked_mandate_does_not_follow_a_longer_period_that_was_cut_short(site, buyer, how):
    if how == "partly refunded":
        dashboard.create_refund(site.world, buyer.buy("pro annual"), {"amount": 3500_00})
    else:
        buyer.subscribe("pro annual")
    site.wait(days=1)
    if how != "partly refunded":
        lifecycle.cancel(buyer.id, keep_paid_time=False)
    site.wait(days=1)
    if how == "given up for a gift":
        gifts.give_plan(buyer.id, "pro", 30)
    else:
        buyer.buy("pro monthly")
    buyer.subscribe()
    written = site.rows(Subscription, status="authenticated")[0].follows_sale_ids
    go_back_and_upgrade("0002")
    assert site.rows(Subscription, status="authenticated")[0].follows_sale_ids == written
