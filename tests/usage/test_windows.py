"""When a count starts again, and what a change of plan or catalog does to it. No test here needs a worker to reset."""

import pytest
from sqlalchemy import update

from billing_site.billing.access import gifts
from billing_site.billing.catalog.loading import load_catalog
from billing_site.core.errors import SetupError
from billing_site.models import Customer, session, transaction
from billing_site.sandbox import refunds as dashboard
from tests.support.catalogs import metered
from tests.support.site import iso, ok


def test_a_day_begins_at_midnight_ist(site, buyer):
    ok(buyer.use("renders", 2))
    site.wait_until("2027-01-10 23:59:59", webhooks=False)
    assert buyer.allowance("renders") == (2, 2, iso("2027-01-11 00:00"))
    site.wait(seconds=1, webhooks=False)
    assert buyer.allowance("renders") == (0, 2, iso("2027-01-12 00:00"))


@pytest.mark.parametrize(
    ("how", "hour"), [("free", "00:00"), ("annual pass", "12:00"), ("annual mandate", "00:00"), ("trial", "12:00")]
)
def test_a_month_keeps_its_day_by_the_31_january_rule(site, how, hour):
    site.wait_until("2027-01-31 12:00")
    buyer = site.buyer()
    if how == "trial":
        ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    elif how != "free":
        (buyer.buy if how == "annual pass" else buyer.subscribe)("pro annual")
    for day in ("02-28", "03-31", "04-30"):
        assert (ok(buyer.use())["used"], buyer.allowance()[2]) == (1, iso(f"2027-{day} {hour}"))
        site.wait_until(f"2027-{day} {hour}", webhooks=False)


@pytest.mark.parametrize("meter", ["uploads", "renders"])
def test_paying_starts_from_zero_upgrades_keep_the_count_and_a_refund_finds_the_free_one(site, buyer, meter):
    ok(buyer.use(meter, 2))
    payment = buyer.buy("pro monthly")
    assert buyer.allowance(meter)[0] == 0
    ok(buyer.use(meter, 9))
    gifts.give_plan(buyer.id, "business", 3)
    assert buyer.allowance(meter)[:2] == (9, 1000 if meter == "uploads" else None)
    gifts.take_back(buyer.id)
    buyer.buy("business monthly", quantity=3)
    assert buyer.allowance(meter)[:2] == (9, 3000 if meter == "uploads" else None)
    dashboard.create_refund(site.world, payment, {})
    site.settle()
    assert buyer.allowance(meter)[:2] == (2, 5 if meter == "uploads" else 2)


def test_a_trial_turning_paid_starts_from_zero(site, buyer):
    buyer.subscribe(trial=True)
    site.wait_until("2027-04-10 11:00")
    ok(buyer.use(amount=9))
    ok(buyer.use("renders", 9))
    site.wait(hours=1)
    assert (buyer.allowance(), buyer.allowance("renders")[0]) == ((0, 500, iso("2027-05-10 00:00")), 0)


def test_a_downgrade_comes_with_the_next_window(site, buyer):
    buyer.subscribe("business monthly")
    ok(buyer.use(amount=700))
    buyer.change("pro monthly")
    assert buyer.allowance() == (700, 1000, iso("2027-02-10 00:00"))
    site.wait_until("2027-02-10 00:00")
    assert buyer.allowance()[:2] == (0, 500)


def test_in_grace_the_window_opens_on_time_and_the_late_payment_does_not_reset_it(site, buyer):
    buyer.subscribe()["_bank"] = "pays_late"
    ok(buyer.use(amount=100))
    site.wait_until("2027-02-10 00:00", webhooks=False)
    assert ok(buyer.use(amount=7))["used"] == 7
    site.wait(days=2)
    assert buyer.allowance() == (7, 500, iso("2027-03-10 00:00"))


def test_editing_the_catalog_loses_no_count(site, buyer):
    for amount in (2, 1):
        site.wait(days=1)
        ok(buyer.use("renders", amount))
    site.restart(metered('resets = "day"', 'resets = "month"'))
    assert buyer.entitlements["allowances"]["renders"] | {"resets_at": 0} == {
        "limit": 2,
        "used": 3,
        "remaining": 0,
        "resets_at": 0,
    }
    site.restart(metered().replace("renders", "frames"))
    assert list(buyer.entitlements["allowances"]) == ["uploads", "frames"]
    assert ok(buyer.app("GET", "/usage?meter=renders"))["days"][-1]["amount"] == 1
    site.restart(metered("renders = 2 ", "renders = 9 "))
    assert buyer.allowance("renders")[:2] == (1, 9)


def test_a_cycle_overrides_its_plan_and_a_meter_left_out_allows_nothing(site, buyer):
    site.restart(metered("credits = 600", "credits = 600, allowances = { uploads = 900 }", ", renders = 20 ", " "))
    buyer.buy("pro annual")
    assert (buyer.allowance()[1], buyer.allowance("renders")[1]) == (900, 0)


def test_a_customer_whose_plan_was_cached_before_meters_existed_gets_their_paid_window(site, buyer):
    buyer.buy("pro monthly")
    with transaction():
        session.execute(update(Customer).values(allowance_months=None))
    assert buyer.allowance() == (0, 500, iso("2027-02-10 12:00"))


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("uploads = 500,", "uplods = 500,", "plans.pro.allowances.uplods: there is no such meter"),
        ("uploads = 500,", "uploads = -1,", "plans.pro.allowances.uploads"),
        ('resets = "day"', 'resets = "week"', "meters.renders.resets"),
        ("credit_cost = 2", "credit_cost = 0", "meters.renders.credit_cost"),
        (
            "credits = 600",
            "credits = 600, credits_per_month = 50",
            "plans.pro.annual: give credits or credits_per_month",
        ),
    ],
)
def test_a_mistake_in_the_catalog_names_its_entry(tmp_path, old, new, says):
    (tmp_path / "catalog.toml").write_text(metered(old, new), "utf-8")
    with pytest.raises(SetupError, match=says):
        load_catalog(tmp_path / "catalog.toml")


def test_in_grace_the_window_is_said_to_reset_with_its_month(site, buyer):
    buyer.subscribe()["_bank"] = "pays_late"
    site.wait_until("2027-02-10 00:00", webhooks=False)
    assert buyer.use(amount=501).json["error"]["details"]["resets_at"] == iso("2027-03-10 00:00")


@pytest.mark.parametrize("under", ["pass", "gift", "trial"])
def test_a_gift_that_outlasts_the_time_under_it_keeps_its_months(site, buyer, under):
    if under == "pass":
        buyer.buy("pro monthly")
    elif under == "gift":
        gifts.give_plan(buyer.id, "pro", 14)
    else:
        ok(buyer.app("PUT", email=buyer.email, name="Asha", trial_days=14))
        ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    site.wait(days=2)
    gifts.give_plan(buyer.id, "pro", 90)
    ok(buyer.use(amount=7))
    site.wait_until("2027-02-10 11:59", webhooks=False)
    assert buyer.allowance() == (7, 500, iso("2027-02-10 12:00"))
    site.wait(seconds=60, webhooks=False)
    ok(buyer.use(amount=9))
    site.wait(days=3, webhooks=False)
    assert buyer.allowance() == (9, 500, iso("2027-03-10 12:00"))
