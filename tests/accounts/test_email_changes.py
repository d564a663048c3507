import json

import pytest

from billing_site.models import Customer, Delivery
from billing_site.outbox.webhooks import add_endpoint
from tests.accounts.test_mail_logins import ASHA, is_logged_in, mailed_link
from tests.support.site import PASSWORD, ok, text_of

NEW = "new@example.com"


def ask(site, client, email=NEW):
    client.submit("/account/email", email=email, current=PASSWORD)
    return site.link_mailed(email)


def proved_browser(site, buyer):
    browser = buyer.browser()
    browser.submit("/account/email", send_link="")
    assert browser.submit(site.link_mailed(buyer.email)).request.path == "/account/email"
    return browser


def test_the_new_address_confirms_by_post_and_the_old_one_is_told(site):
    client, other_device = site.signed_up(), site.client()
    client.get(site.link_mailed(ASHA))
    other_device.submit("/login", email=ASHA, password=PASSWORD)
    old_links = [mailed_link(site, ASHA), mailed_link(site, ASHA, "/reset")]
    link = ask(site, client)
    assert (NEW in text_of(client.get(link)), site.rows(Customer)[0].email) == (True, ASHA)
    assert f"Your address is now {NEW}" in text_of(client.submit(link))
    assert NEW in site.mail(ASHA)[-1].get_body(("plain",)).get_content()
    assert (is_logged_in(client), is_logged_in(other_device)) == (True, False)
    assert [client.get(each).status_code for each in (link, *old_links)] == [404] * 3
    assert site.client().submit("/login", email=NEW, password=PASSWORD).request.path == "/account"


def test_asking_needs_the_password_and_another_address(site):
    client = site.signed_up()
    assert "not your current password" in text_of(client.submit("/account/email", email=NEW, current="guess"))
    assert "your address already" in text_of(client.submit("/account/email", email=ASHA.upper(), current=PASSWORD))
    assert site.mail(NEW) == []


def test_the_link_works_only_for_its_account_and_only_the_newest_for_a_day(site):
    client, stranger = site.signed_up(), site.signed_up("other@example.com")
    mistyped = ask(site, client, "typo@example.com")
    assert (site.client().submit(mistyped).request.path, stranger.submit(mistyped).status_code) == ("/login", 403)
    link = ask(site, client)
    assert (client.get(mistyped).status_code, client.get(link).status_code) == (404, 200)
    site.wait(days=1)
    assert (client.submit(link).status_code, site.rows(Customer)[0].email) == (404, ASHA)


def test_only_its_mailbox_learns_that_an_address_is_taken(site):
    client = site.signed_up()
    free = text_of(client.submit("/account/email", email=NEW, current=PASSWORD))
    link = site.link_mailed(NEW)
    site.signed_up(NEW)
    late = client.submit(link)
    assert (late.status_code, "change its address or delete it" in text_of(late)) == (409, True)
    assert text_of(client.submit("/account/email", email=NEW, current=PASSWORD)) == free
    assert (site.link_mailed(NEW), len(site.mail(ASHA))) == ("/login/mail", 1)


def test_with_no_password_it_takes_a_fresh_link_to_the_present_address(site, buyer):
    assert "be sure that it is you" in text_of(buyer.browser().submit("/account/email", email=NEW))
    browser = proved_browser(site, buyer)
    site.wait(seconds=900)
    assert "be sure that it is you" in text_of(browser.submit("/account/email", email=NEW))
    assert site.mail(NEW) == []


def test_the_app_repeating_the_old_address_does_not_undo_the_change(site, buyer):
    def put(email):
        return ok(buyer.app("PUT", email=email, name="Asha"))["email"]

    browser = proved_browser(site, buyer)
    browser.submit(ask(site, browser))
    assert (put(buyer.email), is_logged_in(browser)) == (NEW, True)
    assert [put(NEW), put(buyer.email)] == [NEW, buyer.email]


@pytest.fixture
def events(site):
    site.restart(webhooks_allow_private=True)
    add_endpoint("http://127.0.0.1:9/hook")

    def sent():
        bodies = [json.loads(row.body) for row in site.rows(Delivery) if row.type.startswith("customer.")]
        return [(body["type"], body["data"]["external_id"], body["data"].get("changed")) for body in bodies]

    return sent


def test_the_app_hears_of_each_real_change_and_of_the_deletion(site, events):
    buyer = site.buyer()
    browser = proved_browser(site, buyer)
    for _ in range(2):
        ok(buyer.app("PUT", email=buyer.email, name="Asha R", trial_days=3))
    for _ in range(2):
        browser.submit("/account/details", name="Asha R", country="IN", state="27", address="1 MG Road")
    browser.submit("/account/details", name="Refused", country="IN", state="", address="1 MG Road")
    browser.submit(ask(site, browser))
    browser.submit("/account/delete", email=NEW)
    assert events() == [
        ("customer.updated", buyer.external_id, ["name", "trial_days"]),
        ("customer.updated", buyer.external_id, ["state"]),
        ("customer.updated", buyer.external_id, ["email"]),
        ("customer.deleted", buyer.external_id, None),
    ]
    assert "@" not in repr(vars(site.rows(Customer)[0]))


def test_linking_is_an_update_and_no_deletion(site, buyer, events):
    site.signed_up().submit(buyer.app("PUT", email=ASHA, name="Asha").json["error"]["details"]["link_url"])
    assert events() == [("customer.updated", buyer.external_id, ["external_id"])]
