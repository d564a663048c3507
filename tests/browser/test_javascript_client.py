"""The guide's single-page app, on another origin, buys through the browser client."""

import json

from flask import Flask

from billing_site.core import ports
from billing_site.demo import servers
from tests.compatibility.test_docs import ROOT, examples
from tests.support.site import PASSWORD

IMPORTS = {"imports": {"billing-site-client/browser": "/src/browser.js"}}
PAGE = f'<!doctype html><link rel="icon" href="data:,"><script type="importmap">{json.dumps(IMPORTS)}</script>'
BUY = """([site, password]) => { window.outcome = import("/guide.js").then((guide) =>
    guide.buyStarterPack(site, "asha@example.com", password, {name: "Asha", state: "29", address: "1 MG Road"})) }"""
SUBSCRIBE = """([site, password]) => { window.outcome = import("/src/browser.js").then(async ({Buyer}) => {
    const buyer = new Buyer(site);
    await buyer.logIn("asha@example.com", password);
    const {status} = await buyer.subscribe({plan_id: "pro"});
    const {plan, credits} = await buyer.getQuota();
    return [status, plan, credits];
}) }"""


def test_a_page_with_no_server_logs_in_buys_and_subscribes(make_site, new_tab):
    pages = Flask(__name__, static_folder=ROOT / "clients/js/src")
    pages.add_url_rule("/", "page", lambda: PAGE)
    guide = examples("docs/integration.md", "js")[1]
    pages.add_url_rule("/guide.js", "guide", lambda: (guide, {"Content-Type": "text/javascript"}))
    listener = ports.listen("127.0.0.1", 0)
    site = make_site(cors_origins=servers.url_of(listener))
    site.signed_up()
    url = site.running.enter_context(servers.serving(site.app, ports.listen("127.0.0.1", 0)))
    arguments = [{"url": url, "checkoutUrl": site.settings["razorpay_checkout_url"]}, PASSWORD]
    tab = new_tab()
    tab.open(site.running.enter_context(servers.serving(pages, listener)))
    for script, button, outcome in (
        (BUY, "Close Checkout", "dismissed"),
        (BUY, "Pay", "completed"),
        (SUBSCRIBE, "Pay", ["completed", "pro", 100]),
    ):
        tab.page.evaluate(script, arguments)
        tab.in_checkout(button)
        assert tab.page.evaluate("window.outcome") == outcome
