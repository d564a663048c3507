import pytest

from billing_site.billing.catalog.loading import BUILT_IN
from billing_site.models import OperatorAction
from tests.support.catalogs import metered
from tests.support.site import PASSWORD, ok, text_of
from tests.web.conftest import console  # noqa: F401


def test_pricing_states_allowances_and_monthly_credits_in_words(site):
    site.restart(metered("credits = 600", "credits_per_month = 50, credits_expire_months = 2", "Renders", "AI renders"))
    page = text_of(site.client().get("/pricing?billing_cycle=annual"))
    for words in (
        "5 uploads a month 2 AI renders a day, then 2 credits each",
        "50 credits a month, good for 2 months",
        "1,000 uploads a month per seat Unlimited AI renders",
    ):
        assert words in page


def test_checkout_and_the_trial_page_say_when_credits_come(site, buyer):
    site.restart(metered("credits = 600", "credits_per_month = 50", "[plans.pro]", "[plans.pro]\ntrial_credits = 20"))
    browser = buyer.browser()
    assert "Credits 50 a month" in text_of(browser.get("/checkout?plan_id=pro&billing_cycle=annual"))
    assert "20 credits to try them with" in text_of(browser.get("/trial?plan_id=pro"))


def test_the_account_page_has_a_bar_a_reset_and_recent_use_for_each_meter(site, buyer):
    ok(buyer.use(amount=1))
    site.wait(days=1)
    ok(buyer.use(amount=3))
    page = buyer.browser().get("/account")
    assert 'max="5" value="4"' in page.text and 'max="2" value="0"' in page.text
    assert "Uploads 4 of 5 this month 1 left. Resets on 10 Feb 2027." in text_of(page)
    assert "4 in the last 30 days 11 Jan 2027 3 10 Jan 2027 1" in text_of(page)
    assert "Resets at midnight IST. Past that, each costs 2 credits." in text_of(page)


def test_an_operator_sees_use_and_gives_some_back_with_a_reason(site, buyer, console):  # noqa: F811
    ok(buyer.use(amount=5))
    assert "Uploads 5 of 5 this month None left" in text_of(console.get(f"/admin/customers/{buyer.id}"))
    asked = {"customer_id": buyer.id, "meter": "uploads", "key": "once"}
    for _ in range(2):
        console.do("give_back_use", amount=2, reason="Our outage", **asked)
    assert buyer.allowance()[0] == 3
    assert [entry.reason for entry in site.rows(OperatorAction)] == ["Our outage"]
    assert "no more than that" in text_of(console.do("give_back_use", amount=4, **asked | {"key": "again"}))


@pytest.mark.parametrize(
    "catalog",
    [None, metered('"day"', '"month"', "uploads = 5,", "uploads = 1,"), metered("uploads = 5,", "")],
    ids=["meters removed", "lower limit and day to month", "allowance removed"],
)
def test_no_edit_of_the_catalog_breaks_a_page(site, buyer, console, catalog):  # noqa: F811
    ok(buyer.use(amount=4))
    ok(buyer.app("POST", "/usage/holds", meter="renders"))
    site.restart(catalog or BUILT_IN.read_text("utf-8"))
    site.wait(hours=1)
    operator = site.client()
    operator.submit("/login", email="operator@example.com", password=PASSWORD)
    pages = buyer.browser().get("/account"), operator.get("/pricing"), operator.get(f"/admin/customers/{buyer.id}")
    assert [page.status_code for page in pages] == [200] * 3
