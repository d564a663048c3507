"""A trial and welcome credits are given once, whatever becomes of the account."""

import pytest

from billing_site.models import Customer
from billing_site.models.customers import Fingerprint
from tests.accounts.test_email_changes import ASHA, NEW, ask
from tests.support.site import Buyer, ok, refused, text_of


@pytest.fixture
def site(make_site):
    return make_site(welcome_credits=10)


def try_trial(buyer):
    return buyer.post("/subscriptions/trial", plan_id="pro")


def use_up_and_delete(site, email):
    buyer = site.buyer(email=email)
    ok(try_trial(buyer))
    buyer.browser().submit("/account/delete", email=email)
    return buyer


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        (ASHA, "ASHA@Example.com", True),
        (ASHA, "asha+again@example.com", True),
        ("asha+one@example.com", ASHA, True),
        ("asha.rao@gmail.com", "a.sharao+x@googlemail.com", True),
        ("lena@mühle.example.com", "lena@xn--mhle-0ra.example.com", True),
        (ASHA, "a.sha@example.com", False),
        (ASHA, "asha@example.org", False),
    ],
)
def test_the_same_mailbox_gets_neither_again_even_under_a_new_secret_key(site, first, second, is_same):
    use_up_and_delete(site, first)
    site.restart(secret_key="another-secret-key-0123456789abcdefgh")
    again = site.buyer(email=second)
    assert (again.credits, try_trial(again).status_code) == ((0, 409) if is_same else (10, 200))
    assert "@" not in repr([vars(row) for row in site.rows(Fingerprint)])


def test_nor_does_a_sign_up_on_the_site_or_the_same_app_id(site):
    gone = use_up_and_delete(site, ASHA)
    assert "on an earlier account" in text_of(site.signed_up().submit("/trial?plan_id=pro", plan_id="pro"))
    assert site.rows(Customer, email=ASHA)[0].balance == 0
    again = Buyer(site, gone.external_id, {"email": NEW})
    assert (again.credits, refused(try_trial(again))) == (0, (409, "TRIAL_ALREADY_USED"))


@pytest.mark.parametrize("email", [ASHA, NEW])
def test_both_addresses_count_after_a_change(site, email):
    client = site.signed_up()
    client.submit(ask(site, client))
    client.submit("/trial?plan_id=pro", plan_id="pro")
    client.submit("/account/delete", email=NEW)
    again = site.buyer(email=email)
    assert (again.credits, refused(try_trial(again))) == (0, (409, "TRIAL_ALREADY_USED"))


def test_coming_back_and_then_changing_address_earns_no_trial(site):
    use_up_and_delete(site, ASHA)
    again = site.buyer(email=ASHA)
    ok(again.app("PUT", email=NEW, name="Asha"))
    assert refused(try_trial(again)) == (409, "TRIAL_ALREADY_USED")


def test_a_trial_that_was_never_taken_is_still_on_offer(site):
    site.signed_up().submit("/account/delete", email=ASHA)
    again = site.buyer(email=ASHA)
    assert (again.credits, try_trial(again).status_code) == (0, 200)


@pytest.mark.parametrize(("given", "spent", "left"), [(0, 0, 10), (0, 4, 6), (0, 10, 0), (50, 0, 60), (50, 30, 30)])
def test_linked_accounts_keep_one_welcome_grant(site, given, spent, left):
    owner, buyer = site.signed_up(), site.buyer()
    if given:
        buyer.grant(given)
    if spent:
        ok(buyer.spend(spent))
    owner.submit(buyer.app("PUT", email=ASHA, name="Asha").json["error"]["details"]["link_url"])
    assert (ok(buyer.app("GET"))["email"], buyer.credits) == (ASHA, left)
