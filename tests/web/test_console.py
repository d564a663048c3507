import io
import re
import time
import zipfile

import pyotp
import pytest

from billing_site.accounts import operators
from billing_site.billing import refunds
from billing_site.core import clock
from billing_site.invoicing.numbering import take_number
from billing_site.models import (
    ApiKey,
    Delivery,
    Document,
    InboundEvent,
    OperatorAction,
    RazorpayPlan,
    Review,
    session,
    transaction,
)
from billing_site.models.operations import write_fact
from billing_site.sandbox import refunds as dashboard
from tests.support.catalogs import catalog_with
from tests.support.site import LIVE, PASSWORD, iso, ok, refused, text_of


def test_i_paid_and_got_nothing_is_one_search_and_one_button(site, buyer, console):
    payment_id = buyer.pay(buyer.order())["razorpay_payment_id"]
    page = console.get(f"/admin/customers?q={buyer.email}", follow_redirects=True)
    assert "Starter pack, 50 credits: ₹99, pending" in text_of(page)
    assert f"Repaired: {payment_id}: fulfilled" in text_of(console.do("compare", customer_id=buyer.id))
    assert "Razorpay and this site agree" in text_of(console.do("compare", customer_id=buyer.id))
    site.settle()
    shown = text_of(console.get(page.request.path))
    assert all(
        f" {kind} " in shown for kind in ("Order", "Payment", "Event", "Credits", "Document", "Mail", "Operator")
    )


def test_comparing_finds_a_lost_dispute_with_one_listing_for_all_of_a_customers_payments(site, buyer, console):
    payments = [buyer.buy() for _ in range(3)]
    site.world.set(webhooks="dropped")
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, payments[1]), "lost")
    site.world.calls.clear()
    console.do("compare", customer_id=buyer.id)
    assert (buyer.credits, site.world.calls.count("GET disputes")) == (100, 1)


def test_an_action_needs_a_reason_and_is_logged_even_when_it_fails(site, buyer, console):
    assert "Give a reason" in text_of(console.do("adjust_credits", customer_id=buyer.id, credits=5, reason=" "))
    for key, credits in (("a", 5), ("a", 5), ("b", -2), ("c", -9), ("d", "-+5")):
        console.do("adjust_credits", customer_id=buyer.id, credits=credits, key=key)
    logged = site.rows(OperatorAction)
    assert (buyer.credits, [entry.outcome.split()[0] for entry in logged]) == (
        3,
        ["Added", "Removed", "Failed:", "Failed:"],
    )
    assert (logged[0].operator, logged[0].subject, logged[0].reason) == ("operator@example.com", "credits=5", "Testing")


def test_a_refund_is_previewed_and_a_double_click_makes_one(site, buyer, console):
    payment_id = buyer.buy("pro monthly")["id"]
    ok(buyer.spend(40))
    preview = text_of(console.get(f"/admin/payments/{payment_id}/refund?amount=199.50"))
    assert "Credits taken back 25 Balance afterwards -15 Time taken back About 16 days" in preview
    for _ in range(2):
        console.do("refund", payment_id=payment_id, amount="₹199.50", key="k")
    assert (len(site.world.find("refund")), buyer.credits) == (1, -15)


def test_the_preview_of_a_refund_leaves_out_credits_that_have_expired(site, buyer):
    site.restart(catalog_with("credits = 50\n", "credits = 50\ncredits_expire_days = 1\n"))
    payment_id = buyer.buy()["id"]
    ok(buyer.spend(20))
    site.world.advance(86_400)
    preview = refunds.preview(refunds.captured_payment(payment_id), None)
    refunds.request_refund(payment_id, None, "Testing", "k")
    assert (preview.credits_taken, preview.balance_after, buyer.credits) == (20, -20, -20)


@pytest.mark.parametrize(
    ("passes", "then", "says"), [(1, "pro", "Stops"), (2, "pro", "Carries on"), (2, "business", "Stops")]
)
def test_the_preview_of_a_passs_refund_says_what_becomes_of_auto_renew(site, buyer, console, passes, then, says):
    first, *_ = (buyer.buy("pro monthly")["id"] for _ in range(passes))
    mandate = buyer.subscribe(f"{then} monthly")
    assert f"Auto-renew {says}" in text_of(console.get(f"/admin/payments/{first}/refund"))
    console.do("refund", payment_id=first)
    site.settle()
    assert (mandate["status"] == "cancelled") == (says == "Stops")


def test_a_form_that_is_submitted_twice_acts_once_unless_it_failed_or_was_changed(site, buyer, console):
    def extend(days):
        return text_of(console.do("extend_trial", customer_id=buyer.id, days=days, key="k"))

    assert "has had no trial" in extend(30)
    ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    assert all("The trial is extended" in extend(days) for days in (30, 30, 1))
    assert (buyer.plan_until, site.count(OperatorAction)) == (("pro", iso("2027-05-11 12:00")), 3)


def test_a_payment_whose_refund_failed_before_it_was_ever_fulfilled_is_back_in_review(site, buyer, console):
    payment_id = buyer.pay(buyer.order(), amount=9800)["razorpay_payment_id"]
    site.settle()
    console.do("refund", payment_id=payment_id)
    dashboard.fail_refund(site.world, site.world.find("refund")[0])
    site.settle()
    page = text_of(console.get("/admin/attention"))
    assert "neither the money nor the goods" in page and "credit note" not in page and "Fulfil anyway" in page
    console.do("fulfil_anyway", payment_id=payment_id)
    assert "has already been fulfilled" in text_of(console.do("fulfil_anyway", payment_id=payment_id))
    assert (buyer.credits, len(buyer.documents), site.count(Review, Review.resolved_at.is_(None))) == (50, 1, 0)


def test_a_double_click_makes_one_api_key_and_says_what_to_do_if_it_was_missed(site, console):
    first, second = (text_of(console.do("create_api_key", name="app", key="k")) for _ in range(2))
    assert "bsk_" in first and "bsk_" not in second and "if you missed it" in second
    assert len(site.rows(ApiKey, name="app")) == 1


def test_a_plan_can_be_given_and_a_subscription_paused_resumed_and_cancelled(site, buyer, console):
    mandate, states = buyer.subscribe(), []
    console.do("give_plan", customer_id=buyer.id, plan_id="business", days=3)
    assert buyer.plan_until == ("business", iso("2027-01-13 12:00"))
    assert "Take back what was given" in text_of(console.get(f"/admin/customers/{buyer.id}"))
    console.do("take_back_gifts", customer_id=buyer.id)
    assert buyer.plan == "pro"
    for action in ("pause", "resume", "cancel"):
        console.do(f"{action}_subscription", customer_id=buyer.id)
        states.append(mandate["status"])
    assert states == ["paused", "active", "cancelled"]


def test_a_trial_can_be_sized_extended_and_converted(site, buyer, console):
    console.do("set_trial_length", customer_id=buyer.id, days=10)
    ok(buyer.post("/subscriptions/trial", plan_id="pro"))
    console.do("extend_trial", customer_id=buyer.id, days=5)
    assert buyer.plan_until == ("pro", iso("2027-01-25 12:00"))
    console.do("convert_trial", customer_id=buyer.id)
    assert (site.link_mailed(buyer.email).partition("&")[0], buyer.plan) == ("/checkout?plan_id=pro", "pro")


def test_a_trial_with_a_mandate_is_not_extended_but_can_be_ended_for_payment_now(site, buyer, console):
    mandate = buyer.subscribe(trial=True)
    assert "Failed: Auto-renew is set up" in text_of(console.do("extend_trial", customer_id=buyer.id, days=5))
    console.do("convert_trial", customer_id=buyer.id, end_now="on")
    assert (mandate["status"], buyer.plan, ok(buyer.ask("create"))["amount_due_now"]) == ("cancelled", "free", 39900)


def test_marking_sez_resending_and_disabling(site, console):
    buyer = site.buyer(gstin="29ZZZPZ0002Z1Z4")
    customer_id, browser = buyer.id, buyer.browser()
    console.do("mark_sez", customer_id=customer_id, is_sez="yes")
    buyer.buy()
    invoice = site.rows(Document)[0]
    console.do("resend_invoice", document_id=invoice.id)
    assert (invoice.igst, len(site.mail(buyer.email)), console.get(f"/admin/documents/{invoice.id}").data[:4]) == (
        1510,
        2,
        b"%PDF",
    )
    console.do("disable_account", customer_id=customer_id)
    assert (
        browser.get("/account").status_code,
        refused(buyer.app("POST", "/sessions")),
        buyer.spend(1).status_code,
    ) == (302, (403, "FORBIDDEN"), 403)
    console.do("enable_account", customer_id=customer_id)
    assert ok(buyer.spend(1))["credits"] == 49


def test_what_needs_attention_has_its_fix_as_a_button(site, buyer, console):
    payment_id = buyer.pay(buyer.order(), amount=9800)["razorpay_payment_id"]
    buyer.pay(buyer.order("pro"), amount=100)
    site.settle()
    assert text_of(console.get("/admin/attention")).count("Fulfil anyway") == 4
    console.do("fulfil_anyway", payment_id=payment_id)
    console.do("resolve_review", review_id=site.rows(Review, resolved_at=None)[0].id)
    assert (buyer.credits, "Nothing needs you" in text_of(console.get("/admin/attention"))) == (50, True)


def test_an_event_shows_its_payload_and_outcome_and_replays_harmlessly(site, buyer, console):
    buyer.pay(buyer.order(), description="<script>alert(1)</script>")
    site.deliver()
    event = site.rows(InboundEvent, outcome="fulfilled")[0]
    page = console.get(f"/admin/events/{event.id}").text
    assert "fulfilled" in page and "&lt;script&gt;" in page and "<script>" not in page
    console.do("replay", queue="event", id=event.id)
    site.work("events")
    assert (site.rows(InboundEvent, id=event.id)[0].outcome, buyer.credits) == ("already known", 50)


def test_coupons_keys_endpoints_and_plans_are_managed_here(site, buyer, console):
    console.do("create_coupon", code="ten", amount="10", items="starter", expires="2027-01-10", per_customer=1)
    assert buyer.order(coupon="TEN")["amount"] == 8900
    console.do("end_coupon", code="TEN")
    assert refused(buyer.try_order(coupon="TEN")) == (400, "INVALID_COUPON")

    site.key = re.search(r"bsk_[\w-]+", console.do("create_api_key", name="Second").text)[0]
    assert (
        buyer.credits == 0 and site.key not in console.get("/admin/integration").text + console.get("/admin/log").text
    )
    console.do("revoke_api_key", key_id=2)
    assert buyer.app("GET").status_code == 401

    assert "is a private address" in text_of(console.do("add_endpoint", url="http://127.0.0.1:9/hook"))
    console.do("sync_plans")
    console.do("forget_plan", row_id=1)
    assert (len(site.world.find("plan")), site.count(RazorpayPlan), site.count(Delivery)) == (8, 7, 0)


def test_trial_settings_override_the_catalog_until_reset(site, console):
    def days():
        return [plan["trial_days"] for plan in ok(site.client().get("/api/v1/subscriptions/plans"))["plans"]]

    console.do("set_trials", enabled="on", requires_mandate="on", days_pro=7, days_business=0)
    assert (days(), site.buyer().post("/subscriptions/trial", plan_id="pro").status_code) == ([0, 7, 0], 409)
    console.do("reset_trials")
    assert days() == [0, 90, 90]


def test_the_accountants_files_download(site, buyer, console):
    buyer.buy()
    assert "TST/26-27/000001" in console.get("/admin/exports/download?month=2027-01&kind=register").text
    archive = zipfile.ZipFile(io.BytesIO(console.get("/admin/exports/download?month=2027-01&kind=gstr1").data))
    assert b"OE,29-Karnataka,18,,83.90" in archive.read("b2cs.csv")


@pytest.fixture
def live(site):
    with transaction():
        write_fact("mode", {"mode": "live"})
    site.restart(**LIVE)


def test_with_live_keys_the_console_needs_a_second_factor_and_a_code_works_once(site, live, console):
    page = console.get("/admin/customers", follow_redirects=True)
    totp = pyotp.TOTP(re.search(r'id="totp-secret">(\w+)', page.text)[1])
    code = totp.at(int(time.time()))
    assert "wrong" in text_of(console.submit("/admin/totp", code="000 000"))
    assert console.submit(page.request.full_path, code=code).request.path == "/admin/customers"

    again = site.client()
    again.submit("/login", email="operator@example.com", password=PASSWORD)
    assert "already used" in text_of(again.submit("/admin/totp", code=code))
    assert again.submit("/account/password", current=PASSWORD, password="another one").request.path == "/admin/totp"
    assert "totp-secret" not in again.get("/admin/totp").text

    operators.reset_totp("operator@example.com")
    assert console.get("/admin").location.startswith("/login")


def test_live_documents_have_series_of_their_own(site, live):
    site.is_audited = False
    with transaction():
        numbers = [take_number(kind, clock.now()).number for kind in ("invoice", "credit_note")]
        session.flush()
    assert numbers == ["INV/26-27/000001", "CN/26-27/000001"]
