"""Corrections and money that moves by bank, made by their commands and read back from the books."""

import shlex
from decimal import Decimal

import pytest

from billing_site.sandbox import refunds as dashboard
from tests.books.reading import hledger_balances
from tests.support.site import ok
from tests.support.transfers import BANK_DETAILS, proforma_for

GSTIN = "27ZZZCZ0003Z1ZY"
ACME = f"Acme, {GSTIN}"
PROFORMA = "TPF/26-27/000001"


@pytest.fixture
def site(make_site):
    return make_site(bank_details=BANK_DETAILS)


@pytest.fixture
def run(site, command):
    def run(line):
        done = command(site.settings, *shlex.split(line))
        assert done.exit_code == 0, done.output

    return run


@pytest.fixture
def company(site):
    """A buyer with a proforma for ₹1,09,890."""
    buyer = site.buyer(name="Acme", state="27", gstin=GSTIN)
    proforma_for(buyer, quantity=11)
    return buyer


def vouchers(books, kind):
    numbers = dict.fromkeys(row["voucher"] for row in books.rows("journal") if row["type"] == kind)
    return [books.voucher(number) for number in numbers]


def open_bills(*exports):
    """What Tally would show as outstanding, by ledger and bill."""
    bills = {}
    for entry in (entry for each in exports for entry in each.xml("vouchers").iter("ALLLEDGERENTRIES.LIST")):
        if (bill := entry.find("BILLALLOCATIONS.LIST")) is not None:
            key = entry.findtext("LEDGERNAME"), bill.findtext("NAME")
            bills[key] = bills.get(key, 0) + Decimal(bill.findtext("AMOUNT"))
    return {key: amount for key, amount in bills.items() if amount}


def test_a_correction_moves_a_sale_to_b2b_and_no_money(site, buyer, run, export):
    payment = buyer.buy("pro annual")
    dashboard.create_refund(site.world, payment, {"amount": 39900})
    site.settle()
    site.wait_until("2027-02-05 12:00")
    site.reconcile()
    before = export("2027-01")
    ok(buyer.app("PUT", name="Acme", state="27", gstin=GSTIN))
    run("invoice correct TST/26-27/000001 --reason 'GSTIN added'")
    january, february = export("2027-01"), export("2027-02")
    for name in ("journal", "payouts", "deferred-revenue", "register"):
        assert january.rows(name) == before.rows(name)
    assert [row["Taxable Value"] for name in ("b2cs", "b2b,sez,de") for row in february.rows(name)] == [
        "-3043.22",
        "3043.22",
    ]
    assert february.figures("Net sales") == [0, Decimal("-273.89"), Decimal("-273.89"), Decimal("547.78"), 0]
    assert "has a negative figure" in february.points[-1] and "negative" not in january.summary
    assert february.figure("Cancelled and invoiced again") == 3591
    assert vouchers(february, "correction") == [[("Online buyers, Karnataka", "3591.00"), (ACME, "-3591.00")]]
    assert {"Bank", "Razorpay"}.isdisjoint(row["account"] for row in february.rows("journal"))
    assert {
        (row["Corrects invoice"], row["Refund id"], row["Razorpay fee (INR)"]) for row in february.rows("register")
    } == {("TST/26-27/000001", "", "")}
    (row,) = february.rows("deferred-revenue")
    assert (row["document_number"], row["buyer"], row["taxable"]) == ("TST/26-27/000002", "Acme", "3043.22")

    refund = dashboard.create_refund(site.world, payment, {})
    site.settle()
    february = export("2027-02")
    assert february.voucher(refund["id"]) == [(ACME, "3591.00"), ("Razorpay", "-3591.00")]
    assert (open_bills(january, february), february.rows("deferred-revenue")) == ({}, [])


def test_correcting_a_buyer_abroad_who_is_really_in_india_takes_place_96_out_of_the_return(site, run, export):
    site.buyer(country="US", state=None).buy("pro", "card")
    run("invoice correct TST/26-27/000001 --reason 'Wrong address' --state Kerala")
    site.wait_until("2027-02-01 12:00")
    site.reconcile()
    books = export()
    assert ([each["pos"] for each in books.json["b2cs"]], books.points) == (["32"], ["Nothing unusual in Jan 2027."])
    assert [row["document_number"] for row in books.rows("payouts")] == ["TST/26-27/000002"]


def test_a_transfer_goes_to_the_bank_and_its_tds_is_a_receivable(site, company, run, export):
    run(f"transfer record {PROFORMA} --amount 100577.29 --tds 9312.71 --utr HDFCN00000000001")
    site.wait_until("2027-02-01 12:00")
    site.reconcile()
    books = export()
    assert hledger_balances(books) == {
        ACME: 0,
        "Bank": Decimal("100577.29"),
        "TDS receivable": Decimal("9312.71"),
        "Online sales": Decimal("-93127.12"),
        "Output IGST": Decimal("-16762.88"),
        "Unbalanced": 0,
    }
    assert (books.figure("TDS withheld by buyers"), books.rows("payouts")) == (Decimal("9312.71"), [])
    assert [(row["earned"], row["deferred"]) for row in books.rows("deferred-revenue")] == [("5613.14", "87513.98")]
    assert (open_bills(books), books.points) == ({}, ["Nothing unusual in Jan 2027."])


def test_a_part_payment_and_an_excess_are_owed_to_the_buyer_until_applied_or_returned(site, company, run, export):
    run(f"transfer record {PROFORMA} --amount 50000 --utr HDFCN00000000001")
    site.wait_until("2027-02-02 12:00")
    run(f"transfer record {PROFORMA} --amount 60000 --utr HDFCN00000000002 --date 2027-01-12")
    site.wait_until("2027-03-02 12:00")
    run(f"transfer return {PROFORMA} --amount 110 --utr HDFCN00000000003")
    january, february, march = (export(f"2027-0{month}") for month in (1, 2, 3))
    assert [each.balances[ACME] for each in (january, february, march)] == [-110000, 109890, 110]
    assert "TST/26-27/000001: dated 2 Feb 2027, in a later month than its payment on 12 Jan" in january.summary
    assert f"{PROFORMA}: ₹1,10,000 came by bank and is in no invoice" in january.summary
    assert f"{PROFORMA}: ₹110 came by bank and is in no invoice" in february.summary
    assert PROFORMA not in march.summary
    assert (vouchers(march, "bank_return"), march.rows("register")) == ([[(ACME, "110.00"), ("Bank", "-110.00")]], [])
    assert open_bills(january, february, march) == {}


def test_money_returned_by_bank_has_its_credit_note_and_gives_up_its_tds(site, company, run, export):
    run(f"transfer record {PROFORMA} --amount 100577.29 --tds 9312.71 --utr HDFCN00000000001")
    site.buyer().buy()
    site.wait_until("2027-02-02 12:00")
    site.reconcile()
    run("transfer return TST/26-27/000001 --amount 100577.29 --tds 9312.71 --utr HDFCN00000000002")
    run("transfer return TST/26-27/000002 --amount 99 --utr HDFCN00000000003")
    january, february = export("2027-01"), export("2027-02")
    assert vouchers(february, "bank_return") == [
        [(ACME, "109890.00"), ("Bank", "-100577.29"), ("TDS receivable", "-9312.71")],
        [("Online buyers, Karnataka", "99.00"), ("Bank", "-99.00")],
    ]
    left = {account: amount for account, amount in hledger_balances(january, february).items() if amount}
    assert left == {"Bank": Decimal("-2.33"), "Gateway fees": Decimal("1.98"), "Input GST on fees": Decimal("0.35")}
    assert (february.rows("deferred-revenue"), february.figure("Not paid out at the end")) == ([], 0)
    assert open_bills(january, february) == {}


def test_a_bank_line_stays_one_voucher_when_its_money_is_moved(site, company, run, export):
    run(f"transfer record {PROFORMA} --amount 10000 --utr HDFCN00000000001")
    before = export()
    for item in ("business annual", "starter"):
        run(f"transfer move {PROFORMA} {proforma_for(company, item)['number']}")
    after = export()
    (receipt,), (again,) = (each.xml("vouchers").findall(".//VOUCHER[@VCHTYPE='Receipt']") for each in (before, after))
    assert again.get("REMOTEID") == receipt.get("REMOTEID")
    assert vouchers(after, "transfer") == [[("Bank", "10000.00"), (ACME, "-9990.00"), (ACME, "-10.00")]]


def test_parts_of_one_reference_with_different_dates_are_booked_on_their_own_days(site, company, run, export):
    other = proforma_for(company, "starter")["number"]
    run(f"transfer record {PROFORMA} --amount 109890 --utr HDFCN00000000001")
    site.wait(days=1)
    run(f"transfer record {other} --amount 99 --utr HDFCN00000000001 --split")
    assert [each[0] for each in vouchers(export(), "transfer")] == [("Bank", "109890.00"), ("Bank", "99.00")]


def test_dollars_that_go_back_at_another_rate_leave_nothing_owed(site, run, export):
    proforma_for(site.buyer(country="US", state=None))
    run(f"transfer record {PROFORMA} --amount 150 --inr 12750 --utr HDFCN00000000001")
    run(f"transfer record {PROFORMA} --amount 150 --inr 12900 --utr HDFCN00000000002")
    run(f"transfer return {PROFORMA} --amount 150 --inr 13050 --utr HDFCN00000000003")
    books = export()
    assert (books.balances["Online buyers, abroad"], books.balances["Exchange difference"]) == (0, 150)
    assert (books.figure("Exchange difference on returns"), open_bills(books)) == (-150, {})


def test_a_refund_that_is_pending_at_the_months_end_meets_its_note_in_the_same_ledger(site, buyer, run, export):
    payment = buyer.buy()
    run(f"invoice correct TST/26-27/000001 --reason 'GSTIN added' --name Acme --gstin {GSTIN}")
    site.wait_until("2027-01-31 23:00")
    site.world.set(new_refund_status="pending")
    refund = dashboard.create_refund(site.world, payment, {})
    site.settle()
    january = export()
    site.wait_until("2027-02-10 12:00")
    february = export("2027-02")
    assert [row["Refund id"] for row in february.rows("register")] == [refund["id"]]
    assert f"{refund['id']}: the refund of ₹99 on 31 Jan 2027 is pending" in january.summary
    for books in (export(), february):
        assert "TCN/26-27/000002: dated 10 Feb 2027, in a later month than its refund on 31 Jan" in books.summary
    assert (january.voucher(refund["id"])[0], open_bills(january, february)) == ((ACME, "99.00"), {})


def test_an_advance_from_an_earlier_month_is_named_with_the_invoice_that_uses_it(site, company, run, export):
    run(f"transfer record {PROFORMA} --amount 50000 --utr HDFCN00000000001")
    site.wait_until("2027-02-02 12:00")
    run(f"transfer record {PROFORMA} --amount 59890 --utr HDFCN00000000002")
    assert f"TST/26-27/000001: ₹50,000 came for it before Feb 2027, under {PROFORMA}." in export("2027-02").summary
    assert PROFORMA not in export("2027-03").summary + export("2027-03", is_quarter=True).summary


def test_dollars_that_came_at_several_rates_leave_nothing_owed_and_a_closed_month_alone(site, run, export):
    buyer = site.buyer(country="US", state=None)
    proforma_for(buyer)
    run(f"transfer record {PROFORMA} --amount 100 --inr 8300 --utr HDFCN00000000001")
    run(f"transfer return {PROFORMA} --amount 40 --inr 3400 --utr HDFCN00000000002")
    january = export()
    site.wait_until("2027-02-02 12:00")
    run(f"transfer record {PROFORMA} --amount 100 --inr 8700.25 --utr HDFCN00000000003")
    run(f"transfer move {PROFORMA} {proforma_for(buyer, 'starter')['number']}")
    run(f"transfer return {PROFORMA} --amount 8 --inr 700 --utr HDFCN00000000004")
    february = export("2027-02")
    assert vouchers(export(), "bank_return") == vouchers(january, "bank_return")
    assert [row["INR total"] for row in february.rows("register")] == ["12810.23", "174.00"]
    assert open_bills(export(), february) == {}
