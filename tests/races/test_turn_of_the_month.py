"""Every kind of call at once, on the second that credits fall due and expire, holds lapse and a window opens."""

from collections import Counter
from functools import partial

from billing_site.models import LedgerEntry
from billing_site.models.enums import LedgerKind
from tests.races.test_threads import together
from tests.support.catalogs import metered
from tests.support.site import ok
from tests.usage.test_counting import batch, hold


def test_nothing_is_given_twice_or_lost(make_site):
    site = make_site(catalog=metered("credits = 600", "credits_per_month = 50, credits_expire_months = 1"))
    buyer = site.buyer()
    buyer.buy("pro annual")
    buyer.grant(100)
    for month in range(2, 7):
        site.wait_until(f"2027-{month:02}-10 11:59", webhooks=False)
        hold(buyer, "renders", 23, ttl_seconds=60)
        contested = hold(buyer, "uploads", 3)
        site.wait(seconds=60, webhooks=False)
        answers = together(
            site,
            partial(buyer.app, "POST", f"{contested}/capture"),
            partial(buyer.app, "POST", f"{contested}/release"),
            *[partial(buyer.spend, 1) for _ in range(3)],
            *[partial(buyer.spend, 5, f"once-{month}")] * 2,
            *[partial(buyer.use, "renders", 8)] * 3,
            *[partial(buyer.use, "uploads", 2)] * 2,
            *[partial(batch, site, (buyer.external_id, "uploads", 7, f"batch-{month}"))] * 2,
            partial(buyer.app, "GET", "/entitlements"),
        )
        assert Counter(answer.status_code for answer in answers[:2]) == {200: 1, 409: 1}
        assert all(ok(answer) for answer in answers[2:])
        assert (buyer.allowance()[0], buyer.allowance("renders")[0], buyer.credits) == (11, 20, 134)
    assert site.count(LedgerEntry, LedgerEntry.kind == LedgerKind.PURCHASE) == 6
