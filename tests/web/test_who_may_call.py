"""Every route in the URL map, against every kind of caller."""

import re

from billing_site.models import Order, Subscription
from tests.support.site import ok

OPEN_TO_ALL = re.compile(
    r"/(|pricing|signup|login|logout|reset(/<secret>)?|(confirm|session)/<secret>|brand.css|logo|health|metrics|api/docs"
    r"|login/mail(/<secret>)?|sample-invoice(.pdf)?|<any\(about.*|checkout(/callback/<purchase_id>)?"
    r"|api/v1/(openapi.json|auth/token|subscriptions/plans|webhooks/razorpay))"
)


def routes(site, **parts):
    for rule in site.app.url_map.iter_rules():
        if not OPEN_TO_ALL.fullmatch(rule.rule):
            path = re.sub(r"<any\((\w+)[^>]+>", r"\1", rule.rule)
            path = re.sub(r"<(?:[^>]*:)?(\w+)>", lambda match: str(parts.get(match[1], 1)), path)
            yield from ((method, path) for method in rule.methods - {"HEAD", "OPTIONS"})


def who_may(path):
    if path.startswith(("/api/v1/customers", "/api/v1/usage")):
        return {"key"}
    return (
        {"operator"}
        if path.startswith("/admin")
        else {"buyer", "operator"} | ({"token"} if path.startswith("/api") else set())
    )


def token_in(client):
    return {"X-CSRFToken": re.search(r'csrf[-_]token" (?:value|content)="([^"]+)"', client.get("/login").text)[1]}


def test_each_route_lets_in_those_it_is_for_and_nobody_else(site, buyer, console):
    anyone, browser, token = site.client(), buyer.browser(), ok(buyer.app("POST", "/sessions"))["token"]
    callers = {
        "anyone": (anyone, token_in(anyone)),
        "buyer": (browser, token_in(browser)),
        "operator": (console, token_in(console)),
        "token": (anyone, token_in(anyone) | {"Authorization": f"Bearer {token}"}),
        "key": (anyone, token_in(anyone) | {"Authorization": f"Bearer {site.key}"}),
    }
    # Deleting the customer comes last, since it ends the buyer's logins.
    checked = sorted(routes(site, external_id=buyer.external_id), key=lambda route: route[0] == "DELETE")
    assert len(checked) > 80
    for method, path in checked:
        for name, (client, headers) in callers.items():
            answer = client.open(path, method=method, headers=headers)
            is_sent_to_log_in = (answer.location or "").startswith(("/login", "/signup"))
            is_kept_out = answer.status_code in (401, 403) or is_sent_to_log_in
            # A buyer who came by a sign-in link has no password to change.
            may = name in who_may(path) and (name, path) != ("buyer", "/account/password")
            assert (is_kept_out, answer.status_code < 500) == (not may, True), (name, method, path)


def test_every_change_made_with_a_cookie_needs_the_csrf_token(site, console):
    for method, path in routes(site):
        if method != "GET" and "operator" in who_may(path):
            assert console.open(path, method=method).status_code == 403, path


def test_no_buyer_reaches_anothers_data(site, buyer):
    payment, mandate = buyer.buy(), buyer.subscribe()
    document_id, stranger = buyer.documents[0]["id"], site.buyer(name="Stranger").browser()
    secrets = (buyer.email, payment["id"], payment["order_id"], mandate["id"], "TST/", "Asha")
    for purchase in (*site.rows(Order), *site.rows(Subscription)):
        theirs = {
            "order_id": payment["order_id"],
            "invoice_id": document_id,
            "document_id": document_id,
            "purchase_id": purchase.id,
        }
        for method, path in routes(site, **theirs):
            if "buyer" in who_may(path):
                answer = stranger.open(path, method=method, headers=token_in(stranger))
                assert answer.status_code == 404 or not any(id_ in path for id_ in theirs.values()), path
                assert not [secret for secret in secrets if secret in answer.text], path
    assert stranger.get(f"/api/v1/invoices?subscription_id={mandate['id']}").status_code == 404
    assert mandate["status"] == "active"
