"""What linking and deleting an account do to its counts."""

from billing_site.billing import privacy
from billing_site.models import Customer, UsageDay, UsageHold
from tests.support.site import iso, ok, refused
from tests.usage.test_counting import hold


def link(buyer, owner):
    owner.submit(buyer.app("PUT", email="asha@example.com", name="Asha").json["error"]["details"]["link_url"])
    assert ok(buyer.app("GET"))["email"] == "asha@example.com"


def test_linking_brings_the_counts_history_and_holds(site, buyer):
    ok(buyer.use(amount=2))
    site.wait_until("2027-02-12 12:00")
    first = ok(buyer.use(amount=3, key="job"))
    site.wait(days=1)
    ok(buyer.use("renders"))
    released, _ = hold(buyer, "uploads"), hold(buyer, "uploads", ttl_seconds=60)
    link(buyer, site.signed_up())
    assert (buyer.allowance(), buyer.allowance("renders")[0]) == ((5, 5, iso("2027-03-13 00:00")), 1)
    assert refused(buyer.use()) == (402, "ALLOWANCE_EXHAUSTED")
    assert ok(buyer.use(amount=3, key="job")) == first
    assert ok(buyer.app("POST", f"{released}/release"))["used"] == 4
    site.wait(seconds=60, webhooks=False)
    assert buyer.allowance()[0] == 3
    assert sum(day["amount"] for day in ok(buyer.app("GET", "/usage?meter=uploads&days=60"))["days"]) == 5


def test_deleting_an_account_erases_its_use(site, buyer):
    ok(buyer.use())
    hold(buyer)
    privacy.delete_account(buyer.id)
    assert (site.count(UsageDay), site.count(UsageHold), site.rows(Customer)[0].usage) == (0, 0, None)
