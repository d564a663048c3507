"""The rehearsal's page in a real browser, with the running site taking the webhooks."""

from billing_site.rehearsal import prompter
from tests.rehearsal.founder import Findings, link_printed


def test_the_founder_pays_and_skips_on_the_page(site, tab, command, monkeypatch):
    outside_the_policy = f"{site.url}/track?who=asha"

    def pay():
        tab.open(link_printed())
        tab.sees("Make the first try fail")
        tab.inspect("rehearsal")
        tab.click("Open Checkout")
        tab.in_checkout("Decline, then let me retry")
        tab.checkout.get_by_role("alert").wait_for()
        with tab.page.expect_response("**/answer"):
            tab.in_checkout()

    def founder():
        yield pay()
        while "Pay ₹10 by card" not in tab.page.inner_text("main"):
            yield tab.page.wait_for_timeout(100)
        with tab.page.expect_response("**/blocked"):
            tab.page.evaluate("address => fetch(address).catch(() => {})", outside_the_policy)
        with tab.page.expect_response("**/skip"):
            tab.click("Skip this step")
        yield
        tab.sees("Pay $10")
        tab.page.close()
        raise KeyboardInterrupt

    actions = founder()
    monkeypatch.setattr(prompter, "sleep", lambda _: next(actions))
    found = Findings(command(site.settings, "rehearse"))

    assert {"order_signature", "retry_on_order", "webhook", "refund_events"} <= found.named("held")
    assert "You skipped it" in found["capture"][1]
    assert found.named("differed") == {"checkout_policy"}
    assert "It blocked http://[removed]." in found["checkout_policy"][1]
    assert "asha" not in found.output
    tab.complaints[:] = [each for each in tab.complaints if outside_the_policy not in each]
