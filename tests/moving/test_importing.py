import pytest
from sqlalchemy import update

from billing_site.billing import privacy
from billing_site.billing.reports.search import find_customers
from billing_site.models import Customer, LedgerEntry, Period, session, transaction
from billing_site.moving import importing, storing
from billing_site.moving.dates import DateOrder
from tests.compatibility.dumping import read_rows as everything_in
from tests.support.moving import MONTHLY_CREDITS, Imported, import_rows, imported, read_rows, row_for, write_rows
from tests.support.site import iso, ok, refused

ASHA = row_for(
    "007", credits="1,200", credits_expire_at="2027-03-31", plan="Pro", paid_until="25/06/2027", trial_used="yes"
)


def test_a_dry_run_changes_nothing_and_a_second_import_no_more(site, command):
    file = write_rows(site.folder / "in.csv", [ASHA, {"email": "ravi@example.com", "Shoe size": "9"}])
    dry = command(site.settings, "import", file)
    assert (dry.exit_code, site.count(Customer)) == (0, 0)
    assert all(words in " ".join(dry.output.split()) for words in ("New customers 2", "Credits 1,200", "Shoe size"))
    assert "Imported 2 customers" in command(site.settings, "import", file, "--apply").output
    before = everything_in(site.engine)
    assert "Nothing was changed" in command(site.settings, "import", file, "--apply").output
    assert everything_in(site.engine) == before
    asha = Imported(site, "007")
    assert (asha.credits, asha.plan_until) == (1200, ("pro", iso("2027-06-26 00:00")))
    assert [customer.external_id for customer in find_customers("rao")] == ["007"]
    site.wait_until("2027-04-01 00:00")
    assert (asha.credits, asha.plan) == (0, "pro")
    site.wait_until("2027-06-26 00:00")
    assert refused(asha.post("/subscriptions/trial", plan_id="pro"))[1] == "TRIAL_ALREADY_USED"
    assert asha.plan == "free"


def test_nobody_is_mailed_or_welcomed_but_later_reminders_come(make_site):
    site = make_site(welcome_credits=25)
    known = site.buyer()
    soon = {"plan": "pro", "paid_until": "2027-01-11"}
    later = row_for("later", plan="pro", paid_until="2027-01-20")
    import_rows(site, row_for("soon", **soon), {"external_id": known.external_id, "credits": "25", **soon}, later)
    site.settle()
    assert (site.mail(), Imported(site, "soon").credits, known.credits, known.plan) == ([], 0, 50, "pro")
    site.wait(days=8)
    assert [message["To"] for message in site.mail()] == ["later@example.com"]


def test_an_imported_customer_logs_in_by_mail(site):
    import_rows(site, {"email": "Ravi@Example.com", "credits": "77"})
    client = site.client()
    client.submit("/login/mail", email="ravi@example.com")
    client.submit(site.link_mailed("ravi@example.com"))
    assert "77" in client.get("/account").text


@pytest.mark.parametrize(
    ("wrong", "column", "cure"),
    [
        ({"phone": "9.19E+11"}, "phone", "spreadsheet has shortened"),
        ({"external_id": "1.23457E+15"}, "external_id", "spreadsheet has shortened"),
        ({"name": "???? ???"}, "name", "Letters were lost"),
        ({"credits": "#REF!"}, "credits", "spreadsheet's error"),
        ({"email": "asha@"}, "email", "@"),
        ({"external_id": "", "email": ""}, "external_id", "Give external_id or email"),
        ({"external_id": "Total", "email": "", "name": ""}, "external_id", "looks like a total"),
        ({"credits": "1.23E+05"}, "credits", "spreadsheet has shortened"),
        ({"state": "Karnatka"}, "state", "Did you mean Karnataka"),
        ({"plan": "Gold"}, "plan", "no such plan"),
        ({"plan": "pro"}, "paid_until", "last day"),
        ({"paid_until": "2027-06-25"}, "plan", "Name the plan"),
        ({"plan": "pro", "paid_until": "03/04/2027"}, "paid_until", "--dates"),
        ({"plan": "pro", "paid_until": "2099-01-01"}, "paid_until", "10 years"),
        ({"plan": "pro", "seats": "3", "paid_until": "2027-06-25"}, "seats", "not sold by the seat"),
        ({"plan": "student", "cycle": "Yearly", "paid_until": "2027-06-25"}, "cycle", "no annual price"),
        ({"carried_over": "{}"}, "carried_over", "Export again"),
    ],
)
@pytest.mark.parametrize("database", ["sqlite"])
def test_a_wrong_row_is_named_and_wholly_left_out(site, wrong, column, cure):
    result = import_rows(site, row_for("good"), row_for("bad", credits="5") | wrong)
    ((line, named, value, words),) = result.problems
    assert (line, named, value, cure in words) == (3, column, wrong.get(column, ""), True)
    assert ([customer.external_id for customer in site.rows(Customer)], site.count(LedgerEntry)) == (["good"], 0)


def test_the_report_is_mended_and_imported_and_keeps_the_order_of_its_dates(site, command):
    rows = [ASHA, row_for("ravi", name="=1+1", phone="9.19E+11", plan="pro", paid_until="03/04/2027")]
    report = site.folder / "refused.csv"
    run = command(site.settings, "import", write_rows(site.folder / "in.csv", rows), "--apply", "--report", report)
    assert (run.exit_code, 'Line 3, phone "9.19E+11"' in run.output) == (1, True)
    (row,) = read_rows(report)
    assert (row["refused_line"], row["name"], row["paid_until"]) == ("3", "'=1+1", "2027-04-03")
    run = command(site.settings, "import", write_rows(report, [row | {"phone": "98765 43210"}]), "--apply")
    assert (run.exit_code, "Note" in run.output) == (0, False)
    ravi = Imported(site, "ravi")
    assert (ok(ravi.app("GET"))["name"], ravi.plan_until) == ("=1+1", ("pro", iso("2027-04-04 00:00")))


def test_the_order_of_dates_can_be_given(site):
    import_rows(site, row_for("a", plan="pro", paid_until="03/04/2027"), dates=DateOrder.MDY)
    assert Imported(site, "a").plan_until == ("pro", iso("2027-03-05 00:00"))


def test_rows_that_disagree_are_both_refused_and_a_repeat_counts_once(site):
    result = import_rows(site, row_for("a", credits=1), ASHA, row_for("a", credits=2), ASHA)
    assert {problem.line for problem in result.problems} == {2, 4}
    assert [(customer.external_id, customer.balance) for customer in site.rows(Customer)] == [("007", 1200)]


def test_a_run_that_dies_leaves_whole_rows_and_resumes(site, monkeypatch):
    rows = [ASHA | row_for(f"user-{number}") for number in range(5)]
    monkeypatch.setattr(importing, "ROWS_AT_ONCE", 2)
    insert = storing._insert
    fates = iter([insert, lambda _: 1 / 0])
    with monkeypatch.context() as dying, pytest.raises(ZeroDivisionError):
        dying.setattr(storing, "_insert", lambda listed: next(fates)(listed))
        import_rows(site, *rows)
    assert (site.count(Customer), site.violations()) == (2, [])
    assert (import_rows(site, *rows).changed, [each.balance for each in site.rows(Customer)]) == (3, [1200] * 5)


def test_a_rerun_undoes_nothing_that_has_happened_since(site):
    rows = [ASHA, row_for("leaver", credits=9)]
    import_rows(site, *rows)
    asha = Imported(site, "007")
    ok(asha.spend(200))
    ok(asha.app("PUT", email=asha.email, name="Asha Iyer"))
    privacy.delete_account(Imported(site, "leaver").id)
    result = import_rows(site, *rows)
    assert (result.changed, asha.credits, ok(asha.app("GET"))["name"]) == (0, 1000, "Asha Iyer")
    assert "since been deleted" in result.problems[0].cure
    assert "imported before" in import_rows(site, ASHA | {"credits": "50"}).problems[0].cure
    assert "already has paid time" in import_rows(site, ASHA | {"paid_until": "2027-09-01"}).problems[0].cure


def test_an_unconfirmed_sign_up_does_not_get_what_was_meant_for_the_address(site):
    client = site.signed_up("007@example.com")
    assert "has not confirmed" in import_rows(site, ASHA).problems[0].cure
    link = site.link_mailed("007@example.com")
    client.submit(link) if "<form" in client.get(link).text else None
    assert (import_rows(site, ASHA).problems, Imported(site, "007").credits, site.count(Customer)) == ([], 1200, 1)


def test_imported_time_is_upgraded_pro_rata_and_a_pass_follows_it(site):
    buyer = imported(site, plan="pro", paid_until="2027-01-24")
    # 15 of the 31 days from 25 December are left, at ₹999 less ₹399.
    assert buyer.buy("business monthly")["amount"] == 290_32
    buyer.buy("pro monthly")
    assert buyer.plan_until == ("business", iso("2027-01-25 00:00"))
    site.wait(days=16)
    assert buyer.plan_until == ("pro", iso("2027-02-25 00:00"))


@pytest.mark.parametrize("is_known", [False, True])
def test_imported_time_has_its_allowance_and_the_monthly_credits_still_to_come(make_site, is_known):
    site = make_site(catalog=MONTHLY_CREDITS)
    external_id = site.buyer().external_id if is_known else "old-1"
    buyer = imported(site, external_id, credits=7, plan="pro", cycle="annual", paid_until="2027-03-19")
    assert (buyer.credits, buyer.allowance()) == (7, (0, 500, iso("2027-01-20 00:00")))
    balances = []
    for day in ("2027-01-20", "2027-02-20", "2027-03-20"):
        site.wait_until(f"{day} 00:00", webhooks=False)
        balances.append(buyer.credits)
    assert balances == [57, 57, 7]


def test_the_audit_finds_an_opening_balance_or_time_that_no_import_gave(site):
    import_rows(site, ASHA)
    with transaction():
        session.execute(update(Customer).values(opening={"credits": 5, "periods": site.count(Period) - 1}))
    site.is_audited = False
    assert [violation.partition(" has ")[2] for violation in site.violations()] == [
        "an opening balance that no import gave",
        "imported time that no import gave",
    ]
