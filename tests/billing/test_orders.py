import pytest

from billing_site.models import Order
from tests.support.catalogs import catalog_with
from tests.support.site import iso, ok, refused


def test_a_pack_is_ordered_paid_and_granted(site, buyer):
    order = buyer.order("starter")
    assert (order["status"], order["amount"], order["currency"]) == ("pending", 9900, "INR")
    assert (order["key_id"], order["prefill"]) == ("rzp_test_sandbox", {"name": "Asha Rao", "email": buyer.email})

    verified = ok(buyer.verify(buyer.pay(order)))

    assert verified.pop("order_id") == order["order_id"]
    assert verified == {"success": True, "status": "completed", "credits_added": 50, "new_balance": 50, "plan": "free"}
    assert buyer.get(f"/payments/orders/{order['order_id']}")["status"] == "completed"
    assert [(each["amount"], each["status"], each["invoice_number"]) for each in buyer.payments] == [
        (9900, "captured", "TST/26-27/000001")
    ]
    assert buyer.notices == ["purchase"]


def test_a_pass_brings_its_plan_and_credits_and_ends_by_itself(site, buyer):
    buyer.buy("pro monthly")
    assert (buyer.plan_until, buyer.credits) == (("pro", iso("2027-02-10 12:00")), 50)
    assert buyer.entitlements["features"]["premium_tools"] is True

    site.wait_until("2027-02-10 11:59:59", webhooks=False)
    assert buyer.plan == "pro"
    site.wait(seconds=1, webhooks=False)
    assert (buyer.plan_until, buyer.credits) == (("free", None), 50)


def test_passes_add_up_and_keep_their_anchor_day(make_site):
    buyer = make_site(at="2027-01-31 00:10").buyer()
    ends = []
    for _ in range(3):
        buyer.buy("pro monthly")
        ends.append(buyer.plan_until[1])
    assert ends == [iso("2027-02-28 00:10"), iso("2027-03-31 00:10"), iso("2027-04-30 00:10")]


def test_a_lower_pass_waits_behind_a_higher_one(site, buyer):
    buyer.buy("business monthly")
    buyer.buy("pro annual")
    assert buyer.plan_until == ("business", iso("2027-02-10 12:00"))
    site.wait_until("2027-02-10 12:00")
    assert buyer.plan_until == ("pro", iso("2028-02-10 12:00"))


def test_a_pass_is_announced_once_before_it_ends(site, buyer):
    buyer.buy("pro monthly")
    site.wait_until("2027-02-07 11:00")
    assert "pass_ending" not in buyer.notices
    site.wait(days=1)
    site.wait(days=1)
    assert buyer.notices.count("pass_ending") == 1


def test_a_double_click_opens_one_order(site, buyer):
    assert buyer.order()["order_id"] == buyer.order()["order_id"]
    assert len(site.world.find("order")) == 1


def test_an_order_that_was_paid_unbeknown_to_us_is_not_offered_again(site, buyer):
    first = buyer.order()
    buyer.pay(first)
    assert buyer.order()["order_id"] != first["order_id"]
    assert buyer.credits == 50


def test_a_price_edit_never_changes_an_order_already_made(site, buyer):
    order = buyer.order()
    site.restart(catalog_with("credits = 50\nprice = { INR = 99,", "credits = 5\nprice = { INR = 149,"))
    assert buyer.order()["amount"] == 14900
    buyer.complete(order)
    assert (buyer.credits, buyer.documents[0]["total"]) == (50, 9900)


def test_holders_of_a_retired_plan_keep_it_but_nobody_can_buy_it(site, buyer):
    buyer.buy("pro monthly")
    site.restart(catalog_with("tier = 2", "tier = 2\nretired = true"))
    assert refused(buyer.try_order("pro monthly")) == (400, "INVALID_PLAN")
    assert (buyer.plan, buyer.entitlements["limits"]) == ("pro", {"projects": 50})


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ({"pack_id": "gold"}, "INVALID_PACK"),
        ({"plan_id": "student", "billing_cycle": "monthly"}, "INVALID_PLAN"),
        ({"plan_id": "free", "billing_cycle": "monthly"}, "INVALID_PLAN"),
        ({"plan_id": "pro", "billing_cycle": "weekly"}, "INVALID_REQUEST"),
        ({"plan_id": "pro", "billing_cycle": "monthly", "quantity": 2}, "INVALID_REQUEST"),
        ({"pack_id": "starter", "plan_id": "pro", "billing_cycle": "monthly"}, "INVALID_REQUEST"),
        ({"pack_id": "starter", "coupon": "NOPE"}, "INVALID_COUPON"),
        ({}, "INVALID_REQUEST"),
    ],
)
def test_a_bad_order_is_refused_by_name_before_razorpay_hears_of_it(site, buyer, body, code):
    assert refused(buyer.post("/payments/orders", **body)) == (400, code)
    assert site.world.calls == []


def test_the_first_purchase_needs_billing_details(site):
    answer = site.buyer(state=None, address=None).try_order()
    assert refused(answer) == (400, "BILLING_DETAILS_REQUIRED")
    assert set(answer.json["error"]["details"]) == {"state"}


def test_order_requests_are_limited_to_five_a_minute_for_each_buyer(site, buyer):
    for _ in range(5):
        buyer.order()
    sixth = buyer.try_order()
    assert (refused(sixth), sixth.headers["Retry-After"]) == ((429, "RATE_LIMITED"), "60")
    assert site.buyer().order()["status"] == "pending"
    site.wait(seconds=60)
    assert buyer.order()["status"] == "pending"


@pytest.mark.parametrize("reading", ["makes_second_order", "is_refused", "returns_first_if_asked"])
def test_a_lost_answer_leaves_one_order_at_razorpay(site, buyer, reading):
    site.world.set(repeated_receipt=reading)
    site.world.next_faults = ["done_but_unanswered"]
    assert [buyer.order()["order_id"]] == list(site.world.entities["order"])


def test_an_order_whose_answer_never_came_is_found_by_the_next_request(site, buyer):
    site.world.next_faults = ["done_but_unanswered", "html_502", "html_502"]
    assert refused(buyer.try_order()) == (502, "RAZORPAY_ERROR")
    assert buyer.get("/payments/orders")["total"] == 0
    assert [buyer.order()["order_id"]] == list(site.world.entities["order"])
    assert site.count(Order) == 1


def test_two_checkouts_for_one_thing_that_are_both_paid_are_fulfilled_and_flagged(site, buyer):
    first = buyer.order()
    site.wait(hours=1)
    buyer.complete(buyer.order())
    buyer.complete(first)
    assert (buyer.credits, site.reviews()) == (100, ["double_purchase"])


def test_lists_are_paged_newest_first(site, buyer):
    for pack in ("starter", "pro", "enterprise"):
        buyer.buy(pack)
    page = buyer.get("/payments/orders?limit=2&offset=1")
    assert ([each["credits"] for each in page["orders"]], page["total"], page["limit"], page["offset"]) == (
        [120, 50],
        3,
        2,
        1,
    )
    assert [each["amount"] for each in buyer.payments] == [49900, 19900, 9900]
    assert buyer.get("/payments/history?limit=500")["limit"] == 50
    assert refused(buyer.request("GET", "/payments/orders?limit=0")) == (400, "INVALID_REQUEST")
