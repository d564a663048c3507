import pytest

from billing_site.billing import privacy
from billing_site.gateway import values
from billing_site.models import Customer, Subscription
from billing_site.sandbox import buyer as bank
from tests.support.site import ok, text_of

ENDS_IN_MARCH = {"expiry_month": 3, "expiry_year": 2027}


def page(buyer):
    return text_of(buyer.browser().get("/account"))


def subscribe_with_card(buyer, card, item="pro monthly", **options):
    opened = ok(buyer.ask("create", item, **options))
    ok(buyer.verify(buyer.pay(opened, "card", card=card)))
    buyer.site.settle()
    return buyer.world.get("subscription", opened["subscription_id"])


@pytest.mark.parametrize(
    ("method", "trial", "shown"),
    [
        ("card", False, "Visa ending 1111 Expires 12/2039"),
        ("card", True, "Visa ending 1111 Expires 12/2039"),
        ("upi", False, "buyer@sandbox UPI Autopay"),
        ("upi", True, "buyer@sandbox UPI Autopay"),
        ("emandate", False, "HDFC Bank"),
    ],
)
def test_the_account_page_says_how_the_plan_is_paid(buyer, method, trial, shown):
    buyer.subscribe(method=method, trial=trial)
    assert f"Paid with {shown}" in page(buyer)


@pytest.mark.parametrize("fields", ["subscription", "order"])
def test_a_new_card_is_shown_at_once_and_stays(site, buyer, fields):
    site.world.set(card_change_fields=fields)
    mandate = buyer.subscribe()
    site.wait(days=1)
    buyer.browser().submit("/account/payment-method", "/account", **bank.change_card(site.world, mandate["id"]))
    site.reconcile(days=5)
    assert "MasterCard ending 4444" in page(buyer)


def test_a_new_card_is_shown_after_a_redirect_too(site, buyer):
    mandate = buyer.subscribe()
    site.wait(days=1)
    callback = f"/checkout/callback/{site.rows(Subscription)[0].id}?card=1"
    returned = site.client().post(callback, data=bank.change_card(site.world, mandate["id"]))
    assert "MasterCard ending 4444" in text_of(buyer.browser().get(returned.location, follow_redirects=True))


def test_a_payment_that_checkout_did_not_sign_is_never_shown(site, buyer):
    anothers = site.buyer().buy()
    mandate = buyer.subscribe(method="card")
    site.wait(days=1)
    fields = bank.change_card(site.world, mandate["id"]) | {"razorpay_payment_id": anothers["id"]}
    buyer.browser().submit("/account/payment-method", "/account", **fields)
    assert "Paid with Card For automatic payments" in page(buyer)


def test_a_change_on_razorpays_page_shows_as_its_kind_until_the_next_charge(site, buyer):
    mandate = buyer.subscribe()
    site.wait(days=1)
    bank.change_card(site.world, mandate["id"])
    site.wait(days=2)
    site.reconcile(days=5)
    assert "Paid with Card" in page(buyer)
    site.wait(days=30)
    assert "MasterCard ending 4444" in page(buyer)


def test_one_warning_comes_thirty_days_before_a_card_expires_and_a_new_card_clears_it(site, buyer):
    mandate = subscribe_with_card(buyer, ENDS_IN_MARCH)
    site.wait_until("2027-03-01 23:00")
    assert "card_expiring" not in buyer.notices and "expires soon" not in page(buyer)
    site.wait(hours=2)
    mail = site.mail(buyer.email)[-1]
    text = mail.get_body(("plain",)).get_content()
    assert mail["Subject"] == "Your card expires soon"
    assert "Visa ending 1111, whose last month is 03/2027" in text and "/account/payment-method" in text
    site.wait_until("2027-04-02 00:00")
    assert buyer.notices.count("card_expiring") == 1 and "Your Visa ending 1111 has expired" in page(buyer)
    ok(buyer.verify(bank.change_card(site.world, mandate["id"])))
    assert "expired" not in page(buyer).lower()


@pytest.mark.parametrize("why", ["no expiry given", "cancelled", "replaced", "last charge is before it"])
def test_no_warning_is_sent_about_a_card_that_is_not_at_risk(site, buyer, why):
    if why == "no expiry given":
        site.world.set(card_expiry="left_out")
    options = {"total_count": 3} if why == "last charge is before it" else {}
    mandate = subscribe_with_card(buyer, ENDS_IN_MARCH, **options)
    site.wait(days=1)
    if why == "cancelled":
        ok(buyer.post("/subscriptions/cancel"))
    if why == "replaced":
        ok(buyer.verify(bank.change_card(site.world, mandate["id"])))
    site.wait_until("2027-03-05 00:00")
    assert "card_expiring" not in buyer.notices


@pytest.mark.parametrize(
    ("card", "expiry"),
    [
        (None, (None, None)),
        ([], (None, None)),
        ({"expiry_month": "02", "expiry_year": "2031"}, (2, 2031)),
        ({"expiry_month": "**", "expiry_year": 2099}, (None, None)),
        ({"expiry_month": 0, "expiry_year": None, "last4": {}}, (None, None)),
    ],
)
def test_odd_card_details_never_make_a_payment_unreadable(card, expiry):
    entity = {"id": "pay_1", "amount": 100, "currency": "INR", "status": "captured", "created_at": 1, "card": card}
    payment = values.Payment.model_validate(entity)
    assert (payment.card_expiry_month, payment.card_expiry_year) == expiry


def test_the_method_is_exported_and_erased_with_the_account(site, buyer):
    buyer.subscribe()
    exported = privacy.export_data(site.rows(Customer, id=buyer.id)[0])
    assert exported["subscriptions"][0]["paid_with"]["upi_id"] == "buyer@sandbox"
    privacy.delete_account(buyer.id)
    site.reconcile(days=5)
    assert site.rows(Subscription)[0].paid_with is None
