import re

import pytest

from billing_site.billing.access import gifts
from billing_site.models import Job
from billing_site.sandbox import buyer as bank
from tests.support.catalogs import catalog_with
from tests.support.site import ok

FAILED = "We could not collect your Pro payment"
HALTED = "Automatic payments for Pro have stopped"
ENDED = "Your Pro plan has ended"


def fail_renewal(site, buyer):
    mandate = buyer.subscribe()
    mandate["_bank"] = "declines"
    site.wait_until("2027-02-10 01:00")
    return mandate


def subjects_by_day(site, buyer, days):
    """The mails that ask for payment, by the day after the failure on which each went out."""
    sent = {}
    for day in range(days):
        for mail in site.mail(buyer.email):
            if "/account/payment-method" in mail.get_body(("plain",)).get_content():
                sent.setdefault(str(mail["Subject"]), day)
        site.wait(days=1)
    return sent


def test_three_mails_each_have_one_button_that_opens_the_payment(site, buyer):
    fail_renewal(site, buyer)
    assert subjects_by_day(site, buyer, 11) == {FAILED: 0, HALTED: 3, ENDED: 7}
    mails = [mail for mail in site.mail(buyer.email) if mail["Subject"] in (FAILED, HALTED, ENDED)]
    assert len(mails) == 3
    for mail in mails:
        html = mail.get_body(("html",)).get_content()
        [link] = re.findall(r'<a href="([^"]+)"', html)
        assert "₹399" in html and "Pay ₹399" in buyer.browser().get(link, follow_redirects=True).text


def test_a_long_grace_has_a_last_warning(make_site):
    site = make_site(catalog=catalog_with("}, credits = 50 }", "}, credits = 50, grace_days = 10 }"))
    buyer = site.buyer()
    fail_renewal(site, buyer)
    warning = "Your Pro plan ends on 20 Feb 2027"
    assert subjects_by_day(site, buyer, 11) == {FAILED: 0, HALTED: 3, warning: 7, ENDED: 10}


@pytest.mark.parametrize("how", ["paid", "cancelled"])
@pytest.mark.parametrize("was_mailed", [True, False], ids=["mailed", "still queued"])
def test_they_stop_once_nothing_is_owed(site, buyer, how, was_mailed):
    mandate = fail_renewal(site, buyer)
    if was_mailed:
        site.work("mail")
    ok(
        buyer.verify(bank.change_card(site.world, mandate["id"]))
        if how == "paid"
        else buyer.post("/subscriptions/cancel")
    )
    assert subjects_by_day(site, buyer, 9) == ({FAILED: 0} if was_mailed else {})
    assert site.count(Job, Job.queue == "mail") == 0


def test_someone_whose_gift_runs_on_is_not_told_that_their_plan_has_ended(site, buyer):
    fail_renewal(site, buyer)
    gifts.give_plan(buyer.id, "business", 30)
    assert ENDED not in subjects_by_day(site, buyer, 9)


def test_a_new_card_that_razorpay_does_not_charge_leads_to_a_mail_when_the_plan_ends(site, buyer):
    site.world.set(halted_card_change="only_reactivates")
    mandate = fail_renewal(site, buyer)
    site.wait(days=4)
    ok(buyer.verify(bank.change_card(site.world, mandate["id"])))
    site.wait(days=4)
    last = site.mail(buyer.email)[-1]
    assert (buyer.plan, last["Subject"]) == ("free", ENDED)
    assert "Pay ₹399" in buyer.browser().get(site.link_mailed(buyer.email)).text
