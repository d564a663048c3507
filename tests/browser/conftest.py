import os
import re
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from billing_site.core import ports
from billing_site.demo import servers
from tests.support import machine
from tests.support.site import PASSWORD, WEBHOOK

WCAG = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"]
AXE = Axe().axe_script
# Only the faults come back: describing every node that passed takes longer than the checks.
FIND_FAULTS = """async runOnly => {
    const {violations} = await axe.run({runOnly, iframes: false, resultTypes: ["violations"]});
    return violations.flatMap(rule => rule.nodes.map(node => `${rule.id}: ${node.html} ${node.failureSummary}`));
}"""
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"

expect.set_options(timeout=30_000)


@pytest.fixture
def database():
    return "sqlite"


@pytest.fixture(scope="session")
def chromium():
    path = machine.require("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*QUIET, LOOPBACK_ONLY])


@pytest.fixture
def site(make_site):
    """On `localhost`, with the sandbox on 127.0.0.1, so that the two are different sites to the browser."""
    listener = ports.listen("127.0.0.1", 0)
    url = servers.url_of(listener).replace("127.0.0.1", "localhost")
    site = make_site(site_url=url, run_worker=True)
    site.url, site.world.account.webhook_url = url, url + WEBHOOK
    site.running.enter_context(servers.serving(site.app, listener))
    site.running.enter_context(servers.sandbox_clock_running(site.world))
    return site


class Tab:
    """A page on a 360-pixel phone that remembers what its console complained of."""

    def __init__(self, chromium, **options):
        self.context = chromium.new_context(viewport={"width": 360, "height": 740}, **options)
        self.page, self.complaints, self.url = self.context.new_page(), [], ""
        self.page.on(
            "console", lambda message: message.type in ("error", "warning") and self.complaints.append(message.text)
        )
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))

    def open(self, path):
        self.page.goto(path if "://" in path else self.url + path)

    def click(self, name):
        named = {"name": name, "exact": True}
        self.page.get_by_role("link", **named).or_(self.page.get_by_role("button", **named)).first.click()

    def sees(self, text):
        expect(self.page.locator("main")).to_contain_text(text, use_inner_text=True)

    def sees_after_reloading(self, text, path="/account"):
        for _ in range(100):
            self.open(path)
            if text in self.page.inner_text("main"):
                return
            self.page.wait_for_timeout(200)
        self.sees(text)

    def log_in(self, email, password=PASSWORD, button="Log in"):
        self.page.get_by_label("Email").fill(email)
        self.page.get_by_label("Password").fill(password)
        self.page.get_by_role("button", name=button).click()

    def give_details(self):
        self.page.get_by_label("Name or company").fill("Asha Rao")
        self.page.get_by_label("State").select_option(label="Karnataka")

    @property
    def checkout(self):
        return self.page.frame_locator("iframe")

    def in_checkout(self, button="Pay"):
        self.checkout.get_by_role("button", name=button, exact=True).click()

    def inspect(self, name):
        """No overflow and no accessibility fault, light or dark. With SCREENSHOTS set, pictures are kept there."""
        self.page.wait_for_load_state()
        # Jinja drops the line break after a tag, which can run two sentences together.
        assert not re.findall(r"\w+[a-z\d]\.[A-Z][a-z]+ ", self.page.inner_text("body")), name
        self.page.evaluate(AXE)
        for scheme, width, rules in (("dark", 1280, ["color-contrast"]), ("light", 360, WCAG)):
            self.page.emulate_media(color_scheme=scheme)
            self.page.set_viewport_size({"width": width, "height": 740})
            assert self.page.evaluate("document.documentElement.scrollWidth") <= width, f"{name} overflows"
            faults = self.page.evaluate(FIND_FAULTS, rules)
            assert not faults, "\n".join([name, *faults])
        if folder := os.environ.get("SCREENSHOTS"):
            for scheme, width in (("dark", 1280), ("dark", 360), ("light", 1280), ("light", 360)):
                self.page.emulate_media(color_scheme=scheme)
                self.page.set_viewport_size({"width": width, "height": 740})
                self.page.screenshot(
                    path=Path(folder) / f"{re.sub(r'[^a-z0-9]+', '-', name)}.{scheme}.{width}.png", full_page=True
                )


@pytest.fixture
def new_tab(chromium):
    tabs = []
    yield lambda **options: tabs.append(Tab(chromium, **options)) or tabs[-1]
    for tab in tabs:
        tab.context.close()
        assert tab.complaints == []


@pytest.fixture
def tab(site, new_tab):
    tab = new_tab()
    tab.url = site.url
    return tab


@pytest.fixture
def returning(tab, buyer):
    """The tab of a buyer who has given their details before."""
    tab.open(buyer.app("POST", "/sessions").json["url"])
    return tab
