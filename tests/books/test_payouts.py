import random
from decimal import Decimal

import pytest

from billing_site.sandbox import buyer as bank
from billing_site.sandbox import payments, payouts
from billing_site.sandbox import refunds as dashboard
from tests.books.reading import held_by_razorpay, hledger_balances


def columns(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def another_sites_payment(world, amount):
    order = payments.create_order(world, {"amount": amount, "currency": "INR"})
    return world.get("payment", bank.pay_order(world, order["id"], "upi")["razorpay_payment_id"])


def test_each_item_of_a_payout_is_tied_to_its_document_and_they_add_up_to_the_bank_line(site, export):
    month, year, pack = (site.buyer(state="33").buy(item) for item in ("pro monthly", "pro annual", "enterprise"))
    refund = dashboard.create_refund(site.world, month, {"amount": 10000})
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, pack), "lost")
    dashboard.create_refund(site.world, another_sites_payment(site.world, 100000), {"amount": 5000})
    site.settle()
    site.wait_until("2027-02-01 09:00")
    site.reconcile()
    books = export()
    (payout,) = site.world.find("settlement")
    assert sorted(columns(books.rows("payouts"), "type", "document_number", "ours", "fee", "gst_on_fee", "net")) == [
        ("dispute", "TST/26-27/000003", "yes", "0.00", "0.00", "-499.00"),
        ("payment", "", "no", "20.00", "3.60", "976.40"),
        ("payment", "TST/26-27/000001", "yes", "7.98", "1.43", "389.59"),
        ("payment", "TST/26-27/000002", "yes", "79.80", "14.36", "3895.84"),
        ("payment", "TST/26-27/000003", "yes", "9.98", "1.79", "487.23"),
        ("refund", "", "no", "0.00", "0.00", "-50.00"),
        ("refund", "TCN/26-27/000001", "yes", "0.00", "0.00", "-100.00"),
    ]
    assert set(columns(books.rows("payouts"), "utr", "payout_amount")) == {(payout["utr"], "5100.06")}
    buyers = "Online buyers, Tamil Nadu"
    assert books.voucher("TST/26-27/000001") == [
        (buyers, "399.00"),
        ("Online sales", "-338.14"),
        ("Output IGST", "-60.86"),
    ]
    assert books.voucher(year["id"]) == [("Razorpay", "3990.00"), (buyers, "-3990.00")]
    assert books.voucher(refund["id"]) == [(buyers, "100.00"), ("Razorpay", "-100.00")]
    assert dict(books.voucher(payout["id"])) == {
        "Bank": "5100.06",
        "Gateway fees": "117.76",
        "Input GST on fees": "21.18",
        "Chargebacks": "499.00",
        "Razorpay": "-4788.00",
        "Payouts not ours": "-950.00",
    }
    assert books.points == [
        "TST/26-27/000003: ₹499 was lost in a dispute, with no credit note.",
        "₹950 of the payouts is not ours. payouts.csv marks each such item.",
    ]


@pytest.mark.parametrize(
    ("seed", "switches"),
    [
        (1, {}),
        (2, {"failed_refund_in_payout": "a_refund", "lost_dispute_refund": "yes", "new_refund_status": "pending"}),
        (3, {"dispute_in_payout": "names_nothing", "payout_day_zone": "UTC", "deduction_currency": "paise"}),
    ],
)
def test_hledger_finds_that_razorpays_account_is_the_money_not_yet_paid_out(make_site, export, seed, switches):
    site, chance = make_site(at="2027-01-21 12:00"), random.Random(seed)
    site.world.set(**switches)
    buyers = [site.buyer(), site.buyer(country="US", state=None), site.buyer(state="27", gstin="27ZZZCZ0003Z1ZY")]
    refunds, january = [], None
    for step in range(9):
        payment = buyers[step % 3].buy(chance.choice(["pro", "enterprise", "pro annual"]))
        site.wait(hours=chance.randint(30, 60))
        if step % 4 == 3:
            dashboard.fail_refund(site.world, refunds.pop(0))
            dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, payment), "lost")
        else:
            refunds.append(dashboard.create_refund(site.world, payment, {"amount": chance.randint(100, 250)}))
        site.settle()
        if not january and step > 6:
            site.reconcile()
            january = export("2027-01")
    buyers[0].buy()
    site.wait(hours=2)
    site.reconcile()
    months = export("2027-01"), export("2027-02")
    balances = hledger_balances(*months)
    assert balances["Unbalanced"] == 0
    assert balances["Bank"] * 100 == sum(each["amount"] for each in site.world.find("settlement")) > 0
    assert balances["Razorpay"] == months[1].figure("Not paid out at the end") > 0
    # A refund in dollars is valued by its credit note, which may round the other way.
    assert abs(balances["Razorpay"] - held_by_razorpay(site.world)) <= Decimal("0.02")
    assert hledger_balances(export("2027-03", is_quarter=True)) == balances
    assert months[0].rows("journal") == january.rows("journal")


def test_a_failed_payout_is_left_out_and_its_money_is_still_razorpays(site, buyer, export):
    buyer.buy()
    site.wait(days=2)
    site.reconcile()
    payouts.fail_payout(site.world, site.world.find("settlement")[0])
    site.reconcile()
    books = export()
    assert (books.rows("payouts"), books.balances["Razorpay"]) == ([], held_by_razorpay(site.world)) == ([], 99)
    assert "the payout of ₹96.67 on 12 Jan 2027 failed" in books.points[1]


def test_a_payout_that_razorpays_report_does_not_explain_still_adds_up(site, buyer, export):
    buyer.buy()
    site.wait(days=2)
    payouts.pay_out(site.world)
    site.world.find("settlement")[0].update(amount=9000, fees=590, tax=90)
    site.reconcile()
    books = export()
    assert columns(books.rows("payouts"), "type", "net") == [
        ("payment", "96.67"),
        ("payout_fee", "-5.90"),
        ("unexplained", "-0.77"),
    ]
    assert "is not the sum of the items" in books.points[1]


def test_the_summary_says_when_payouts_are_missing(site, buyer, export):
    buyer.buy()
    site.wait_until("2027-02-01 09:00")
    never, overdue = export().points
    assert never.startswith("Payouts have never been read") and overdue.startswith("No payout has 1 payment")
    site.reconcile()
    assert export().points == ["Nothing unusual in Jan 2027."]


def test_an_invoice_dated_in_a_later_month_than_its_payment_is_listed_in_both(make_site, export):
    site = make_site(at="2027-01-31 23:58")
    buyer = site.buyer()
    buyer.pay(buyer.order())
    site.wait(hours=1, webhooks=False)
    site.reconcile()
    january, february = export("2027-01"), export("2027-02")
    late = "TST/26-27/000001: dated 1 Feb 2027, in a later month than its payment on 31 Jan 2027."
    assert january.points[-1].startswith(late) and february.points[-1].startswith(late)
    assert (january.balances["Razorpay"], february.balances["Online sales"]) == (99, Decimal("-83.90"))


def test_a_dollar_sale_with_no_rupee_value_is_counted_and_its_payout_is_an_exchange_difference(site, export):
    buyer = site.buyer(country="US", state=None)
    site.world.set(webhooks="dropped")
    payment = site.world.get("payment", buyer.pay(buyer.order())["razorpay_payment_id"])
    paise = payment.pop("base_amount")
    site.reconcile()
    payment["base_amount"] = paise
    site.wait(days=12)
    payouts.pay_out(site.world)
    del payment["base_amount"]
    site.reconcile()
    books = export()
    assert "Invoices (1)" in books.summary and "TST/26-27/000001: Razorpay gave no rupee value." in books.points
    assert (books.balances["Exchange difference"], books.balances["Razorpay"]) == (-171, 0)


def test_a_payment_that_was_not_fulfilled_is_owed_to_its_buyer_and_listed(site, buyer, export):
    site.world.set(webhooks="dropped")
    payment = site.world.get("payment", buyer.pay(buyer.order())["razorpay_payment_id"])
    payment["amount"] = 9000
    site.wait(days=2)
    site.reconcile()
    books = export()
    assert books.voucher(payment["id"]) == [("Razorpay", "90.00"), ("Online buyers, Karnataka", "-90.00")]
    assert columns(books.rows("payouts"), "ours", "document_number") == [("yes", "")]
    assert f"{payment['id']}: ₹90 came on 10 Jan 2027, and has no invoice." in books.points
