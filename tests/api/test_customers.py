"""The seller's app can do what a buyer can, for customers of whom it knows little."""

import json

from billing_site.accounts import logins
from billing_site.models import Customer, Delivery, transaction
from billing_site.outbox import webhooks
from billing_site.web.api.routing import CUSTOMER, ROUTES
from tests.support.site import PASSWORD, iso, ok, refused, text_of

DETAILS = {"name": "Asha Rao", "state": "Karnataka", "address": "1 MG Road"}


def listed(site, query=""):
    return ok(site.client().get(f"/api/v1/customers{query}", headers={"Authorization": f"Bearer {site.key}"}))


def notices_announced(site):
    return [json.loads(each.body)["data"] for each in site.rows(Delivery, type="notice.created")]


def test_every_buyers_route_gives_the_app_the_same_answer(buyer):
    for_app = {(route.method, route.path): route.view for route in ROUTES if route.caller == "app"}
    buyers = [route for route in ROUTES if route.caller == "buyer"]
    assert all(for_app[route.method, CUSTOMER + route.path] is route.view for route in buyers)
    opened = ok(buyer.app("POST", "/subscriptions/create", plan_id="pro"))
    assert ok(buyer.app("POST", "/subscriptions/verify", **buyer.pay(opened)))["plan"] == "pro"
    for path in [route.path for route in buyers if route.method == "GET" and "<" not in route.path]:
        assert ok(buyer.app("GET", path)) == buyer.get(path), path
    assert ok(buyer.app("GET", "/subscriptions/plans")) == buyer.get("/subscriptions/plans")
    assert buyer.app("GET", f"/invoices/{buyer.documents[0]['id']}/pdf").data.startswith(b"%PDF")
    assert refused(buyer.request("GET", "/customers/user-1/invoices")) == (401, "UNAUTHENTICATED")
    logins.set_disabled(buyer.id, True)
    for path in ("/payments/orders", "/payments/proformas"):
        assert refused(buyer.app("POST", path, pack_id="starter")) == (403, "FORBIDDEN")
    assert ok(buyer.app("POST", "/subscriptions/cancel"))["subscription"]["status"] == "cancelled"


def test_customers_are_listed_found_and_deleted(site, buyer):
    mandate = buyer.subscribe()
    site.signed_up()
    site.buyer(contact_email="Asha@example.com")
    assert [each["external_id"] for each in listed(site)["customers"]] == ["user-2", None, "user-1"]
    assert [each["external_id"] for each in listed(site, "?limit=1&skip=2")["customers"]] == ["user-1"]
    assert (listed(site, "?email=ASHA@example.com")["total"], listed(site, "?email=a@example.com")["total"]) == (2, 0)
    assert ok(buyer.app("DELETE")) == ok(site.call("DELETE", "user-2")) == {"success": True}
    assert (mandate["status"], buyer.app("GET").status_code, listed(site)["total"]) == ("cancelled", 404, 1)
    assert site.count(Customer, Customer.contact_email.is_not(None)) == 0


def test_a_gift_is_given_once_for_each_key_and_gifts_add_up(buyer):
    gift = {"plan_id": "pro", "days": 7, "reason": "Referral"}
    assert buyer.app("POST", "/gifts", **gift).status_code == 400
    for key, ends in (("a", "2027-01-17"), ("a", "2027-01-17"), ("b", "2027-01-24")):
        given = ok(buyer.app("POST", "/gifts", key, **gift))
        assert (given["plan"], given["plan_expires_at"]) == ("pro", iso(f"{ends} 12:00"))
    assert refused(buyer.app("POST", "/gifts", "a", **gift | {"days": 8})) == (409, "IDEMPOTENCY_CONFLICT")
    assert refused(buyer.app("POST", "/gifts", "c", **gift | {"plan_id": "free"})) == (400, "INVALID_PLAN")


def test_a_customer_who_is_only_an_id_buys_and_leaves(site):
    buyer = site.buyer(email=None, name=None, country=None, state=None, address=None)
    assert (ok(site.call("PUT", "bare"))["email"], ok(site.call("PUT", "bare", {"phone": "9876543210"}))["name"]) == (
        "",
        None,
    )
    assert refused(buyer.try_order()) == (400, "BILLING_DETAILS_REQUIRED")
    assert buyer.get("/me")["missing"] == ["name", "country", "state"]
    assert ok(buyer.request("PUT", "/me", DETAILS))["missing"] == []
    buyer.buy()
    document_id = buyer.documents[0]["id"]
    assert (site.mail(), refused(buyer.post(f"/invoices/{document_id}/resend"))) == ([], (409, "INVALID_STATE"))
    assert buyer.request("GET", f"/invoices/{document_id}/pdf").data.startswith(b"%PDF")
    browser = buyer.browser()
    for path in ("/account", "/account/delete", "/account/details", f"/account/invoices/{document_id}"):
        assert "None" not in text_of(browser.get(path)), path
    assert "is deleted" in browser.submit("/account/delete", "/account", email=" Delete").text


def test_an_email_that_is_left_out_is_kept_and_null_clears_it(buyer):
    assert ok(buyer.app("PUT", name="Asha"))["email"] == buyer.email
    assert ok(buyer.app("PUT", email=None))["email"] == ""
    assert ok(buyer.app("PUT", email="new@example.com"))["email"] == "new@example.com"


def test_a_shared_contact_email_gets_mail_and_logs_nobody_in(site):
    shared = "accounts@example.com"
    for _ in range(2):
        site.buyer(email=None, contact_email=shared).buy()
    assert len(site.mail(shared)) == 2
    assert "open Billing there" in text_of(site.client().get(site.link_mailed(shared), follow_redirects=True))
    for path in ("/login/mail", "/reset"):
        site.client().submit(path, email=shared)
    assert len(site.mail()) == 2


def test_an_sms_is_passed_to_the_app_or_refused(make_site):
    site = make_site(webhooks_allow_private=True)
    buyer = site.buyer()
    buyer.buy()
    resend = f"/invoices/{buyer.documents[0]['id']}/resend"
    assert "no phone number" in buyer.post(resend, medium="sms").json["error"]["message"]
    phone = ok(buyer.app("PUT", phone="98765 43210"))["phone"]
    assert "No SMS was sent" in buyer.post(resend, medium="sms").json["error"]["message"]
    assert buyer.post(resend, medium="pigeon").status_code == 400
    webhooks.add_endpoint("http://127.0.0.1:9/events")
    assert (ok(buyer.post(resend, medium="SMS"))["status"], len(site.mail())) == ("passed_to_app", 1)
    buyer.buy()
    told = notices_announced(site)
    assert [(each["type"], each["medium"], each["phone"]) for each in told] == [
        ("invoice_copy", "sms", phone),
        ("purchase", "email", phone),
    ]
    assert buyer.documents[0]["number"] in told[0]["title"] and told[0]["url"].startswith("http://localhost/account/")
    ok(buyer.app("DELETE"))
    assert notices_announced(site) == []


def test_a_buyer_signs_in_by_api_with_the_login_pages_limits(site):
    def log_in(email, password=PASSWORD):
        return site.client().post("/api/v1/auth/token", json={"email": email, "password": password})

    site.signed_up()
    headers = {"Authorization": f"Bearer {ok(log_in(' Asha@Example.com'))['token']}"}
    assert ok(site.client().put("/api/v1/me", json=DETAILS, headers=headers))["state"] == "29"
    assert ok(site.client().post("/api/v1/payments/orders", json={"pack_id": "starter"}, headers=headers))["order_id"]
    site.signed_up("boss@example.com")
    with transaction():
        logins.by_email("boss@example.com").is_operator = True
    assert log_in("boss@example.com").json == log_in("nobody@example.com").json
    assert [log_in("asha@example.com", "wrong").status_code for _ in range(11)] == [401] * 10 + [429]
    assert site.client().submit("/login", email="asha@example.com", password=PASSWORD).status_code == 429
