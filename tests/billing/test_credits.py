import pytest

from billing_site.models import LedgerEntry
from billing_site.sandbox import refunds as dashboard
from tests.support.catalogs import catalog_with
from tests.support.site import iso, ok, refused

EXPIRING_STARTER = catalog_with("credits = 50\n", "credits = 50\ncredits_expire_days = 30\n")


def ledger(buyer):
    return [(each["kind"], each["amount"]) for each in ok(buyer.app("GET", "/credits/ledger?limit=50"))["entries"]][
        ::-1
    ]


def hold(buyer, amount, **options):
    return "/credits/holds/" + ok(buyer.app("POST", "/credits/holds", amount=amount, **options))["hold_id"]


def test_a_repeated_key_gives_the_first_answer_and_another_body_conflicts(site, buyer):
    buyer.grant(100)
    first = ok(buyer.spend(30, "job-1"))
    ok(buyer.spend(70))
    assert (ok(buyer.spend(30, "job-1")), first["credits"], buyer.credits) == (first, 70, 0)
    assert (
        refused(buyer.spend(31, "job-1"))
        == refused(buyer.app("POST", "/credits/grant", "job-1", amount=30))
        == (409, "IDEMPOTENCY_CONFLICT")
    )


def test_a_repeat_with_plenty_left_spends_nothing_and_keys_are_per_customer(site, buyer):
    other = site.buyer()
    for each in (buyer, other):
        each.grant(100)
        assert ok(each.spend(1, "same")) == ok(each.spend(1, "same"))
    assert (buyer.credits, other.credits) == (99, 99)


def test_too_few_credits_gives_the_balance_and_a_link_and_the_key_can_be_used_again(site, buyer):
    buyer.grant(3)
    answer = buyer.spend(4, "job")
    assert (answer.status_code, answer.json["error"]["details"]) == (
        402,
        {"credits": 3, "required": 4, "buy_url": "http://localhost/pricing"},
    )
    buyer.grant(1)
    assert ok(buyer.spend(4, "job"))["credits"] == 0


def test_amounts_are_positive_whole_numbers_and_the_key_is_required(site, buyer):
    for amount in (True, 1.5, 10**30, 0, -1, "5", None):
        answer = buyer.spend(amount)
        assert (refused(answer), list(answer.json["error"]["details"])) == ((400, "INVALID_REQUEST"), ["amount"])
    assert list(buyer.app("POST", "/credits/spend", amount=1).json["error"]["details"]) == ["Idempotency-Key"]
    for expires_at in ("2020-01-01T00:00:00Z", "2030-01-01T00:00:00", "2030-01-01", 2_000_000_000):
        assert list(
            buyer.app("POST", "/credits/grant", "k", amount=1, expires_at=expires_at).json["error"]["details"]
        ) == ["expires_at"]


def test_a_hold_is_captured_in_part_and_a_repeat_changes_nothing(site, buyer):
    buyer.grant(100)
    path = hold(buyer, 40)
    assert (buyer.credits, refused(buyer.spend(61))) == (60, (402, "INSUFFICIENT_CREDITS"))
    assert refused(buyer.app("POST", f"{path}/capture", amount=41)) == (400, "INVALID_REQUEST")
    assert [ok(buyer.app("POST", f"{path}/capture", amount=25))["credits"] for _ in range(2)] == [75, 75]
    assert refused(buyer.app("POST", f"{path}/release")) == (409, "INVALID_STATE")
    assert refused(site.buyer().app("POST", f"{path}/release")) == (404, "NOT_FOUND")


def test_a_hold_with_a_key_is_placed_once(site, buyer):
    buyer.grant(100)
    assert (hold(buyer, 5, key="job") == hold(buyer, 5, key="job"), buyer.credits) == (True, 95)


def test_a_forgotten_hold_lapses_to_the_second_with_no_job(site, buyer):
    buyer.grant(10)
    path = hold(buyer, 10, ttl_seconds=60)
    site.world.advance(59)
    assert buyer.credits == 0
    site.world.advance(1)
    assert (buyer.credits, refused(buyer.app("POST", f"{path}/capture"))) == (10, (409, "INVALID_STATE"))
    assert ok(buyer.app("POST", f"{path}/release"))["status"] == "expired"


def test_credits_expiring_soonest_are_spent_first_and_expiry_is_an_entry(site, buyer):
    buyer.grant(100)
    buyer.grant(20, expires_at=iso("2027-03-01 00:00"))
    buyer.grant(20, expires_at=iso("2027-01-11 12:00"))
    ok(buyer.spend(15))
    site.world.advance(86_399)
    assert buyer.credits == 125
    site.world.advance(1)
    assert (buyer.credits, ledger(buyer)[-1]) == (120, ("expiry", -5))


def test_the_worker_expires_credits_that_nobody_asks_about(site, buyer):
    buyer.grant(20, expires_at=iso("2027-01-11 12:00"))
    site.wait(days=1)
    assert site.rows(LedgerEntry)[-1].kind == "expiry"


def test_released_credits_keep_their_expiry(site, buyer):
    buyer.grant(10, expires_at=iso("2027-01-10 12:05"))
    path = hold(buyer, 10)
    site.wait(seconds=400)
    assert ok(buyer.app("POST", f"{path}/release"))["credits"] == 0


def test_a_refund_does_not_take_again_what_expired_unspent(make_site):
    site = make_site(catalog=EXPIRING_STARTER)
    buyer = site.buyer()
    payment = buyer.buy()
    ok(buyer.spend(20))
    site.wait(days=30)
    dashboard.create_refund(site.world, payment, {})
    site.settle()
    assert ledger(buyer) == [("purchase", 50), ("spend", -20), ("expiry", -30), ("refund", -20)]


@pytest.mark.parametrize("then", ["the hold is released", "the refund fails"])
def test_a_refund_never_turns_lasting_credits_into_expiring_ones(make_site, then):
    site = make_site(catalog=EXPIRING_STARTER)
    buyer = site.buyer()
    buyer.grant(100)
    payment, path = buyer.buy(), hold(buyer, 50)
    refund = dashboard.create_refund(site.world, payment, {})
    site.settle()
    ok(buyer.app("POST", f"{path}/{'release' if then == 'the hold is released' else 'capture'}"))
    if then == "the refund fails":
        dashboard.fail_refund(site.world, refund)
    site.settle()
    site.wait(days=31)
    assert buyer.credits == 100


@pytest.mark.parametrize("a_job_runs_between", [True, False])
def test_the_hold_that_lapses_first_pays_off_a_debt_whether_or_not_a_job_runs(site, buyer, a_job_runs_between):
    payment = buyer.buy()
    ok(buyer.spend(10))
    hold(buyer, 40, ttl_seconds=120)
    buyer.grant(50, expires_at=iso("2027-01-11 12:00"))
    hold(buyer, 50, ttl_seconds=60)
    dashboard.create_refund(site.world, payment, {})
    site.settle()
    (site.wait if a_job_runs_between else site.world.advance)(seconds=90)
    site.wait(seconds=90)
    site.wait(days=2)
    assert buyer.credits == 40


def test_welcome_credits_come_once(make_site):
    site = make_site(welcome_credits=7)
    buyer = site.buyer()
    ok(buyer.app("PUT", email=buyer.email, name="Again"))
    assert (buyer.credits, site.signed_up().get("/api/v1/payments/balance").json["credits"]) == (7, 7)


def test_the_low_balance_notice_is_sent_once_for_each_crossing(site, buyer):
    buyer.grant(12)
    for _ in range(2):
        ok(buyer.app("POST", f"{hold(buyer, 5)}/release"))
    for _ in range(5):
        ok(buyer.spend(1))
    assert buyer.notices == ["credits_low"]
    buyer.grant(20)
    ok(buyer.spend(18))
    assert buyer.notices == ["credits_low"] * 2


def test_entitlements_carry_the_limits_of_the_cycle_held(make_site):
    buyer = make_site(
        catalog=catalog_with("credits = 600 }", 'credits = 600, limits = { projects = "unlimited" } }')
    ).buyer()
    assert buyer.entitlements == {
        "plan": "free",
        "plan_expires_at": None,
        "seats": 1,
        "credits": 0,
        "features": {"premium_tools": False, "priority_support": False},
        "limits": {"projects": 3},
        "allowances": {},
    }
    buyer.buy("pro annual")
    assert buyer.get("/me/quota")["limits"] == buyer.entitlements["limits"] == {"projects": None}
