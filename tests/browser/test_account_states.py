"""The account's pages in each state of a plan, and the mail that leads there, on a phone."""

import pytest

from billing_site.billing.access import gifts
from billing_site.core import ports
from billing_site.demo import servers
from tests.billing.test_payment_methods import ENDS_IN_MARCH, subscribe_with_card
from tests.support.catalogs import metered
from tests.support.site import ok


@pytest.fixture
def site(make_site):
    """With no worker of its own, so that the test moves the clock and does the work."""
    listener = ports.listen("127.0.0.1", 0)
    url = servers.url_of(listener).replace("127.0.0.1", "localhost")
    site = make_site(site_url=url, catalog=metered(), seller_address="12 MG Road, Bengaluru 560001")
    site.url = url
    site.running.enter_context(servers.serving(site.app, listener))
    return site


def show(tab, buyer, name, text):
    tab.open(ok(buyer.app("POST", "/sessions"))["url"])
    tab.sees(text)
    tab.inspect(f"state {name}")


def test_the_account_page_without_a_subscription(site, tab):
    free, trying, holder, gifted = (site.buyer() for _ in range(4))
    show(tab, free, "free", "See plans")
    ok(trying.post("/subscriptions/trial", plan_id="pro"))
    show(tab, trying, "trial", "Free trial")
    holder.buy("pro monthly")
    show(tab, holder, "pass", "Does not renew")
    gifts.give_plan(gifted.id, "business", 30)
    show(tab, gifted, "gift", "A gift")


def test_the_account_pages_of_a_subscriber(site, tab, buyer):
    buyer.subscribe()
    buyer.buy()
    ok(buyer.use(amount=3))
    show(tab, buyer, "subscribed", "buyer@sandbox")
    for page in ("payments", "invoices", "credits", "notices", "pause", "details"):
        tab.open(f"/account/{page}")
        tab.inspect(f"subscriber {page}")
    ok(buyer.post("/subscriptions/pause"))
    show(tab, buyer, "paused", "None until you resume")
    ok(buyer.post("/subscriptions/cancel"))
    show(tab, buyer, "cancelled", "Keep my plan")


def test_a_card_expires_a_renewal_fails_and_a_mail_mends_it(site, tab, buyer):
    mandate = subscribe_with_card(buyer, ENDS_IN_MARCH)
    site.wait_until("2027-03-03 10:00")
    show(tab, buyer, "expiring", "Your Visa ending 1111 expires soon")
    mandate["_bank"] = "declines"
    site.wait_until("2027-03-10 10:00")
    show(tab, buyer, "failing", "Payment failed")
    for days in (3, 4):
        site.wait(days=days)
    show(tab, buyer, "lapsed", "Pay to get Pro back")
    site.signed_up("a.rather.long.address.that.has.to.wrap@accounts.example.com")
    mails = {str(mail["Subject"]): mail.get_body(("html",)).get_content() for mail in site.mail()}
    for subject, html in mails.items():
        tab.page.goto("about:blank")
        tab.page.set_content(html)
        tab.inspect(f"mail {subject.lower()}")
    tab.page.set_content(mails["Your Pro plan has ended"])
    tab.click("Update payment method")
    tab.in_checkout()
    tab.sees("MasterCard ending 4444")
    tab.sees("Renews automatically")
