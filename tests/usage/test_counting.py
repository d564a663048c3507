"""Using, holding and recording against an allowance."""

import json

import pytest
from sqlalchemy import update

from billing_site.billing.usage import counting
from billing_site.models import Delivery, UsageDay, UsageHold, UsageKey, session, transaction
from billing_site.outbox.webhooks import add_endpoint
from tests.support.catalogs import metered
from tests.support.site import iso, ok, refused


def batch(site, *events):
    body = {"events": [dict(zip(("external_id", "meter", "amount", "key"), each, strict=False)) for each in events]}
    return site.client().post("/api/v1/usage/batch", json=body, headers={"Authorization": f"Bearer {site.key}"})


def hold(buyer, meter="renders", amount=1, **options):
    return "/usage/holds/" + ok(buyer.app("POST", "/usage/holds", meter=meter, amount=amount, **options))["hold_id"]


def test_use_is_all_or_nothing_and_a_refusal_says_when_it_resets_and_where_to_buy(buyer):
    assert ok(buyer.use(amount=3)) == {
        "meter": "uploads",
        "used": 3,
        "limit": 5,
        "remaining": 2,
        "resets_at": iso("2027-02-10 00:00"),
        "credits_charged": 0,
        "credits": 0,
    }
    answer = buyer.use(amount=3)
    details = answer.json["error"]["details"]
    assert refused(answer) == (402, "ALLOWANCE_EXHAUSTED")
    assert (details["resets_at"], details["buy_url"]) == (iso("2027-02-10 00:00"), "http://localhost/pricing")
    assert ok(buyer.use(amount=2))["remaining"] == 0
    assert "Choose from: uploads, renders" in buyer.use("upload").json["error"]["message"]


def test_past_the_allowance_use_costs_credits_or_takes_nothing(buyer):
    buyer.grant(5)
    assert refused(buyer.use("renders", 5)) == (402, "ALLOWANCE_EXHAUSTED")
    used = ok(buyer.use("renders", 4))
    assert (used["used"], used["credits_charged"], used["credits"]) == (2, 4, 1)
    recorded = ok(buyer.use("renders", 10, record_only=True))
    assert (recorded["used"], recorded["remaining"], recorded["credits_charged"], recorded["credits"]) == (12, 0, 1, 0)
    assert ok(buyer.app("GET", "/usage?meter=renders&days=2"))["days"] == [
        {"date": "2027-01-09", "amount": 0},
        {"date": "2027-01-10", "amount": 14},
    ]


@pytest.mark.parametrize("amount", [1, 4], ids=["plain", "reaching a threshold"])
def test_one_key_has_one_effect_even_after_a_reset(site, buyer, amount):
    first = ok(buyer.use(amount=amount, key="job"))
    assert ok(buyer.use(amount=amount, key="job")) == first
    assert refused(buyer.use(amount=2, key="job")) == (409, "IDEMPOTENCY_CONFLICT")
    site.wait(days=34)
    site.work("periodic")
    assert (ok(buyer.use(amount=amount, key="job")), buyer.allowance()[0]) == (first, 0)


def test_old_keys_holds_and_days_are_cleared(site, buyer, monkeypatch):
    monkeypatch.setattr("billing_site.billing.usage.history.CLEARED_AT_ONCE", 2)
    for key in "abc":
        ok(buyer.use(key=key))
    ok(buyer.app("POST", f"{hold(buyer)}/capture"))
    for days, left in ((36, [0, 0, 2]), (365, [0, 0, 0])):
        site.wait(days=days)
        site.work("periodic")
        assert [site.count(model) for model in (UsageKey, UsageHold, UsageDay)] == left


def test_a_partial_capture_gives_back_credits_before_allowance(buyer):
    buyer.grant(10)
    path = hold(buyer, amount=5)
    assert (buyer.allowance("renders")[0], buyer.credits) == (2, 4)
    for _ in range(2):
        kept = ok(buyer.app("POST", f"{path}/capture", amount=3))
        assert (kept["status"], kept["used"], kept["credits_charged"], kept["credits"]) == ("captured", 2, 2, 8)
    assert refused(buyer.app("POST", f"{path}/release")) == (409, "INVALID_STATE")


def test_a_released_hold_goes_back_to_its_own_window_even_after_a_reset(site, buyer):
    buyer.grant(10)
    path = hold(buyer, amount=3, ttl_seconds=3 * 86_400)
    site.wait(days=1)
    ok(buyer.use("renders"))
    released = ok(buyer.app("POST", f"{path}/release"))
    assert (released["used"], released["credits"]) == (1, 10)
    assert [day["amount"] for day in ok(buyer.app("GET", "/usage?meter=renders&days=2"))["days"]] == [0, 1]


@pytest.mark.parametrize("amount", [1, 3])
def test_a_forgotten_hold_lapses_on_the_second_with_no_worker(site, buyer, amount):
    buyer.grant(10)
    path = hold(buyer, amount=amount, ttl_seconds=60)
    site.wait(seconds=59, webhooks=False)
    assert buyer.allowance("renders")[0] == min(amount, 2)
    site.wait(seconds=1, webhooks=False)
    assert refused(buyer.app("POST", f"{path}/capture")) == (409, "INVALID_STATE")
    assert (buyer.allowance("renders")[0], buyer.credits) == (0, 10)
    assert ok(buyer.app("POST", f"{path}/release"))["status"] == "expired"


def test_a_hold_belongs_to_its_customer(site, buyer):
    assert refused(site.buyer().app("POST", f"{hold(buyer)}/capture")) == (404, "NOT_FOUND")


def test_a_batch_gives_each_event_its_own_result_in_order(site, buyer):
    other = site.buyer()
    other.grant(3)
    ok(buyer.use(key="single", record_only=True))
    events = [
        ("user-1", "uploads", 1, "single"),
        ("user-1", "uploads", 7, "a"),
        ("nobody", "uploads"),
        (other.external_id, "renders", 4, "a"),
        ("user-1", "uploads", 7, "a"),
        ("user-1", "uploads", 2, "a"),
        ("user-1", "typo"),
    ]
    for _ in range(2):
        results = ok(batch(site, *events))["results"]
        outcomes = [each["error"]["code"] if "error" in each else each["used"] for each in results]
        assert outcomes == [1, 8, "NOT_FOUND", 4, 8, "IDEMPOTENCY_CONFLICT", "INVALID_REQUEST"]
    assert (buyer.allowance()[0], other.credits) == (8, 0)


def test_a_batch_takes_a_thousand_events_and_names_a_malformed_one(site, buyer):
    assert ok(batch(site, *[("user-1", "uploads")] * 1000))["results"][-1]["used"] == 1000
    assert refused(batch(site, *[("user-1", "uploads")] * 1001)) == (400, "INVALID_REQUEST")
    assert list(batch(site, ("user-1", "uploads"), ("user-1", "uploads", 0)).json["error"]["details"]) == [
        "events.1.amount"
    ]


def test_each_threshold_is_told_once_in_a_window(site, buyer):
    add_endpoint("http://127.0.0.1:9/hook")
    ok(buyer.use(amount=3))
    ok(buyer.app("POST", f"{hold(buyer, 'uploads')}/release"))
    ok(buyer.use(amount=2))
    ok(buyer.use(record_only=True))
    site.wait(days=31)
    ok(buyer.use(amount=5))
    events = [json.loads(each.body)["data"] for each in site.rows(Delivery, type="usage.threshold")]
    assert [(each["meter"], each["percent"]) for each in events] == [("uploads", 80), ("uploads", 100)] * 2
    assert buyer.notices == ["usage_threshold"] * 3


def test_an_operator_gives_use_back(buyer):
    ok(buyer.use(amount=5))
    counting.give_back(buyer.id, "uploads", 2)
    assert ok(buyer.use(amount=2))["used"] == 5


def test_audit_notices_a_count_that_is_not_the_sum_of_its_days(site, buyer):
    site.is_audited = False
    ok(buyer.use())
    with transaction():
        session.execute(update(UsageDay).values(used=2))
    assert site.violations() == [f"Promise 3: customer {buyer.id} has a count of use that is not the sum of its days"]


@pytest.mark.parametrize("is_released", [True, False])
def test_use_that_was_given_back_does_not_come_back_again_with_its_hold(site, buyer, is_released):
    path = hold(buyer, "uploads", 5)
    counting.give_back(buyer.id, "uploads", 4)
    ok(buyer.app("POST", f"{path}/release")) if is_released else site.wait(hours=1)
    assert buyer.allowance()[0] == 0
    assert refused(buyer.use(amount=6)) == (402, "ALLOWANCE_EXHAUSTED")
    assert ok(buyer.use(amount=2))["used"] == 2


def test_giving_back_an_earlier_days_use_leaves_nothing_extra_if_the_meter_turns_daily(site, buyer):
    ok(buyer.use(amount=4))
    site.wait(days=1)
    ok(buyer.use())
    counting.give_back(buyer.id, "uploads", 3)
    assert buyer.allowance()[0] == 2
    site.restart(metered('resets = "month"', 'resets = "day"'))
    assert ok(buyer.use(amount=2))["used"] == 2


def test_a_retry_gets_its_first_answer_after_the_meter_is_removed(site, buyer):
    def use_and_hold():
        return ok(buyer.use("renders", key="a")), ok(buyer.app("POST", "/usage/holds", "b", meter="renders"))

    first = use_and_hold()
    site.restart(metered().replace("renders", "frames"))
    assert use_and_hold() == first
    assert refused(buyer.use("renders", key="c")) == (400, "INVALID_REQUEST")


def test_a_meter_of_bytes_takes_a_large_file(site, buyer):
    site.restart(metered("uploads = 5,", "uploads = 20_000_000_000,"))
    path = hold(buyer, "uploads", 6 * 10**9)
    assert ok(buyer.app("POST", f"{path}/capture", amount=5 * 10**9))["used"] == 5 * 10**9
    assert ok(buyer.use(amount=4 * 10**9))["used"] == 9 * 10**9
    assert refused(buyer.use("renders", 10**12)) == (402, "ALLOWANCE_EXHAUSTED")
    assert refused(buyer.use(amount=10**12 + 1)) == (400, "INVALID_REQUEST")


def test_a_batch_reads_ids_keys_and_meters_as_a_single_use_does(site):
    ok(site.call("PUT", "42", {"email": "asha@example.com", "name": "Asha"}))
    for key in ("7", "job"):
        ok(site.call("POST", "42/usage", {"meter": " Uploads ", "record_only": True}, key))
    events = [(42, "UPLOADS", 1, 7), ("42", "uploads\n", 1, " job "), (42, "uploads")]
    assert [each["used"] for each in ok(batch(site, *events))["results"]] == [1, 2, 3]


def test_an_amount_is_any_spelling_of_a_whole_number(buyer):
    assert [ok(buyer.use(amount=amount))["used"] for amount in ("1", " 2 ", 2.0)] == [1, 3, 5]
    for amount in (True, 1.5, "1.5", "", "many", 0, -1, 1e30, [1]):
        assert list(buyer.use(amount=amount).json["error"]["details"]) == ["amount"]
