from playwright.sync_api import expect

from billing_site.models import Order


def test_a_newcomer_signs_up_and_buys_a_pack_and_a_month_of_pro(site, tab):
    tab.open("/")
    tab.inspect("pricing")
    tab.click("Create an account")
    tab.inspect("sign-up")
    tab.log_in("asha@example.com", button="Create account")
    tab.click("Buy 50 credits")
    tab.inspect("checkout details")
    tab.give_details()
    tab.click("Pay ₹99")
    expect(tab.checkout.locator("main")).to_contain_text("asha@example.com")
    expect(tab.checkout.get_by_role("heading")).to_have_text("Test Seller")
    tab.inspect("checkout open")
    tab.in_checkout()
    tab.sees("Payment received")
    tab.inspect("success")

    tab.click("Pricing")
    tab.click("Get Pro")
    tab.inspect("checkout plan")
    tab.click("Pay ₹399")
    tab.in_checkout()
    tab.sees("Pro, until 10 Feb 2027")
    tab.click("Go to your account")
    expect(tab.page.locator("#balance")).to_have_text("100")
    tab.inspect("account pass")
    tab.click("Invoices")
    tab.inspect("invoices")
    tab.click("TST/26-27/000002")
    tab.inspect("invoice")


def test_a_decline_a_dismissal_and_a_retry(returning, buyer):
    returning.open("/pricing")
    returning.click("Buy 120 credits")
    returning.click("Pay ₹199")
    returning.in_checkout("Close Checkout")
    returning.sees("You closed the payment window")
    returning.click("Pay ₹199")
    returning.in_checkout("Decline, then let me retry")
    expect(returning.checkout.get_by_role("alert")).to_contain_text("declined")
    returning.in_checkout("Close Checkout")
    returning.sees("declined by the bank")
    returning.inspect("declined")
    returning.click("Pay ₹199")
    returning.in_checkout()
    returning.sees("Payment received")
    assert buyer.credits == 120


def test_a_closed_tab_costs_nothing(returning):
    returning.open("/checkout?pack_id=starter")
    returning.click("Pay ₹99")
    returning.in_checkout("Pay and close the tab")
    returning.sees("You paid, then closed the tab")
    returning.sees_after_reloading("50 left")


def test_verify_is_retried_once_and_then_the_page_waits_for_the_webhook(site, returning):
    tries = []
    returning.page.route("**/verify", lambda route: (tries.append(1), route.abort()))
    site.world.set(webhooks="delayed")
    returning.open("/checkout?pack_id=starter")
    returning.click("Pay ₹99")
    returning.in_checkout()
    expect(returning.page.get_by_role("heading", name="Confirming your payment")).to_be_visible()
    site.world.advance(60)
    returning.sees("Payment received")
    assert len(tries) == len(returning.complaints) == 2
    returning.complaints.clear()


def test_an_in_app_browser_comes_back_by_a_post_with_no_cookie(site, buyer, new_tab):
    tab, cookies = new_tab(user_agent="Mozilla/5.0 (Linux; Android 14) Instagram 300.0"), []
    tab.url = site.url
    tab.page.on(
        "request",
        lambda request: "/checkout/callback/" in request.url and request.method == "POST" and cookies.append(request),
    )
    site.world.set(webhooks="dropped")
    tab.open(buyer.app("POST", "/sessions", pack_id="starter").json["url"])
    tab.click("Pay ₹99")
    tab.in_checkout("Decline, then let me retry")
    tab.sees("The payment did not go through")
    tab.inspect("failure")
    tab.click("Try again")
    tab.in_checkout()
    tab.sees("Payment received")
    assert ([request.header_value("cookie") for request in cookies], buyer.credits) == ([None, None], 50)


def test_the_pages_for_waiting_are_sound(site, returning, buyer):
    buyer.order()
    status = f"/checkout/status/{site.rows(Order)[0].id}"
    # Without its Refresh header, so that it stays still to be looked at.
    returning.page.route(
        f"**{status}", lambda route: route.fulfill(content_type="text/html", body=route.fetch().text())
    )
    for path, says in ((status, "Confirming your payment"), (f"{status}?n=60", "No word from your bank yet")):
        returning.open(path)
        returning.sees(says)
        returning.inspect(says.lower())


def test_a_blocked_script_says_what_to_do(returning):
    returning.page.route("**/checkout.js", lambda route: route.abort())
    returning.open("/checkout?pack_id=starter")
    returning.click("Pay ₹99")
    returning.sees("turn off any ad blocker")
    returning.inspect("blocked")
    returning.complaints.clear()


def test_a_purchase_can_be_made_by_keyboard_alone(returning, buyer):
    def tab_to(name, frame=lambda: returning.page):
        for _ in range(40):
            returning.page.keyboard.press("Tab")
            if frame().evaluate("document.activeElement.textContent.trim()") == name:
                return returning.page.keyboard.press("Enter")
        raise AssertionError(f"{name} cannot be reached")

    returning.open("/pricing")
    tab_to("Buy 50 credits")
    returning.sees("due now")
    tab_to("Pay ₹99")
    expect(returning.checkout.get_by_role("button", name="Pay", exact=True)).to_be_visible()
    tab_to("Pay", lambda: returning.page.frames[1])
    returning.sees("Payment received")


def test_everything_up_to_checkout_works_without_javascript(site, buyer, new_tab):
    tab = new_tab(java_script_enabled=False)
    tab.open(buyer.app("POST", "/sessions", plan_id="pro").json["url"])
    tab.page.get_by_label("Yearly").check()
    tab.click("Update the price")
    tab.click("Pay ₹3,990")
    assert "needs JavaScript" in tab.page.content()
