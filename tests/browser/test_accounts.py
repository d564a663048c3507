import re

from playwright.sync_api import expect

from billing_site.models import Customer
from billing_site.outbox.mail_links import link_for

LONG_ADDRESS = "accounts.payable.bengaluru.office@a-rather-long-company-name.example.com"


def open_mailed(site, tab, to, path):
    """Open the link to `path` once the worker has mailed it."""
    for _ in range(100):
        bodies = "".join(message.get_body(("plain",)).get_content() for message in site.mail(to))
        if links := re.findall(rf"http://\S+{path}\S+", bodies):
            return tab.open(links[-1])
        tab.page.wait_for_timeout(100)
    raise AssertionError(f"No link to {path} reached {to}")


def test_a_customer_of_the_app_logs_in_by_mail_and_changes_their_address(site, buyer, tab):
    tab.open(link_for(site.rows(Customer)[0], "/account"))
    tab.inspect("link for a named customer")
    tab.open("/account/email")
    tab.inspect("login")
    tab.click("Log in without a password")
    expect(tab.page.locator("h1")).to_have_text("Log in by mail")
    tab.inspect("ask for a link")
    tab.page.get_by_label("Email").fill(buyer.email)
    tab.click("Send the link")
    tab.sees("a link is on its way")
    tab.inspect("link sent")
    open_mailed(site, tab, buyer.email, "/login/mail/")
    tab.inspect("follow the link")
    tab.click("Continue")
    tab.page.get_by_label("New email").fill(LONG_ADDRESS)
    tab.inspect("new email")
    tab.click("Send the link")
    tab.sees("We have written to")
    open_mailed(site, tab, LONG_ADDRESS, "/account/email/")
    tab.inspect("confirm the new email")
    tab.click("Change my email")
    tab.sees(f"Your address is now {LONG_ADDRESS}")
    tab.open(buyer.app("POST", "/sessions").json["url"])
    tab.click("Change email")
    tab.sees("be sure that it is you")
    tab.inspect("prove the present email")


def test_the_owner_of_an_address_takes_over_its_account_and_sets_a_password(site, tab):
    site.signed_up().submit("/login/mail", email="asha@example.com")
    open_mailed(site, tab, "asha@example.com", "/login/mail/")
    tab.inspect("follow the link and lose the password")
    tab.click("Continue")
    tab.click("Set a password")
    tab.sees("a link to choose one")
    tab.inspect("first password")
