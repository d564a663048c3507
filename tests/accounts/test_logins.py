from urllib.parse import urlencode

import pytest

from billing_site.models import Customer
from tests.support.site import PASSWORD, text_of

ASHA = "asha@example.com"


def log_in(site, email=ASHA, password=PASSWORD, path="/login"):
    return site.client().submit(path, email=email, password=password)


def test_an_email_ignores_case_and_outer_spaces_and_the_password_is_hashed(site):
    site.signed_up(" Asha@Example.COM ")
    assert log_in(site, "ASHA@example.com\u00a0").request.path == "/account"
    assert "already has an account" in text_of(log_in(site, path="/signup"))
    assert [(each.email, each.password_hash[:10]) for each in site.rows(Customer)] == [(ASHA, "$argon2id$")]


def test_a_wrong_password_and_an_unknown_address_read_the_same(site):
    site.signed_up()
    assert text_of(log_in(site, password="wrong")) == text_of(log_in(site, "nobody@example.com"))


def test_logging_out_ends_the_login_and_needs_the_csrf_token(site):
    client = site.signed_up()
    assert (client.post("/logout").status_code, client.get("/account").status_code) == (403, 200)
    client.submit("/logout")
    assert client.get("/account").location == "/login?next=/account"


def test_the_mailed_link_confirms_the_address(site):
    client = site.signed_up()
    assert "Please confirm" in text_of(client.get("/account"))
    client.get(site.link_mailed(ASHA))
    assert "Please confirm" not in text_of(client.get("/account"))


def test_a_reset_works_once_and_ends_other_logins(site):
    other_device, client = site.signed_up(), site.client()
    known, unknown = (text_of(client.submit("/reset", email=email)) for email in (ASHA, "nobody@example.com"))
    link = site.link_mailed(ASHA)
    assert (known, site.mail("nobody@example.com")) == (unknown, [])
    assert client.submit(link, password="a new password").request.path == "/account"
    assert (other_device.get("/account").status_code, site.client().get(link).status_code) == (302, 404)
    assert log_in(site, password="a new password").request.path == "/account"


def test_a_reset_link_lasts_an_hour(site):
    site.signed_up().submit("/reset", email=ASHA)
    link = site.link_mailed(ASHA)
    site.wait(hours=1)
    assert "expired" in text_of(site.client().get(link))


def test_changing_the_password_needs_the_old_one_and_ends_other_logins(site):
    client, other_device = site.signed_up(), site.client()
    other_device.submit("/login", email=ASHA, password=PASSWORD)
    assert "not your current password" in text_of(
        client.submit("/account/password", current="wrong", password="नया पासवर्ड १२")
    )
    client.submit("/account/password", current=PASSWORD, password="नया पासवर्ड १२")
    assert (client.get("/account").status_code, other_device.get("/account").status_code) == (200, 302)


def test_login_and_reset_are_rate_limited(site):
    site.signed_up()
    assert [log_in(site, password="guess").status_code for _ in range(11)][-2:] == [200, 429]
    assert [site.client().submit("/reset", email=ASHA).status_code for _ in range(6)][-2:] == [200, 429]
    site.wait(seconds=900)
    assert log_in(site).request.path == "/account"


@pytest.mark.parametrize(("wanted", "lands"), [("//example.org", "/account"), ("/account/credits", "/account/credits")])
def test_next_stays_on_this_site(site, wanted, lands):
    site.signed_up()
    assert log_in(site, path=f"/login?next={wanted}").request.url == f"http://localhost{lands}"


def test_a_paywall_link_survives_sign_up_and_details_are_asked_once(site):
    client, link = site.client(), "/checkout?plan_id=pro&billing_cycle=annual"
    page = client.submit(f"/signup?{urlencode({'next': link})}", email=ASHA, password=PASSWORD)
    assert (page.request.full_path, "₹3,990 due now" in text_of(page)) == (link, True)
    details = {"name": "Asha", "country": "IN", "address": "1 MG Road"}
    assert "Your invoice needs this" in text_of(client.submit(link, **details, state=""))
    assert "registered in Maharashtra" in text_of(client.submit(link, **details, state="29", gstin="27ZZZCZ0003Z1ZY"))
    assert "Pay ₹3,990" in text_of(client.submit(link, **details, state="29", phone="98765 43210"))
    assert "Billing details" not in text_of(client.get("/checkout?pack_id=starter"))
    assert site.rows(Customer)[0].phone == "+919876543210"


def test_self_sign_up_can_be_switched_off(make_site):
    site = make_site(signup_enabled=False)
    assert (site.client().get("/signup").location, log_in(site, path="/signup").status_code, site.count(Customer)) == (
        "/login",
        403,
        0,
    )


def test_mailed_links_come_from_site_url_and_never_the_host_header(make_site):
    site = make_site(site_url="http://localhost:8123")
    site.signed_up()
    assert "http://localhost:8123/confirm/" in site.mail()[0].get_body(("plain",)).get_content()
