"""The pages on which an operator undoes a mistake or finishes an interrupted form."""

import pytest

from billing_site.accounts import operators
from billing_site.web.admin import audit_entries
from tests.support.site import PASSWORD


@pytest.fixture
def site(site):
    operators.create_operator("operator@example.com", PASSWORD)
    return site


def act(tab, label):
    form = tab.page.locator("details", has_text=label).first
    form.locator("summary").click()
    form.get_by_label("Reason").fill("A mistake")
    form.get_by_role("button").click()


def test_a_review_is_reopened_and_an_interrupted_form_is_sent_again(site, buyer, tab, monkeypatch):
    buyer.verify(buyer.pay(buyer.order(), amount=9800))
    tab.open(f"/admin/customers/{buyer.id}")
    tab.log_in("operator@example.com")
    act(tab, "Mark as dealt with")
    tab.sees("Paid for, and not fulfilled")
    tab.inspect("unfulfilled")
    tab.click("Dealt with (1)")
    tab.inspect("dealt with")
    act(tab, "Reopen")
    tab.sees("back under Needs attention")
    tab.open("/admin/attention")
    tab.inspect("reopened")

    # Another process has begun the same form, and died.
    begin = audit_entries.begin
    with monkeypatch.context() as patch:
        patch.setattr(audit_entries, "begin", lambda *digest, **columns: [begin(*digest, **columns) for _ in "12"][1])
        act(tab, "Fulfil anyway")
        tab.sees("already under way")
    tab.inspect("under way")
    site.world.advance(21)
    tab.click("Send it again")
    tab.sees("Fulfilled and invoiced")
    assert buyer.credits == 50
