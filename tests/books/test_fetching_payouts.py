import pytest

from billing_site.gateway import client, razorpay, values
from billing_site.models import Payout, PayoutItem, transaction
from billing_site.models.operations import write_fact
from billing_site.models.payouts import PAYOUTS_READ
from billing_site.sandbox import payouts
from billing_site.sandbox import refunds as dashboard
from billing_site.sandbox.refusals import Refusal
from billing_site.sandbox.world import public
from tests.support.samples import books_sample, needs_books_samples
from tests.support.site import ist


def stored(site):
    return sorted((each.created_at, each.amount, each.status, each.is_itemised) for each in site.rows(Payout))


@pytest.mark.parametrize("zone", ["IST", "UTC"])
def test_a_payment_is_paid_out_two_working_days_later_less_its_fee_and_refunds(make_site, monkeypatch, zone):
    monkeypatch.setattr(client, "PAYOUT_PAGE_SIZE", 2)
    site = make_site(at="2027-01-08 12:00")
    site.world.set(payout_day_zone=zone)
    dashboard.create_refund(site.world, site.buyer().buy("enterprise"), {"amount": 10000})
    site.buyer().buy()
    site.wait_until("2027-01-11 23:00")
    assert (site.reconcile(), stored(site)) == ([], [])
    site.wait(days=1)
    assert site.reconcile() == site.reconcile() == []
    assert stored(site) == [(ist("2027-01-12 05:00"), 48390, "processed", True)]
    assert sorted((item.type, item.net, item.fee, item.tax) for item in site.rows(PayoutItem)) == [
        ("payment", 9667, 233, 35),
        ("payment", 48723, 1177, 179),
        ("refund", -10000, 0, 0),
    ]


def test_a_failed_payout_is_noticed_and_its_money_comes_in_the_next(site, buyer):
    buyer.buy()
    site.wait(days=2)
    site.reconcile()
    payouts.fail_payout(site.world, site.world.find("settlement")[0])
    site.wait(days=1)
    site.reconcile()
    assert [row[1:] for row in stored(site)] == [(9667, "failed", True), (9667, "processed", True)]


def test_a_site_that_never_read_payouts_reads_them_from_its_first_payment(site, buyer, monkeypatch):
    buyer.buy()
    site.wait(days=90)
    with monkeypatch.context() as patch:
        patch.setattr(payouts, "pay_out", lambda world: None)
        site.reconcile()
    with transaction():
        write_fact(PAYOUTS_READ, {})
    site.reconcile()
    assert [row[1] for row in stored(site)] == [9667]


def test_an_account_that_may_not_read_payouts_still_reconciles(site, buyer, monkeypatch):
    def refuse(world):
        raise Refusal("Access denied")

    monkeypatch.setattr(payouts, "pay_out", refuse)
    buyer.pay(buyer.order())
    site.wait(days=3, webhooks=False)
    site.reconcile()
    assert (buyer.credits, stored(site)) == (50, [])


@needs_books_samples
def test_the_gateway_reads_razorpays_samples_and_the_sandbox_has_their_shapes(site, buyer):
    listed = books_sample("razorpay/settlement.list")["items"]
    items = books_sample("razorpay/settlement.recon")["items"]
    assert [values.Payout.model_validate(each).utr for each in listed] == [each["utr"] for each in listed]
    read = [values.PayoutItem.model_validate(each) for each in items]
    assert [each.credit - each.debit for each in read] == [97100, -242500, -100296, 1012]

    buyer.buy()
    site.wait(days=2)
    (payout,) = razorpay().payouts(ist("2027-01-01"), ist("2027-02-01"))
    assert public(site.world.get("settlement", payout.id)).keys() == listed[0].keys()
    assert payouts.recon(site.world, {"year": 2027, "month": 1})[0].keys() == items[0].keys()
    with pytest.raises(Refusal) as refusal:
        payouts.recon(site.world, {"year": 2027, "month": 13})
    assert refusal.value.body == books_sample("razorpay/error.recon-bad-month")
