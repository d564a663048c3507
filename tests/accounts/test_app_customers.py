from billing_site.accounts import api_keys, operators
from billing_site.models import ApiKey
from tests.support.site import PASSWORD, ok, refused, text_of

ASHA = {"email": "asha@example.com", "name": "Asha"}


def test_a_key_is_stored_hashed_notes_its_last_use_and_is_revoked_at_once(site, buyer):
    stored = site.rows(ApiKey)[0]
    assert site.key not in repr(vars(stored)) and stored.last_used_at
    api_keys.revoke_key("Tests")
    assert refused(buyer.app("GET", "/entitlements")) == (401, "UNAUTHENTICATED")


def test_put_creates_then_updates_keeping_what_is_left_out(site):
    ok(site.call("PUT", "u:1|é", ASHA | {"state": "27", "gstin": "27ZZZCZ0003Z1ZY", "address": "1 Road\r\n\r\n Pune "}))
    ok(site.call("PUT", "u:1|é", {"email": " NEW@example.com", "name": "Asha\0 Rao", "gstin": None}))
    found = ok(site.call("GET", "u:1|é"))
    assert (
        found.items()
        >= {
            "email": "new@example.com",
            "name": "Asha Rao",
            "country": "IN",
            "address": "1 Road\nPune",
            "gstin": None,
        }.items()
    )


def test_bad_details_are_named_and_create_nobody(site):
    answer = site.call("PUT", "u1", ASHA | {"country": "Atlantis", "gstin": "x", "phone": "1"})
    assert (refused(answer), set(answer.json["error"]["details"])) == (
        (400, "INVALID_REQUEST"),
        {"country", "gstin", "phone"},
    )
    assert refused(site.call("GET", "u1")) == refused(site.call("GET", "%00")) == (404, "NOT_FOUND")


def test_a_sign_in_link_works_once_within_five_minutes_and_leads_back(site, buyer):
    made = ok(
        buyer.app(
            "POST", "/sessions", return_url="https://app.example.com/back?x=1", plan_id="pro", billing_cycle="annual"
        )
    )
    page = site.client().get(made["url"], follow_redirects=True)
    assert (page.request.full_path, 'href="https://app.example.com/back?x=1"' in page.text) == (
        "/checkout?plan_id=pro&billing_cycle=annual",
        True,
    )
    assert site.client().get(made["url"]).status_code == 404
    late = ok(buyer.app("POST", "/sessions"))
    site.wait(seconds=300)
    assert site.client().get(late["url"]).status_code == 404
    assert refused(buyer.app("POST", "/sessions", return_url="javascript:alert(1)")) == (400, "INVALID_REQUEST")


def test_a_customer_token_lasts_an_hour(site, buyer):
    headers = {"Authorization": f"Bearer {ok(buyer.app('POST', '/sessions'))['token']}"}
    ok(site.client().get("/api/v1/me/quota", headers=headers))
    site.wait(hours=1)
    assert refused(site.client().get("/api/v1/me/quota", headers=headers)) == (401, "UNAUTHENTICATED")


def test_an_email_alone_never_links_but_its_signed_in_owner_can_approve(site):
    owner, stranger = site.signed_up(), site.signed_up("other@example.com")
    answer = site.call("PUT", "u1", ASHA)
    link = answer.json["error"]["details"]["link_url"]
    assert (answer.status_code, site.call("GET", "u1").status_code) == (409, 404)
    assert (site.client().get(link).status_code, stranger.submit(link).status_code) == (302, 403)
    assert "u1" in text_of(owner.get(link)) and site.call("GET", "u1").status_code == 404
    owner.submit(link)
    assert ok(site.call("PUT", "u1", ASHA))["email"] == ASHA["email"]


def test_on_update_approval_moves_an_unused_account_but_never_merges_two_in_use(site):
    owner, other_owner = site.signed_up(), site.signed_up("other@example.com")
    unused, used = site.buyer(), site.buyer()
    unused.grant(5)
    used.buy()
    owner.submit(unused.app("PUT", **ASHA).json["error"]["details"]["link_url"])
    assert (ok(unused.app("GET"))["email"], unused.credits) == (ASHA["email"], 5)
    link = used.app("PUT", email="other@example.com", name="Other").json["error"]["details"]["link_url"]
    assert "cannot be merged" in text_of(other_owner.submit(link))


def test_a_grant_spend_or_hold_that_is_retried_after_linking_counts_once(site, buyer):
    def grant_and_spend():
        answers = ok(buyer.app("POST", "/credits/grant", "bonus", amount=100)), ok(buyer.spend(20, "job"))
        hold = ok(buyer.app("POST", "/credits/holds", "long job", amount=10))
        return *answers, hold, ok(buyer.app("POST", f"/credits/holds/{hold['hold_id']}/capture"))

    owner, first_answers = site.signed_up(), grant_and_spend()
    owner.submit(buyer.app("PUT", **ASHA).json["error"]["details"]["link_url"])
    assert (ok(buyer.app("GET"))["email"], grant_and_spend(), buyer.credits) == (ASHA["email"], first_answers, 70)
    assert (refused(buyer.spend(1, "job")), ok(buyer.spend(1, "next"))["credits"]) == (
        (409, "IDEMPOTENCY_CONFLICT"),
        69,
    )


def test_an_operator_is_never_linked(site):
    operators.create_operator(ASHA["email"], PASSWORD)
    answer = site.call("PUT", "u1", ASHA)
    assert (answer.status_code, answer.json["error"]["details"]) == (409, {})


def test_a_sign_in_link_cannot_set_a_password_or_change_the_email(site, buyer):
    browser = buyer.browser()
    assert browser.submit("/account/password", current="x", password="a new password").status_code == 403
    browser.submit("/account/details", name="A", country="IN", state="29", address="x", email="new@example.com")
    browser.submit("/reset", email=buyer.email)
    assert ok(buyer.app("GET"))["email"] == buyer.email
    assert site.link_mailed(buyer.email).startswith("/login/mail/")
