"""Walks a site whose `TEMPLATES_DIR` is the released templates, and describes each page.

Jinja prints nothing for a name that is not defined, so the walk also notes every such name.
"""

import html
import re

from jinja2 import Undefined

from billing_site.models import InboundEvent, Order, Subscription
from billing_site.sandbox import refunds as dashboard
from tests.compatibility.observed import create_operator, log_in_operator
from tests.compatibility.records import RELEASED
from tests.support.site import PASSWORD, iso, ok

# What differs from run to run: ids, tokens, secrets and ports.
RANDOM = re.compile(
    r"""
    (?<=^csrf_token=).+ | (?<=^shown=).+ | (?<=bsk_)[\w-]+
    | (?<=_)[A-Za-z0-9]{14,} | [A-Za-z0-9]{24,}
    | (?<=\?v=)\w+ | (?<=127\.0\.0\.1:)\d+
    """,
    re.VERBOSE,
)
# The lines of these pages describe the machine or the whole API, so only their frame is compared.
FRAME_ONLY = ("/api/docs", "/admin/checks")


def phrases(markup):
    """Gives the text between a page's tags, its links and form targets, and its fields with their values."""
    markup = re.sub(r"<svg\b.*?</svg>|whsec_[\w+/=]+", "<>", markup, flags=re.DOTALL)
    # The list of countries is a library's, and the rest of a payload is the sandbox's.
    markup = re.sub(r'<option value="(?!IN)[A-Z]{2}">[^<]*', "<>", markup)
    markup = re.sub(r"(<pre[^>]*>[^<]{40})[^<]*", r"\1", markup)
    found = re.split(r"<[^>]*>", markup)
    found += re.findall(r'(?:href|action)="(?!data:)[^"]*"', markup)
    found += [f"{name}={value}" for name, value in re.findall(r'name="([^"]+)"[^>]*? value="([^"]*)"', markup)]
    tidy = (RANDOM.sub("*", " ".join(html.unescape(each).split())) for each in found)
    return list(dict.fromkeys(filter(None, tidy)))


class Walk:
    def __init__(self, site):
        self.site = site
        self.pages = {}

    def note(self, name, response):
        assert response.status_code < 500, name
        main = response.text.partition("<main")[2].partition(">")[2].partition("</main>")[0]
        if response.request.path in FRAME_ONLY:
            main = "".join(re.findall(r"<h1.*?</h1>", main))
        self.pages[RANDOM.sub("*", name)] = {"status": response.status_code, "shows": phrases(main)}
        return response

    def visit(self, who, browser, *paths):
        for path in paths:
            response = self.note(f"{who}: {path}", browser.get(path, follow_redirects=True))
        return response

    def newest(self, model, buyer):
        return self.site.rows(model, customer_id=buyer.id)[-1].id


def walk(make_site, command):
    """Gives the pages by name, and the names that templates used but found undefined."""
    site = make_site(templates_dir=RELEASED / "templates", webhooks_allow_private=True)
    undefined = set()

    class Noted(Undefined):
        def __init__(self, hint=None, *args, name=None, **kwargs):
            super().__init__(hint, *args, name=name, **kwargs)
            if name:
                undefined.add(str(name))

    site.app.jinja_env.undefined = Noted
    create_operator(site, command)
    assert command(site.settings, "coupon", "create", "TEN", "--percent", "10").exit_code == 0
    tour = Walk(site)
    _as_a_visitor(tour)
    shopper = _as_a_shopper(tour)
    in_review = _with_a_payment_in_review(tour)
    _on_trial(tour)
    _changing_plan(tour)
    failing = _with_a_failed_renewal(tour)
    _as_an_operator(tour, {"shopper": shopper, "in review": in_review, "failed renewal": failing})
    return tour.pages, undefined


def _as_a_visitor(tour):
    browser = tour.site.client()
    tour.pages["the frame of every page"] = {
        "shows": phrases(re.sub(r"(?s)<main.*</main>", "", browser.get("/pricing").text))
    }
    tour.visit("visitor", browser, "/pricing", "/pricing?billing_cycle=annual", "/sample-invoice", "/api/docs")
    tour.visit("visitor", browser, "/about", "/contact", "/terms", "/privacy", "/refunds", "/shipping")
    tour.visit("visitor", browser, "/login", "/signup", "/reset", "/no-such-page")
    tour.note("visitor: a wrong password", browser.submit("/login", email="nobody@example.com", password=PASSWORD))
    member = tour.site.signed_up()
    tour.visit("new member", member, "/account", "/account/password", "/checkout?pack_id=starter")
    refusal = tour.site.call("PUT", "asha", {"email": "asha@example.com", "name": "Asha"}).json["error"]
    tour.note("new member: linking to the app", member.get(refusal["details"]["link_url"]))
    browser.submit("/reset", email="asha@example.com")
    tour.note("visitor: choosing a new password", browser.get(tour.site.link_mailed("asha@example.com")))


def _as_a_shopper(tour):
    buyer = tour.site.buyer(state="27", gstin="27ZZZCZ0003Z1ZY")
    browser = buyer.browser()
    checkouts = (
        "pack_id=starter",
        "pack_id=starter&coupon=ten",
        "pack_id=starter&coupon=nope",
        "plan_id=pro&billing_cycle=monthly",
        "plan_id=pro&billing_cycle=monthly&renew=auto&coupon=ten",
        "plan_id=pro&billing_cycle=annual&trial=1",
        "plan_id=business&billing_cycle=annual&quantity=2&renew=auto",
    )
    tour.visit("shopper", browser, *(f"/checkout?{query}" for query in checkouts))
    order = buyer.order(coupon="TEN")
    status = f"/checkout/status/{tour.newest(Order, buyer)}"
    tour.visit(
        "unpaid order", browser, status.replace("status", "pay"), status, f"{status}?n=60", f"{status}?declined=1"
    )
    buyer.pay(order, outcome="decline")
    payment = buyer.complete(order)
    tour.visit("paid order", browser, status, "/checkout?pack_id=starter")
    receipt = tour.site.mail(buyer.email)[-1]
    tour.pages["a mail, as text"] = {"shows": receipt.get_body(("plain",)).get_content().splitlines()}
    tour.pages["a mail, as HTML"] = {"shows": phrases(receipt.get_body(("html",)).get_content())}
    buyer.buy("pro monthly")
    buyer.grant(20, expires_at=iso("2027-06-01 00:00"))
    buyer.spend(3)
    dashboard.add_refund(tour.site.world, payment, payment["amount"])
    tour.site.settle()
    tour.visit("refunded order", browser, status)
    tour.visit("pass", browser, "/pricing", "/account", "/checkout?plan_id=pro", "/checkout?plan_id=business")
    lists = ("payments", "credits", "notices", "invoices", "details", "delete")
    tour.visit("pass", browser, *(f"/account/{page}" for page in lists))
    for number, document in enumerate(buyer.documents, 1):
        tour.note(f"pass: document {number}", browser.get(f"/account/invoices/{document['id']}"))
    return buyer


def _with_a_payment_in_review(tour):
    buyer = tour.site.buyer()
    ok(buyer.verify(buyer.pay(buyer.order(), amount=9800)))
    tour.site.settle()
    tour.visit("in review", buyer.browser(), f"/checkout/status/{tour.newest(Order, buyer)}", "/account")
    return buyer


def _on_trial(tour):
    buyer = tour.site.buyer(country="US", state=None)
    tour.visit("abroad", buyer.browser(), "/pricing", "/trial?plan_id=pro")
    ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    tour.visit("trial", buyer.browser(), "/account", "/account/cancel-now", "/checkout?plan_id=pro&renew=auto")
    waiting = tour.site.buyer()
    ok(waiting.verify(waiting.pay(ok(waiting.ask("create")), "emandate")))
    tour.visit("eMandate", waiting.browser(), f"/checkout/status/{tour.newest(Subscription, waiting)}", "/account")


def _changing_plan(tour):
    buyer = tour.site.buyer()
    browser = buyer.browser()
    opened = ok(buyer.ask("create", "business monthly", quantity=2))
    purchase_id = tour.newest(Subscription, buyer)
    tour.visit("open checkout", browser, f"/checkout/pay/{purchase_id}")
    buyer.complete(opened)
    tour.visit("subscriber", browser, f"/checkout/status/{purchase_id}", "/pricing", "/account")
    tour.visit("subscriber", browser, *(f"/account/{page}" for page in ("cancel", "cancel-now", "pause", "delete")))
    tour.site.wait(days=10)
    browser = buyer.browser()
    changes = ("plan_id=business&quantity=3", "plan_id=business&quantity=2", "plan_id=pro&billing_cycle=annual")
    tour.visit("subscriber", browser, *(f"/checkout?{query}" for query in changes))
    tour.note("paused: /account", browser.submit("/account/pause", "/account"))
    tour.visit("paused", browser, "/account/resume")
    browser.submit("/account/resume", "/account")
    buyer.change("pro monthly")
    tour.visit("moving down", browser, "/account")
    tour.note("cancelled: /account", browser.submit("/account/cancel", "/account"))
    tour.visit("cancelled", browser, "/checkout?keep=1")


def _with_a_failed_renewal(tour):
    buyer = tour.site.buyer()
    buyer.subscribe()["_bank"] = "declines"
    tour.site.wait_until("2027-02-20 01:00")
    tour.visit("failed renewal", buyer.browser(), "/account", "/account/payment-method", "/account/cancel")
    tour.site.wait(days=5)
    tour.visit("halted", buyer.browser(), "/account")
    return buyer


def _as_an_operator(tour, buyers):
    site = tour.site
    console = log_in_operator(site)
    for action, fields in {
        "add_endpoint": {"url": "http://127.0.0.1:9/hook"},
        "give_plan": {"customer_id": buyers["in review"].id, "plan_id": "pro", "days": 5},
    }.items():
        tour.note(
            f"operator: {action}",
            console.submit(f"/admin/do/{action}?next=/admin/log", "/admin", reason="Asked", **fields),
        )
    payment = buyers["shopper"].buy("pro")
    dashboard.open_dispute(site.world, buyers["shopper"].buy("enterprise"))
    site.settle()
    # The endpoint refuses for longer than a delivery is retried, so there is parked work to show.
    site.wait(days=4)
    site.work()
    tour.visit("lapsed", buyers["failed renewal"].browser(), "/account")
    pages = ("attention", "log", "coupons", "integration", "plans", "exports", "checks", "totp", "customers?q=Rao")
    tour.visit("operator", console, "/admin", *(f"/admin/{page}" for page in pages), "/admin/events")
    tour.visit("operator", console, f"/admin/events/{site.rows(InboundEvent)[0].id}")
    tour.visit("operator", console, f"/admin/payments/{payment['id']}/refund?amount=50")
    for name, buyer in buyers.items():
        tour.note(f"operator: customer, {name}", console.get(f"/admin/customers/{buyer.id}"))
