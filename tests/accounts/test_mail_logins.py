from urllib.parse import parse_qs, urlsplit

import pytest
from argon2 import PasswordHasher

from billing_site.accounts import logins, operators, passwords
from billing_site.models import Customer, Token
from billing_site.outbox.mail_links import link_for
from tests.support.site import PASSWORD, ok, text_of

ASHA = "asha@example.com"


def mailed_link(site, email, page="/login/mail"):
    site.client().submit(page, email=email)
    return site.link_mailed(email)


def is_logged_in(client):
    return client.get("/account").status_code == 200


@pytest.mark.parametrize("door", ["/login/mail", "/reset"])
@pytest.mark.parametrize("wanted", ["/account/invoices", "/checkout?plan_id=pro&billing_cycle=annual&trial=1"])
def test_a_plain_link_leads_a_customer_with_no_password_to_its_page(site, buyer, door, wanted):
    client = site.client()
    query = urlsplit(client.get(wanted).location).query
    assert f'href="{door}?{query}"' in client.get(f"/login?{query}").text
    assert f'href="/login/mail?{query}"' in client.get(f"/signup?{query}").text
    page = client.submit(mailed_link(site, buyer.email, f"{door}?{query}"))
    assert (page.status_code, page.request.full_path.removesuffix("?")) == (200, wanted)


@pytest.mark.parametrize("wanted", ["/account", "/checkout?plan_id=pro&billing_cycle=annual"])
def test_a_link_that_names_its_customer_grants_nothing_but_a_mail_to_them(site, buyer, wanted):
    client = site.client()
    asking = client.get(link_for(site.rows(Customer)[0], wanted)).location
    pages = client.get(asking).text + client.submit(asking, email="forwarded@example.com").text
    assert (buyer.email in pages, is_logged_in(client), site.mail("forwarded@example.com")) == (False, False, [])
    assert client.submit(site.link_mailed(buyer.email)).request.full_path.removesuffix("?") == wanted


def test_a_receipt_leads_through_to_the_account_with_nothing_to_type(site, buyer):
    buyer.buy()
    receipt, client = site.link_mailed(buyer.email), site.client()
    client.submit(client.get(receipt).location)
    assert client.submit(site.link_mailed(buyer.email)).request.path == urlsplit(receipt).path
    assert client.get(receipt).status_code == 200


def test_a_logged_in_customer_goes_straight_to_a_checkout_that_names_them(site, buyer):
    link = link_for(site.rows(Customer)[0], "/checkout?plan_id=pro&billing_cycle=annual")
    assert "Pay ₹3,990" in text_of(buyer.browser().get(link))


@pytest.mark.parametrize("wanted", ["/account/payment-method", "/checkout?plan_id=pro"])
@pytest.mark.parametrize("login", ["password", "mail", "app"])
def test_a_mails_button_never_opens_in_another_account(site, login, wanted):
    if login == "password":
        site.signed_up()
    else:
        site.buyer(email=ASHA if login == "mail" else None, contact_email=ASHA)
    other = site.buyer(email=None, contact_email=ASHA)
    other.subscribe()
    browser = other.browser()
    page = browser.get(link_for(site.rows(Customer)[0], wanted), follow_redirects=True)
    way_in = {"password": "Forgot your password?", "mail": "Send the link", "app": "open Billing there"}[login]
    assert ("for another account" in page.text, way_in in page.text, page.request.args["next"]) == (True, True, wanted)
    assert browser.get(link_for(site.rows(Customer)[1], wanted)).status_code == 200


def test_a_name_from_an_older_secret_key_asks_for_the_address(site, buyer):
    link = link_for(site.rows(Customer)[0], "/account/credits")
    site.restart(secret_key="another-secret-key-0123456789abcdefgh")
    page = site.client().get(link, follow_redirects=True)
    assert ('name="email"' in page.text, page.request.args["next"]) == (True, "/account/credits")


def test_only_a_post_uses_the_link_and_a_stale_one_offers_another_to_the_same_page(site, buyer):
    link = mailed_link(site, buyer.email, "/login/mail?next=/account/credits")
    scanner = site.client()
    assert [scanner.head(link).status_code, scanner.get(link).status_code, is_logged_in(scanner)] == [200, 200, False]
    assert site.client().submit(link).request.path == "/account/credits"
    again = site.client().submit(link)
    assert (again.status_code, 'href="/login/mail?next=/account/credits"' in again.text) == (404, True)
    late = mailed_link(site, buyer.email)
    site.wait(hours=1)
    assert site.client().submit(late).status_code == 404


def test_the_link_never_leads_off_the_site(site, buyer):
    link = mailed_link(site, buyer.email, "/login/mail?next=//example.org")
    assert parse_qs(urlsplit(link).query) == {"next": ["/account"]}
    assert site.client().submit(f"{urlsplit(link).path}?next=//example.org").request.path == "/account"


@pytest.mark.parametrize("door", ["/login/mail", "/reset"])
def test_every_kind_of_address_gets_the_same_answers_and_limit(site, buyer, door):
    site.signed_up()
    operators.create_operator("operator@example.com", PASSWORD)
    disabled = site.buyer()
    logins.set_disabled(disabled.id, True)
    answers = set()
    for email in (buyer.email, ASHA, "operator@example.com", disabled.email, "nobody@example.com"):
        pages = [site.client().submit(door, email=email) for _ in range(6)]
        answers.add(tuple((page.status_code, text_of(page)) for page in pages))
    assert [[status for status, _ in each] for each in answers] == [[200] * 5 + [429]]
    assert (site.link_mailed(disabled.email), site.mail("nobody@example.com")) == ("/contact", [])


def test_an_operator_never_logs_in_by_mail(site):
    site.signed_up()
    from_before = mailed_link(site, ASHA)
    operators.create_operator(ASHA, PASSWORD)
    assert (site.client().submit(from_before).status_code, mailed_link(site, ASHA)) == (404, "/login")
    assert site.rows(Token, purpose="mail_login") == []


def test_the_first_proof_puts_out_whoever_signed_up_with_the_address(site):
    squatter, owner = site.signed_up(), site.client()
    # Opened by the owner's mail scanner, which must not vouch for the squatter.
    site.client().get(site.link_mailed(ASHA), follow_redirects=True)
    link = mailed_link(site, ASHA)
    assert "Going on removes it" in text_of(owner.get(link))
    owner.submit(link)
    assert (is_logged_in(owner), is_logged_in(squatter)) == (True, False)
    assert "do not match" in text_of(squatter.submit("/login", email=ASHA, password=PASSWORD))
    owner.submit("/account/password")
    owner.submit(site.link_mailed(ASHA), password="the owner's own")
    assert site.client().submit("/login", email=ASHA, password="the owner's own").request.path == "/account"


@pytest.mark.parametrize("proof", ["confirmation", "login link"])
def test_someone_who_has_the_password_and_the_mailbox_keeps_the_password(site, proof):
    other_device, client = site.signed_up(), site.client()
    if proof == "confirmation":
        client.submit(client.get(site.link_mailed(ASHA)).location, email=ASHA, password=PASSWORD)
    else:
        client.submit("/login", email=ASHA, password=PASSWORD)
        client.submit(mailed_link(site, ASHA))
    assert (is_logged_in(client), is_logged_in(other_device)) == (True, False)
    site.client().submit(mailed_link(site, ASHA))
    other_device.submit("/login", email=ASHA, password=PASSWORD)
    assert (is_logged_in(client), is_logged_in(other_device)) == (True, True)


def test_an_approval_link_outlives_the_first_proof_on_the_way_to_it(site):
    site.signed_up()
    approval = site.call("PUT", "u1", {"email": ASHA, "name": "Asha"}).json["error"]["details"]["link_url"]
    page = site.client().submit(mailed_link(site, ASHA, f"/login/mail?next={urlsplit(approval).path}"))
    assert "Link my account" in text_of(page)


def test_the_app_correcting_an_address_shuts_out_the_old_mailbox(site, buyer):
    stranger = site.client()
    stranger.submit(mailed_link(site, buyer.email))
    spare = mailed_link(site, buyer.email)
    ok(buyer.app("PUT", email=ASHA, name="Asha"))
    assert (is_logged_in(stranger), stranger.submit(spare).status_code) == (False, 404)


@pytest.mark.parametrize(("change", "is_rehashed"), [(1, True), (0, False), (-1, False)])
def test_a_login_rehashes_only_when_the_parameters_have_risen(site, monkeypatch, change, is_rehashed):
    monkeypatch.setattr(passwords, "hasher", PasswordHasher(time_cost=2, memory_cost=64, parallelism=1))
    other_device = site.signed_up()
    before = site.rows(Customer)[0].password_hash
    monkeypatch.setattr(passwords, "hasher", PasswordHasher(time_cost=2 + change, memory_cost=64, parallelism=1))
    for _ in range(2):
        assert site.client().submit("/login", email=ASHA, password=PASSWORD).request.path == "/account"
    assert (site.rows(Customer)[0].password_hash != before, is_logged_in(other_device)) == (is_rehashed, True)
