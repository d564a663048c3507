"""The one-page checkout, as a stranger meets it."""

from playwright.sync_api import expect

from billing_site.billing.pricing import coupons
from billing_site.core import ports
from billing_site.demo import servers
from billing_site.models import Customer, Document
from tests.web.test_pricing_page import CATALOG

GSTIN = "27ZZZCZ0003Z1ZY"


def fields_shown(tab):
    return [each.get_attribute("name") for each in tab.page.locator("#buyer [name]:visible").all()]


def type_details(tab, email="asha@example.com"):
    tab.page.get_by_label("Email").fill(email)
    tab.give_details()


def test_from_pricing_to_razorpay_is_two_clicks_and_three_fields(site, tab):
    tab.open("/pricing")
    tab.click("Buy 50 credits")
    tab.inspect("guest pack")
    assert fields_shown(tab) == ["email", "name", "country", "state"]
    expect(tab.page.get_by_label("Country")).to_have_value("IN")
    type_details(tab)
    tab.click("Pay ₹99")
    expect(tab.checkout.locator("main")).to_contain_text("asha@example.com")
    tab.in_checkout("Close Checkout")
    tab.inspect("guest dismissed")
    tab.click("Pay ₹99")
    tab.in_checkout()
    tab.sees("Your account is ready")
    tab.inspect("guest success")
    with tab.page.expect_download() as download:
        tab.click("Download the PDF")
    assert download.value.suggested_filename == "TST-26-27-000001.pdf"
    tab.click("Go to your account")
    expect(tab.page.locator("#balance")).to_have_text("50")


def test_options_and_a_coupon_change_the_price_in_place(site, tab):
    coupons.create_coupon("TEN", percent_off=10)
    tab.open("/checkout?plan_id=business")
    tab.inspect("guest plan")
    tab.page.evaluate("window.isSamePage = true")
    type_details(tab)
    tab.page.get_by_label("Renew automatically").check()
    tab.sees("From then")
    expect(tab.page.get_by_label("Renew automatically")).to_be_focused()
    tab.page.get_by_label("Seats").fill("3")
    tab.page.keyboard.press("Enter")
    tab.sees("Pay ₹2,997")
    tab.page.get_by_text("Have a coupon?").click()
    tab.page.get_by_label("Coupon code").fill("tin")
    tab.click("Apply")
    tab.sees("We don't know that coupon code")
    tab.inspect("guest coupon refused")
    tab.page.get_by_label("Coupon code").fill("ten")
    tab.page.keyboard.press("Enter")
    tab.sees("TEN is applied")
    tab.inspect("guest coupon")
    assert (tab.page.evaluate("window.isSamePage"), "coupon=ten" in tab.page.url) == (True, True)
    tab.page.get_by_label("Name or company").press("Enter")
    tab.in_checkout()
    tab.sees("₹2,997 on 10 Feb 2027")
    tab.inspect("guest subscribed")


def test_a_business_gives_its_gstin_which_fills_in_the_state(site, tab):
    tab.open("/checkout?pack_id=starter")
    tab.page.get_by_label("Email").fill("accounts@example.com")
    tab.page.get_by_label("Name or company").fill("Rao Traders")
    tab.page.get_by_text("Buying for a business?").click()
    tab.page.get_by_label("GSTIN").fill(GSTIN[:-1] + "X")
    expect(tab.page.get_by_label("State")).to_have_value("27")
    tab.page.get_by_label("Address").fill("1 Marine Drive\nMumbai 400020")
    tab.click("Pay ₹99")
    expect(tab.page.locator("#gstin[aria-invalid]")).to_be_focused()
    tab.inspect("guest business")
    tab.page.get_by_label("GSTIN").fill(GSTIN)
    tab.click("Pay ₹99")
    tab.in_checkout()
    tab.sees("Payment received")
    assert site.rows(Document)[0].buyer["gstin"] == GSTIN


def test_a_buyer_abroad_sees_dollars_and_is_asked_for_an_address(site, tab):
    tab.open("/checkout?pack_id=starter")
    tab.page.get_by_label("Country").select_option("DE")
    tab.sees("Pay $2")
    assert fields_shown(tab) == ["email", "name", "country", "address"]
    tab.inspect("guest abroad")


def test_a_known_address_comes_back_to_its_purchase_by_mail(site, tab, buyer):
    tab.open("/checkout?plan_id=pro")
    type_details(tab, buyer.email)
    tab.page.get_by_label("Yearly").check()
    tab.click("Pay ₹3,990")
    tab.sees("already has an account")
    tab.inspect("guest link sent")
    for _ in range(100):
        # The site's own worker may be the one sending it.
        if site.mail(buyer.email):
            break
        tab.page.wait_for_timeout(100)
    tab.open(site.link_mailed(buyer.email))
    tab.click("Continue")
    tab.inspect("checkout returning")
    tab.click("Pay ₹3,990")
    tab.in_checkout()
    tab.sees("Pro, until 10 Jan 2028")
    assert site.count(Customer) == 1


def test_a_returning_buyer_adds_a_gstin_on_the_same_page(site, returning):
    returning.open("/checkout?pack_id=starter")
    returning.click("Buying for a business?")
    returning.page.get_by_label("GSTIN").fill(GSTIN)
    returning.inspect("checkout adding a gstin")
    returning.click("Pay ₹99")
    returning.in_checkout()
    returning.sees("Payment received")
    assert site.rows(Document)[0].place_of_supply == "27"


def test_a_slow_new_price_does_not_wipe_a_coupon_that_is_being_typed(site, tab):
    tab.open("/checkout?plan_id=pro")
    held = []
    tab.page.route("**/checkout?*", lambda route: held.append(route))
    with tab.page.expect_request("**/checkout?*"):
        tab.page.get_by_label("Yearly").check()
    tab.page.get_by_text("Have a coupon?").click()
    tab.page.get_by_label("Coupon code").press_sequentially("TE")
    held[0].continue_()
    tab.sees("Pay ₹3,990")
    tab.page.keyboard.type("N")
    expect(tab.page.get_by_label("Coupon code")).to_have_value("TEN")


def test_a_guest_in_an_in_app_browser_comes_back_logged_in(site, new_tab):
    tab = new_tab(user_agent="Mozilla/5.0 (Linux; Android 14) Instagram 300.0")
    tab.open(f"{site.url}/checkout?pack_id=starter")
    type_details(tab)
    tab.click("Pay ₹99")
    tab.in_checkout("Decline, then let me retry")
    tab.sees("The payment did not go through")
    tab.inspect("guest declined")
    tab.click("Try again")
    tab.in_checkout()
    tab.sees("Your account is ready")


def test_without_javascript_a_coupon_keeps_what_was_typed(site, new_tab):
    coupons.create_coupon("TEN", percent_off=10)
    tab = new_tab(java_script_enabled=False)
    tab.open(f"{site.url}/checkout?pack_id=starter")
    type_details(tab)
    tab.page.get_by_text("Have a coupon?").click()
    tab.page.get_by_label("Coupon code").fill("ten")
    tab.click("Apply")
    tab.click("Pay ₹89.10")
    assert "needs JavaScript" in tab.page.content()


def test_the_table_of_plans_fits_a_phone(make_site, new_tab):
    site = make_site(catalog=CATALOG)
    tab = new_tab()
    tab.open(site.running.enter_context(servers.serving(site.app, ports.listen("127.0.0.1", 0))))
    tab.inspect("pricing with allowances")
    assert tab.page.locator(".scrolls").evaluate("table => table.scrollWidth <= table.clientWidth")
