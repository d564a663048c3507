"""`export customers`, imported into an empty site."""

from billing_site.accounts import api_keys
from billing_site.billing import refunds
from billing_site.billing.access import gifts
from billing_site.models import Customer, Document
from billing_site.moving.customer_export import export_customers
from billing_site.moving.importing import run_import
from billing_site.moving.subscription_export import export_subscriptions
from tests.support.moving import MONTHLY_CREDITS, Imported, import_rows, old_subscription, read_rows
from tests.support.site import iso, ok


def populate(site):
    lots, queued, upgraded, trying, gifted, refunded, renewing, changing, failing = (site.buyer() for _ in range(9))
    lots.grant(30)
    lots.grant(20, expires_at=iso("2027-02-05 10:00"))
    lots.buy()
    queued.buy("business monthly", quantity=2)
    queued.buy("pro annual")
    upgraded.buy("pro annual")
    ok(trying.post("/subscriptions/trial", plan_id="pro"))
    gifts.give_plan(gifted.id, "business", 45)
    gifted.buy("pro monthly")
    payment = refunded.buy("pro monthly")
    ok(refunded.spend(50))
    refunds.request_refund(payment["id"], 100_00, "Asked", "key")
    renewing.subscribe("pro annual")
    changing.subscribe("pro monthly")
    failing.subscribe("pro monthly")["_bank"] = "declines"
    site.wait(days=12)
    upgraded.buy("business annual")
    changing.change("business monthly")
    for buyer in (lots, upgraded, trying):
        ok(buyer.use(amount=3))
    return [f"user-{number}" for number in range(1, 10)]


def test_an_empty_site_gives_the_same_entitlements_on_every_later_day(make_site, new_database):
    site = make_site(catalog=MONTHLY_CREDITS)
    everyone = populate(site)
    file = site.folder / "customers.csv"
    assert export_customers(file) == 9
    exported_at = site.world.frozen_at

    def days_ahead():
        """Only the clock moves, so that both sites are asked about the same days."""
        seen = []
        for day in (0, 5, 15, 19, 24, 30, 45, 60, 85, 200, 370, 400):
            site.world.frozen_at = exported_at + day * 86_400
            seen += [(day, id_, Imported(site, id_).entitlements) for id_ in everyone]
        return seen

    expected = days_ahead()
    site.world.frozen_at = exported_at
    site.restart(database_url=new_database())
    site.key = api_keys.create_key("tests")
    assert (run_import(file, apply=True).problems, run_import(file, apply=True).changed) == ([], 0)
    assert site.violations() == []
    assert days_ahead() == expected


def test_a_renewal_between_the_export_and_the_import_is_invoiced_by_the_new_site(site, buyer, new_database):
    buyer.subscribe()
    site.wait(days=30)
    export_customers(file := site.folder / "customers.xlsx")
    site.wait(days=2, webhooks=False)
    site.restart(database_url=new_database())
    site.key = api_keys.create_key("tests")
    assert run_import(file, apply=True).problems == []
    site.work("checks")
    assert (buyer.credits, buyer.plan, site.count(Document)) == (100, "pro", 1)


def test_importing_a_sites_own_export_changes_nothing_and_an_edit_is_not_ignored(site, command):
    buyer = site.buyer(name="=HYPERLINK(1)", phone="+919876543210")
    buyer.buy("pro monthly")
    assert "Wrote 1 customer" in command(site.settings, "export", "customers", "--out", "out.csv").output
    (row,) = read_rows(site.folder.parent / "out.csv")
    assert (row["name"], row["credits"], row["paid_until"]) == ("'=HYPERLINK(1)", "50", iso("2027-02-10 12:00"))
    assert (import_rows(site, row).changed, buyer.credits) == (0, 50)
    other = row | {"external_id": "other", "email": "", "credits": "60"}
    assert "edited after the export" in import_rows(site, other).problems[0].cure
    import_rows(site, other | {"carried_over": ""})
    copy = site.rows(Customer, external_id="other")[0]
    assert (copy.name, copy.phone, copy.balance) == ("=HYPERLINK(1)", "+919876543210", 60)
    assert Imported(site, "other").plan_until == buyer.plan_until


def test_the_draft_has_what_razorpay_knows_of_live_subscriptions_that_are_not_ours(site, buyer):
    buyer.subscribe()
    old_subscription(site.world, method=None)
    old_subscription(site.world)["status"] = "cancelled"
    later = site.world.time + 9 * 86_400
    trial = old_subscription(site.world, email="trial@example.com", start_at=later, notes={"user": "=42"})
    export_subscriptions(file := site.folder / "draft.csv")
    (row,) = read_rows(file)
    assert (row["razorpay_subscription_id"], row["email"], row["plan"]) == (trial["id"], "trial@example.com", "pro")
    assert row["at_razorpay"] == f"authenticated | Pro | ₹299 monthly | {trial['customer_id']} | user: =42"


def test_the_draft_leaves_out_razorpays_stand_in_for_an_address(site):
    old_subscription(site.world, email="void@razorpay.com")
    export_subscriptions(file := site.folder / "draft.csv")
    assert read_rows(file)[0]["email"] == ""
