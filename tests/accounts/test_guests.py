"""Buying with no account: whose session it is, who gets the address, and what is left if nobody pays."""

import json
from functools import partial

import pytest

from billing_site.accounts import operators
from billing_site.billing import privacy
from billing_site.billing.pricing import coupons
from billing_site.models import Customer, Document, LedgerEntry, Order, Period
from tests.compatibility.observed import create_operator
from tests.compatibility.records import RELEASED
from tests.races.test_threads import together
from tests.support.guests import ASHA, PACK, Stranger, hidden_fields
from tests.support.site import PASSWORD, ok, text_of
from tests.web.test_pricing_page import CATALOG

AUTO = "/checkout?plan_id=pro&billing_cycle=monthly&renew=auto"


@pytest.fixture
def asha(site):
    return Stranger(site)


def columns(customer):
    return {name: getattr(customer, name) for name in Customer.__mapper__.columns.keys()}  # noqa: SIM118


def test_looking_and_repricing_store_nothing(site, asha):
    assert "₹99 due now Update the price Includes GST at 18% ₹15.10" in text_of(asha.browser.get(PACK))
    page = asha.post(AUTO, update="1", billing_cycle="annual")
    assert ("Next charge: ₹3,990 on 10 Jan 2028" in text_of(page), 'value="Asha Rao"' in page.text) == (True, True)
    assert (site.count(Customer), site.world.calls) == (0, [])


def test_paying_makes_the_account_and_logs_that_browser_in(site, asha):
    page = asha.buy(email=" Asha@Example.com ")
    assert "Payment received" in text_of(page)
    (customer,) = site.rows(Customer)
    assert (customer.email, customer.is_guest, customer.balance, customer.password_hash) == (ASHA, False, 50, None)
    assert (asha.is_logged_in, site.rows(Document)[0].buyer["email"]) == (True, ASHA)
    assert [len(list(mail.iter_attachments())) for mail in site.mail(ASHA)] == [1]


@pytest.mark.parametrize("method", ["upi", "card", "emandate"])
def test_authorising_a_mandate_makes_the_account(site, asha, method):
    asha.buy(AUTO, method)
    assert (site.rows(Customer)[0].email, asha.is_logged_in) == (ASHA, True)


def test_a_closed_tab_makes_the_account_all_the_same(site, asha):
    asha.press_pay()
    asha.pay()
    site.settle()
    elsewhere = site.client()
    elsewhere.submit(elsewhere.get(site.link_mailed(ASHA)).location)
    assert elsewhere.submit(site.link_mailed(ASHA)).request.path == "/account"


def test_a_payment_in_review_makes_the_account(site, asha):
    asha.press_pay()
    assert "Refund me instead" in text_of(asha.verify(asha.pay(amount=9800)))
    assert asha.is_logged_in


def test_a_guest_can_reach_only_their_own_purchase(site, asha, buyer):
    buyer.order()
    theirs = site.rows(Order)[0].id
    assert "Finish paying" in text_of(asha.press_pay())
    assert [asha.browser.get(f"/checkout/{page}/{theirs}").status_code for page in ("pay", "status")] == [404, 404]
    assert [asha.browser.get(path).status_code for path in ("/account", "/trial?plan_id=pro")] == [302, 302]
    assert asha.browser.get("/api/v1/payments/balance").status_code == 401
    assert asha.browser.post("/api/v1/payments/verify", json=asha.pay()).status_code == 403
    assert site.client().get(asha.page.request.path).status_code == 302


def test_the_form_needs_its_csrf_token(site, asha):
    assert (asha.post(PACK, csrf_token="").status_code, site.count(Customer)) == (403, 0)


def test_coming_back_reuses_the_guest_and_the_order(site, asha):
    first = asha.press_pay().request.path
    assert f'value="{ASHA}"' in asha.browser.get(PACK).text
    assert (asha.press_pay().request.path, site.count(Customer)) == (first, 1)


@pytest.mark.parametrize("was_reported", [True, False])
@pytest.mark.parametrize("path", [PACK, "/checkout?plan_id=pro", AUTO])
def test_pressing_pay_after_an_earlier_try_went_through_shows_that_payment(site, asha, path, was_reported):
    asha.press_pay(path)
    back = asha.browser.get(path)
    asha.pay()
    if was_reported:
        site.settle()
    page = text_of(asha.post(path, page=back))
    assert "Your earlier try went through" in page and "Payment received" in page


@pytest.mark.parametrize("path", [PACK, "/checkout?plan_id=pro"])
def test_someone_who_has_been_told_of_their_payment_can_buy_the_same_again(site, asha, path):
    asha.buy(path)
    assert "Carry on only if" in text_of(asha.browser.get(path))
    assert "Payment received" in text_of(asha.buy(path))
    assert len(site.rows(Document)) == 2


@pytest.mark.parametrize(("bought", "wanted"), [("pack_id=pro", "plan_id=pro"), ("plan_id=pro", "pack_id=pro")])
def test_a_pack_is_not_taken_for_the_plan_with_the_same_id(site, asha, bought, wanted):
    path = f"/checkout?{wanted}"
    tab = asha.browser.get(path)
    asha.buy(f"/checkout?{bought}")
    assert "Carry on only if" not in text_of(asha.browser.get(path))
    assert "Finish paying" in text_of(asha.post(path, page=tab))


def test_a_second_tab_with_another_address_does_not_buy_in_the_first_tabs_account(site, asha):
    tab = asha.browser.get(AUTO)
    asha.buy()
    page = asha.post(AUTO, page=tab, email="ravi@example.com", name="Ravi")
    assert (f"now logged in as {ASHA}" in text_of(page), site.rows(Customer)[0].name) == (True, "Asha Rao")
    assert 'name="email"' not in page.text


def test_an_address_with_an_account_gets_a_link_back_to_the_same_purchase(site, asha, buyer):
    coupons.create_coupon("TEN", percent_off=10)
    before = columns(site.rows(Customer)[0])
    typed = {"email": buyer.email, "name": "Someone Else", "state": "27", "billing_cycle": "annual", "coupon": "ten"}
    page = asha.press_pay(AUTO, **typed)
    assert ("Check your mail" in text_of(page), "Asha Rao" in page.text, asha.is_logged_in) == (True, False, False)
    assert ([columns(each) for each in site.rows(Customer)], site.world.calls) == ([before], [])
    assert site.mail(buyer.email)[-1]["Subject"] == "Finish your purchase"
    back = text_of(site.client().submit(site.link_mailed(buyer.email)))
    assert ("Pay ₹3,591 It renews" in back, "Asha Rao, Karnataka" in back) == (True, True)


def test_the_page_is_the_same_for_an_operator_who_gets_no_login_by_mail(site, asha, buyer, command):
    create_operator(site, command)
    email = site.rows(Customer, is_operator=True)[0].email
    pages = [text_of(asha.press_pay(email=each)).replace(each, "") for each in (email, buyer.email)]
    assert (pages[0], asha.is_logged_in) == (pages[1], False)
    assert site.link_mailed(email) == "/login?next=%2Fcheckout%3Fpack_id%3Dstarter"


def test_an_unpaid_guest_keeps_nobody_from_the_address(site, asha):
    asha.press_pay()
    site.client().submit("/login/mail", email=ASHA)
    assert site.mail(ASHA) == []
    site.signed_up()
    page = asha.browser.get(asha.page.request.path, follow_redirects=True)
    assert (page.request.full_path, "now has an account" in text_of(page), asha.is_logged_in) == (PACK, True, False)


def test_of_two_who_type_one_address_only_the_payer_gets_in(site, asha):
    other = Stranger(site)
    other.press_pay(name="Someone Else")
    assert "Someone Else" not in asha.browser.get(PACK).text
    asha.buy()
    assert (asha.is_logged_in, other.is_logged_in) == (True, False)
    assert site.rows(Customer, email=ASHA)[0].name == "Asha Rao"
    assert "Check your mail" in text_of(other.press_pay())


def test_if_both_pay_each_keeps_their_own_and_the_mailbox_opens_both(site, asha):
    other = Stranger(site)
    other.press_pay("/checkout?pack_id=pro", name="Someone Else")
    asha.buy()
    assert "Payment received" in text_of(other.verify(other.pay()))
    assert [(each.email, each.balance) for each in site.rows(Customer)] == [(None, 120), (ASHA, 50)]
    assert (site.reviews(), "Asha Rao" in other.browser.get("/account").text) == (["shared_address"], False)
    owner = site.client()
    owner.submit("/login/mail", email=ASHA)
    subjects = [mail["Subject"] for mail in site.mail(ASHA)[-2:]]
    assert subjects == ["Your link to log in", "Your link to the purchase of 10 Jan 2027"]
    assert "Someone Else" in text_of(owner.submit(site.link_mailed(ASHA)))
    assert (asha.is_logged_in, other.is_logged_in) == (True, False)


def test_paying_with_an_address_that_has_since_become_an_operators_opens_no_console(site, asha):
    asha.press_pay()
    operators.create_operator(ASHA, PASSWORD)
    asha.verify(asha.pay())
    assert asha.browser.get("/admin").status_code in (403, 404)
    assert [(each.is_operator, each.balance) for each in site.rows(Customer)] == [(False, 50), (True, 0)]


def test_the_owners_first_link_ends_the_login_of_whoever_paid_with_their_address(site, asha):
    asha.buy()
    owner = Stranger(site)
    owner.press_pay()
    owner.browser.submit(site.link_mailed(ASHA))
    assert (owner.is_logged_in, asha.is_logged_in) == (True, False)
    assert asha.browser.get(f"/checkout/status/{asha.purchase.id}").status_code == 302


def test_a_mistyped_address_can_be_mended_for_an_hour(site, asha):
    assert "Wrong address?" in text_of(asha.buy(email="ahsa@example.com"))
    asha.browser.submit("/account/email", email=ASHA)
    asha.browser.submit(site.link_mailed(ASHA))
    assert site.rows(Customer)[0].email == ASHA
    late = Stranger(site)
    late.buy(email="late@example.com")
    site.wait(hours=1)
    assert 'name="email"' not in late.browser.get("/account/email").text


def test_the_hour_for_mending_the_address_runs_from_the_last_try_at_paying(site, asha):
    asha.press_pay()
    site.wait(hours=3)
    assert "Wrong address?" in text_of(asha.buy())


def test_an_account_that_stays_apart_says_so_and_can_take_another_address(site, asha):
    asha.press_pay()
    site.signed_up()
    asha.verify(asha.pay())
    page = text_of(asha.browser.get("/account"))
    assert (f"{ASHA} Another account has this address too" in page, "Set a password" in page) == (True, False)
    assert "Change your email first" in text_of(asha.browser.submit("/account/password"))
    assert f"Your address is {ASHA}" in text_of(asha.browser.get("/account/email"))
    asha.browser.submit("/account/email", email="work@example.com")
    assert "Set a password" in text_of(asha.browser.submit(site.link_mailed("work@example.com")))


def test_the_receipt_of_an_account_that_stays_apart_leads_to_that_account_alone(site, asha):
    asha.press_pay()
    owner = site.signed_up()
    asha.verify(asha.pay())
    asking = owner.get(site.link_mailed(ASHA)).location
    before = len(site.mail(ASHA))
    owner.submit(asking)
    assert len(site.mail(ASHA)) == before + 1
    assert "₹99" in text_of(owner.submit(site.link_mailed(ASHA)))


def test_the_app_cannot_clear_an_address_typed_at_checkout_and_one_that_it_replaced_gets_no_mail(site, asha):
    asha.buy()
    asha.browser.submit(site.call("PUT", "u1", {"email": ASHA}).json["error"]["details"]["link_url"])
    answers = [ok(site.call("PUT", "u1", {"email": email}))["email"] for email in (None, "new@example.com", None)]
    assert (answers, site.rows(Customer)[0].mail_goes_to) == ([ASHA, "new@example.com", ""], None)


def test_retyping_frees_the_coupon_that_the_first_try_reserved(site, asha):
    coupons.create_coupon("ONE", percent_off=10, max_uses=1)
    asha.press_pay(f"{PACK}&coupon=one", email="ahsa@example.com")
    assert "Paid ₹89.10" in text_of(asha.buy(f"{PACK}&coupon=one"))


def test_a_coupon_that_does_not_apply_is_pointed_out_before_it_is_dropped(site, asha):
    page = asha.press_pay(coupon="nope")
    assert ("We don't know that coupon" in text_of(page), site.count(Customer)) == (True, 0)
    assert "Finish paying" in text_of(asha.post(PACK, page, coupon="nope"))


def test_another_country_shows_its_price_before_anything_is_opened(site, asha):
    page = asha.press_pay(country="US", state="", address="1 Main St")
    assert (page.status_code, "$2 is due now" in text_of(page), site.world.calls) == (409, True, [])
    assert "Pay $2" in text_of(asha.post(PACK, page, country="US", state="", address="1 Main St"))


@pytest.mark.parametrize(
    ("first", "again"),
    [
        (ASHA, "asha+2@example.com"),
        ("a.sha+x@gmail.com", "ash.a@googlemail.com"),
        ("a_b@example.com", "a_b+c@example.com"),
    ],
)
def test_another_spelling_earns_no_second_welcome_or_trial(make_site, first, again):
    site = make_site(welcome_credits=7)
    coupons.create_coupon("FREE", percent_off=100)
    member = site.signed_up(first)
    member.submit("/trial?plan_id=pro")
    retyped = Stranger(site)
    assert "You are all set" in text_of(retyped.press_pay(f"{PACK}&coupon=free", email=again))
    assert "already had a free trial" in text_of(retyped.browser.submit("/trial?plan_id=pro"))
    assert (site.count(LedgerEntry, LedgerEntry.kind == "welcome"), site.count(Period)) == (1, 1)


def test_welcome_credits_come_with_the_payment_and_only_once(make_site):
    site = make_site(welcome_credits=7)
    Stranger(site).press_pay()
    Stranger(site).buy()
    privacy.delete_account(site.rows(Customer, email=ASHA)[0].id)
    Stranger(site).buy()
    assert [each.balance for each in site.rows(Customer)][::2] == [0, 50]
    assert site.count(LedgerEntry, LedgerEntry.kind == "welcome") == 1


@pytest.mark.parametrize("query", ["plan_id=pro&trial=1", "keep=1", "plan_id=student"])
def test_what_is_for_customers_needs_an_account(site, asha, query):
    assert asha.browser.get(f"/checkout?{query}").location.startswith("/signup?next=")
    asha.browser.submit(f"/checkout?{query}", email=ASHA, name="Asha", country="IN", state="29", shown="0/39900/INR")
    assert site.count(Customer) == 0


def test_there_are_no_guests_where_the_app_makes_the_accounts(make_site):
    site = make_site(signup_enabled=False)
    assert site.client().get(PACK, follow_redirects=True).request.path == "/login"


def test_guests_are_limited_by_where_they_come_from(site, asha):
    page = asha.browser.get(PACK)
    answers = [asha.post(PACK, page, email=f"asha{number}@example.com", shown="") for number in range(61)]
    assert ([answer.status_code for answer in answers[-2:]], site.count(Customer)) == ([200, 429], 60)
    assert ("Please wait 15 minutes" in text_of(answers[-1]), "Retry-After" in answers[-1].headers) == (True, True)


def test_a_declined_guest_is_mailed_a_way_to_try_again(site, asha):
    asha.press_pay()
    asha.pay(outcome="decline")
    site.settle()
    site.wait(hours=1)
    assert "Pay ₹99" in text_of(site.client().get(site.link_mailed(ASHA)))


def test_a_guest_who_never_pays_is_erased(site, asha):
    asha.press_pay()
    asha.pay(outcome="decline", email=ASHA)
    Stranger(site).buy(email="ravi@example.com", name="Ravi")
    site.wait(days=13)
    site.work()
    assert site.rows(Customer)[0].name == "Asha Rao"
    site.wait(days=1, hours=2)
    site.work()
    left = json.dumps([columns(site.rows(Customer)[0]), site.rows(Order)[0].buyer], default=str)
    assert ("asha" in left.lower(), site.rows(Customer)[1].email) == (False, "ravi@example.com")
    assert ok(site.client().get("/api/v1/customers", headers={"Authorization": f"Bearer {site.key}"}))["total"] == 1


def pay_after_being_erased(site, asha, email):
    asha.press_pay()
    site.wait(days=15)
    site.work()
    site.wait(hours=2)
    site.work()
    assert site.rows(Customer)[0].deleted_at
    asha.pay(email=email)
    site.settle()


def test_a_payment_after_the_erasing_makes_the_account_for_the_address_that_razorpay_has(site, asha):
    pay_after_being_erased(site, asha, "Asha@Example.com")
    assert [len(list(mail.iter_attachments())) for mail in site.mail(ASHA)] == [1]
    assert (site.rows(Document)[0].buyer["name"], site.reviews()) == (ASHA, [])
    asha.browser.submit("/login/mail", email=ASHA)
    assert "Your credits 50" in text_of(asha.browser.submit(site.link_mailed(ASHA)))


def test_a_payment_after_the_erasing_changes_nothing_in_an_account_that_has_the_address(site, asha):
    asha.press_pay()
    site.signed_up()
    site.wait(days=15)
    site.work()
    site.wait(hours=2)
    site.work()
    before = columns(site.rows(Customer)[1])
    asha.pay(email=ASHA)
    site.settle()
    late, owner = site.rows(Customer)
    assert (late.login_email, late.balance, columns(owner), site.reviews()) == (ASHA, 50, before, ["shared_address"])


@pytest.mark.parametrize("email", ["void@razorpay.com", "no address"])
def test_a_payment_after_the_erasing_that_names_nobody_goes_to_a_person(site, asha, email):
    pay_after_being_erased(site, asha, email)
    assert (site.reviews(), site.mail(email)) == (["paid_after_deletion"], [])


@pytest.mark.parametrize("path", [PACK, AUTO])
def test_a_guest_is_not_erased_before_razorpay_has_been_asked_whether_they_paid(site, asha, path):
    asha.press_pay(path)
    asha.pay(email="void@razorpay.com")
    site.wait(days=15, webhooks=False)
    privacy.clear_guests()
    site.reconcile()
    assert (site.rows(Document)[0].buyer["name"], asha.is_logged_in) == ("Asha Rao", True)


def test_a_stranger_can_buy_through_the_released_templates(make_site):
    site = make_site(templates_dir=RELEASED / "templates")
    asha = Stranger(site)
    page = asha.post(PACK)
    assert "Billed to Asha Rao, Karnataka" in text_of(page)
    asha.page = asha.browser.post(PACK, data=hidden_fields(page), follow_redirects=True)
    assert "Payment received" in text_of(asha.verify(asha.pay()))


def test_a_guests_proforma_opens_by_mail_in_another_browser_and_nothing_else_does(make_site):
    site = make_site(bank_details="Example Bank, account 1234")
    path = Stranger(site).press_pay(by_transfer="yes").request.path
    site.wait(days=20)
    site.work()
    finance = Stranger(site)
    finance.browser.submit(finance.browser.get(site.link_mailed(ASHA)).location)
    page = finance.browser.submit(site.link_mailed(ASHA))
    assert (page.status_code, page.request.path, finance.is_logged_in) == (200, path, False)
    finance.buy()
    assert (site.count(Customer), finance.is_logged_in) == (1, True)


def test_payments_that_race_for_one_address_all_settle_and_one_gets_it(site):
    strangers = [Stranger(site) for _ in range(4)]
    for each in strangers:
        each.press_pay()
    together(site, *(partial(each.verify, each.pay()) for each in strangers))
    customers = site.rows(Customer)
    assert ([each.balance for each in customers], [each.email for each in customers].count(ASHA)) == ([50] * 4, 1)
    assert site.reviews() == ["shared_address"] * 3


def test_the_success_page_says_what_they_have_and_leads_to_the_app(make_site):
    site = make_site(catalog=CATALOG, app_url="https://app.example.com/start")
    page = Stranger(site).buy(AUTO)
    has = "Your plan Pro, until 10 Feb 2027 Uploads 500 a month API calls Unlimited Next charge ₹399 on 10 Feb 2027"
    assert f"Paid ₹399 {has} Your credits 50 Back to the app" in text_of(page)
    assert 'href="https://app.example.com/start"' in page.text


@pytest.mark.parametrize("state", ["29", "27"])
def test_with_gst_on_top_a_stranger_pays_what_the_button_says_for_their_state(make_site, state):
    site = make_site(catalog='gst = "extra"\n[packs.starter]\nname = "Starter"\ncredits = 50\nprice = "99.05"')
    asha = Stranger(site)
    page = asha.post(PACK, update="1", state=state)
    asha.page = asha.post(PACK, page, state=state)
    asha.verify(asha.pay())
    (invoice,) = site.rows(Document)
    assert (invoice.taxable, f"Pay ₹{invoice.total / 100:.2f}" in text_of(page)) == (9905, True)


@pytest.mark.parametrize("field", ["email", "name", "country", "state", "gstin", "address", "coupon", "quantity"])
def test_odd_input_is_explained_and_stays_text(site, asha, field):
    path = "/checkout?plan_id=business"
    form = asha.browser.get(path)
    for typed in (" ", "a\0b", "२९", '"><script>', "9" * 5000):
        for extra in ({"update": "1"}, {"shown": "0/0/INR"}):
            page = asha.post(path, form, **{field: typed} | extra)
            assert (page.status_code < 500, '"><script>' in page.text) == (True, False), typed[:20]
    assert site.world.calls == []
