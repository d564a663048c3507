"""However a customer's time is changed, their cached entitlements follow."""

from datetime import timedelta

import pytest
from sqlalchemy import delete, update

from billing_site.billing.line_items import plan_terms
from billing_site.billing.periods import add_period, periods_of
from billing_site.core import clock
from billing_site.models import Period, Sale, Subscription, locked, session, transaction
from billing_site.models.enums import PeriodKind, SubscriptionStatus
from tests.support.site import iso


def test_adding_changing_and_deleting_a_period_each_reach_entitlements_unasked(buyer):
    customer_id, now = buyer.id, clock.this_second()
    with locked(customer_id):
        add_period(customer_id, PeriodKind.GIFT, plan_terms("pro", "monthly", 1, "INR"), now, now + timedelta(days=5))
    assert buyer.plan_until == ("pro", iso("2027-01-15 12:00"))
    with transaction():
        periods_of(customer_id)[0].given_up_at = now + timedelta(days=2)
    assert buyer.plan_until == ("pro", iso("2027-01-12 12:00"))
    with transaction():
        session.delete(periods_of(customer_id)[0])
    assert buyer.plan == "free"


def test_a_change_to_the_mandate_alone_ends_grace(site, buyer):
    buyer.subscribe()["_bank"] = "declines"
    site.wait(days=32)
    assert buyer.plan == "pro"
    (mandate,) = site.rows(Subscription)
    with transaction():
        mandate.status = SubscriptionStatus.PAUSED
    assert buyer.plan == "free"


def test_a_change_to_the_money_returned_shortens_the_time(site, buyer):
    buyer.buy("pro monthly")
    (sale,) = site.rows(Sale)
    for amount, until in ((sale.amount // 2, "2027-01-26 00:00"), (0, "2027-02-10 12:00")):
        with transaction():
            sale.amount_reversed = amount
        assert buyer.plan_until == ("pro", iso(until))


@pytest.mark.parametrize("statement", [update(Period).values(seats=2), delete(Period)])
def test_a_statement_that_would_go_round_the_cache_is_refused(site, statement):
    with pytest.raises(RuntimeError, match="as objects"), transaction():
        session.execute(statement)
