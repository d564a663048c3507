"""People who are stuck, and the way on that each is given."""

import re
from unittest.mock import Mock

from billing_site.accounts import logins
from billing_site.billing import privacy
from billing_site.invoicing import pdf
from tests.support.site import PASSWORD, ok, text_of


def test_an_operator_moves_the_account_of_a_buyer_who_lost_mailbox_and_password(site, console):
    old_browser = site.signed_up("asha@example.com")
    customer_id = logins.by_email("asha@example.com").id
    assert "Change their email" in text_of(console.get(f"/admin/customers/{customer_id}"))
    assert "has moved" in text_of(console.do("change_email", customer_id=customer_id, email=" New@example.com"))
    assert old_browser.get("/account").status_code == 302
    assert "do not match" in text_of(old_browser.submit("/login", email="new@example.com", password=PASSWORD))
    assert site.mail("asha@example.com")[-1]["Subject"] == "Your email address was changed"

    browser = site.client()
    browser.submit(site.link_mailed("new@example.com"), email="new@example.com")
    assert "Set a password" in text_of(browser.submit(site.link_mailed("new@example.com")))
    browser.submit("/account/delete", email="new@example.com")
    assert "new@example.com" not in console.get("/admin/log").text.lower()


def test_a_move_that_cannot_be_made_changes_nothing(site, buyer, console):
    for customer_id, email, says in (
        (buyer.id, "operator@example.com", "Another account has that address"),
        (buyer.id, buyer.email, "their address already"),
        (buyer.id, "nobody", "Failed: email:"),
        (logins.by_email("operator@example.com").id, "new@example.com", "changes their own address"),
    ):
        assert says in text_of(console.do("change_email", customer_id=customer_id, email=email))
    assert (ok(buyer.app("GET"))["email"], site.mail()) == (buyer.email, [])


def test_an_address_at_an_international_domain_confirms_a_deletion_as_a_browser_sends_it(site):
    browser = site.signed_up("lena@mühle.example.com")
    assert "not this account's address" in text_of(browser.submit("/account/delete", email="lena"))
    assert "Your account is deleted" in browser.submit("/account/delete", email="lena@xn--mhle-0ra.example.com").text


def test_a_confirmation_link_opened_again_elsewhere_says_that_it_is_done(site):
    browser = site.signed_up()
    link = site.link_mailed("asha@example.com")
    browser.get(link)
    page = site.client().get(link, follow_redirects=True)
    assert (page.request.path, "Your email address is confirmed" in page.text) == ("/login", True)


def link_url(buyer):
    return buyer.app("PUT", email="asha@example.com", name="Asha").json["error"]["details"]["link_url"]


def test_approving_a_second_link_for_the_same_app_id_is_no_error(site, buyer):
    owner = site.signed_up()
    for url in [link_url(buyer), link_url(buyer)]:
        assert "Your account is linked" in owner.submit(url).text


def test_linking_is_no_way_out_of_a_disabled_account(site, buyer):
    logins.set_disabled(buyer.id, True)
    assert "is disabled. Write to" in text_of(site.signed_up().submit(link_url(buyer)))
    assert ok(buyer.app("GET"))["email"] == buyer.email


def test_an_operator_is_not_promised_a_trial_that_an_earlier_account_has_used(site, buyer, console):
    ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    privacy.delete_account(buyer.id)
    again = site.buyer(email=buyer.email)
    assert "Give a plan instead" in text_of(console.do("set_trial_length", customer_id=again.id, days=30))


def test_removing_too_many_credits_says_how_many_can_go(buyer, console):
    assert "nothing to remove" in text_of(console.do("adjust_credits", customer_id=buyer.id, credits=-9))
    buyer.grant(5)
    assert "Remove at most 5" in text_of(console.do("adjust_credits", customer_id=buyer.id, credits=-9))


def test_the_sample_invoice_is_drawn_once_a_day(site, monkeypatch):
    render = Mock(wraps=pdf.render_pdf)
    monkeypatch.setattr(pdf, "render_pdf", render)
    for hours, drawn in ((0, 1), (1, 1), (24, 2)):
        site.wait(hours=hours)
        assert (site.client().get("/sample-invoice.pdf").data[:4], render.call_count) == (b"%PDF", drawn)


def test_a_payment_in_review_leads_from_the_account_to_its_way_out(site, buyer):
    buyer.pay(buyer.order(), amount=9800)
    site.settle()
    browser = buyer.browser()
    link = re.search(r'href="([^"]+)">What happens next', browser.get("/account").text)[1]
    assert "Refund me instead" in text_of(browser.get(link))


def test_the_refund_page_says_which_kind_of_refund_its_button_makes(buyer, console):
    path = f"/admin/payments/{buyer.buy()['id']}/refund"
    assert "This takes back what the money bought" in text_of(console.get(path))
    page = console.get(f"{path}?keep_benefits=on")
    assert ("they keep their plan" in text_of(page), "checkbox" in page.text) == (True, False)


def test_no_copy_is_promised_to_an_account_with_no_address(buyer, console):
    buyer.buy()
    (invoice,) = buyer.documents
    privacy.delete_account(buyer.id)
    assert "Download the PDF" in text_of(console.do("resend_invoice", document_id=invoice["id"]))
