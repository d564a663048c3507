"""Proformas, and the transfers that pay them."""

import io
from concurrent.futures import ThreadPoolExecutor

import pytest
from pypdf import PdfReader
from sqlalchemy import update

from billing_site.billing import privacy
from billing_site.billing.ingestion.reconciliation import compare_with_razorpay
from billing_site.billing.pricing.coupons import create_coupon
from billing_site.billing.transfers import proformas
from billing_site.core.errors import BillingError
from billing_site.models import BankReturn, Customer, Proforma, Transfer, session, transaction
from tests.support.catalogs import catalog_with
from tests.support.site import iso, refused
from tests.support.transfers import BANK_DETAILS, proforma_for, record, send_back

FIRST = "TPF/26-27/000001"
SECOND = "TPF/26-27/000002"


@pytest.fixture
def site(make_site):
    return make_site(bank_details=BANK_DETAILS)


@pytest.fixture
def company(site):
    """A buyer with a proforma for ₹1,09,890."""
    buyer = site.buyer(name="Acme", state="27", gstin="27ZZZCZ0003Z1ZY")
    assert proforma_for(buyer, quantity=11, po_number="PO-77")["amount"] == 109890_00
    return buyer


@pytest.fixture
def transfer(site, command):
    return lambda line: command(site.settings, "transfer", *line.split())


def statuses(buyer):
    return [each["status"] for each in buyer.get("/payments/proformas")["proformas"]][::-1]


def words_in(pdf):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages).split())


def last_pdf(buyer):
    return words_in(buyer.request("GET", f"/invoices/{buyer.documents[-1]['id']}/pdf").data)


def test_a_proforma_is_mailed_grants_nothing_and_expires(site, company):
    again = proforma_for(company, quantity=11, po_number=" PO-77 ")
    assert (again["number"], again["status"], again["expires_at"]) == (FIRST, "awaited", iso("2027-02-10 00:00"))
    (mail,) = site.mail(company.email)
    printed = words_in(next(mail.iter_attachments()).get_content())
    for part in ("Proforma Invoice", "NOT A TAX INVOICE", "PO-77", "IFSC ZZZZ0000001", "₹93,127.12", "9 Feb 2027"):
        assert part in printed
    site.reconcile()
    assert (company.plan, company.credits, company.documents) == ("free", 0, [])
    assert refused(site.buyer().request("GET", f"/payments/proformas/{again['proforma_id']}/pdf"))[0] == 404
    site.wait_until("2027-02-10 00:00")
    assert (statuses(company), proformas.numbered(FIRST).order.razorpay_id) == (["expired"], None)


def test_without_bank_details_there_are_no_proformas(site):
    site.restart(bank_details=None)
    assert refused(site.buyer().post("/payments/proformas", pack_id="starter")) == (409, "INVALID_STATE")


def test_tds_is_part_of_the_payment_and_it_settles_once(site, company, transfer):
    paid = f"record {FIRST} --amount ₹1,00,577.29 --tds 9,312.71 --utr ZZZZN0001 --date 2027-01-09"
    assert f"Recorded. {FIRST} is paid, with invoice TST/26-27/000001" in transfer(paid).output
    assert "Already recorded" in transfer(paid.lower()).output
    (invoice,) = company.documents
    assert (invoice["total"], invoice["taxable"], invoice["paid_at"]) == (109890_00, 93127_12, iso("2027-01-09 00:00"))
    assert (company.plan_until, company.credits) == (("business", iso("2028-01-10 12:00")), 26400)
    for part in ("PO-77", FIRST, "Bank transfer, ZZZZN0001", "₹1,00,577.29 by bank transfer, and ₹9,312.71 withheld"):
        assert part in last_pdf(company)
    assert [each["status"] for each in company.get("/payments/orders")["orders"]] == ["completed"]
    site.wait(hours=1)
    site.reconcile()
    assert (compare_with_razorpay(session.get(Customer, company.id)).failed, site.reviews()) == ([], [])


def test_a_short_payment_waits_for_the_rest(company, transfer):
    assert "₹0.01 short" in transfer(f"record {FIRST} --amount 109889.99 --utr ZZZZN0001").output
    assert (company.plan, statuses(company), company.notices[-1]) == ("free", ["part_paid"], "transfer_received")
    assert "₹0.01  ₹1,09,889.99" in transfer("list").output
    transfer(f"record {FIRST} --amount 0.01 --utr ZZZZN0002")
    assert (company.plan, "ZZZZN0001, ZZZZN0002" in last_pdf(company)) == ("business", True)


def test_tds_that_was_left_out_is_recognised_and_can_be_added(company, transfer):
    said = transfer(f"record {FIRST} --amount 100577 --utr ZZZZN0001").output
    assert "looks like 10% TDS: if so, record the same transfer again with a TDS of 9313.00" in said
    assert "is paid" in transfer(f"record {FIRST} --amount 100577 --tds 9313 --utr ZZZZN0001").output


def test_a_short_payment_can_be_accepted_and_is_invoiced_for_what_came(site, company, transfer):
    assert "Record the transfer first" in transfer(f"accept {FIRST}").output
    transfer(f"record {FIRST} --amount 109800 --utr ZZZZN0001")
    assert transfer(f"accept {FIRST}").exit_code == 0
    assert [(each["total"], each["discount"]) for each in company.documents] == [(109800_00, 90_00)]
    assert (company.credits, site.reviews(), transfer(f"accept {FIRST}").exit_code) == (26400, [], 1)


def test_an_excess_is_moved_or_returned_and_never_invoiced(site, company, transfer):
    assert "₹110 too much" in transfer(f"record {FIRST} --amount 110000 --utr ZZZZN0001").output
    proforma_for(company, "starter")
    assert "Moved ₹99" in transfer(f"move {FIRST} {SECOND}").output
    assert "Only ₹11 is held" in transfer(f"return {FIRST} --amount 12 --utr ZZZZR0001").output
    assert "needs no note" in transfer(f"return {FIRST} --amount 11 --utr ZZZZR0001").output
    assert "Already recorded" in transfer(f"return {FIRST} --amount 11 --utr ZZZZR0001").output
    assert [each["total"] for each in company.documents] == [109890_00, 99_00]
    assert sum(each.amount for each in site.rows(Transfer, utr="ZZZZN0001")) == 110000_00
    assert "No transfer is awaited" in transfer("list").output


def test_a_reused_reference_needs_a_split_or_an_amendment(site, company, transfer):
    proforma_for(company, "starter")
    transfer(f"record {FIRST} --amount 10989 --utr ZZZZN0001")
    assert "--amend" in transfer(f"record {FIRST} --amount 109890 --utr ZZZZN0001").output
    assert "--split" in transfer(f"record {SECOND} --amount 99 --utr zzzz-n0001").output
    assert (company.documents, site.count(Transfer)) == ([], 1)
    transfer(f"record {FIRST} --amount 109890 --utr ZZZZN0001 --amend")
    transfer(f"record {SECOND} --amount 99 --utr ZZZZN0001 --split")
    assert statuses(company) == ["paid", "paid"]
    assert "already been invoiced" in transfer(f"record {SECOND} --amount 0 --utr ZZZZN0001 --amend").output
    transfer(f"record {SECOND} --amount 99 --utr ZZZZN0009")
    transfer(f"record {SECOND} --amount 0 --utr ZZZZN0009 --amend")
    assert site.count(Transfer) == 2


def test_a_transfer_that_was_partly_moved_is_not_counted_again(site, company, transfer):
    whole = f"record {FIRST} --amount 109989 --utr ZZZZN0001"
    transfer(whole)
    transfer(f"move {FIRST} {proforma_for(company, 'starter')['number']}")
    assert "Already recorded" in transfer(whole).output
    assert "₹99 of ZZZZN0001 is recorded for other proformas" in transfer(f"{whole} --amend").output
    assert sum(each.amount for each in site.rows(Transfer)) == 109989_00


def test_a_repeat_with_another_day_or_origin_is_not_dropped(site, transfer):
    site.restart(currencies="INR", seller_lut="AD290326000001X")
    buyer = site.buyer(country="US", state=None)
    proforma_for(buyer)
    short = f"record {FIRST} --amount 9900 --utr ZZZZN0001"
    transfer(short)
    for more in ("--date 31/12/2026", "--from-abroad"):
        assert "--amend" in transfer(f"{short} {more}").output
        assert transfer(f"{short} {more} --amend").exit_code == 0
    transfer(f"accept {FIRST}")
    assert [(each["igst"], each["paid_at"]) for each in buyer.documents] == [(0, iso("2026-12-31 00:00"))]


def test_one_that_was_paid_twice_goes_back_in_one_transfer(company, transfer):
    for utr in ("ZZZZN0001", "ZZZZN0002"):
        record(FIRST, "91264.58", utr, tds="18625.42")
    for number in (FIRST, "TST/26-27/000001"):
        said = transfer(f"return {number} --amount 91264.58 --tds 18625.42 --utr ZZZZR0001 --split").output
        assert said.startswith("Recorded")
    assert (company.plan, [each["kind"] for each in company.documents]) == ("free", ["invoice", "credit_note"])


def test_money_for_an_upgrade_of_time_that_has_ended_is_not_accepted(site, transfer):
    buyer = site.buyer()
    buyer.buy("pro monthly")
    proforma_for(buyer, "business monthly")
    site.wait(days=32)
    assert "Move the money to a new proforma" in transfer(f"record {FIRST} --amount 600 --utr ZZZZN0001").output
    assert ("would buy nothing" in transfer(f"accept {FIRST}").output, len(buyer.documents)) == (True, 1)


def test_the_day_on_the_statement_decides_whether_money_was_late(site, company, transfer):
    proforma_for(company, "starter")
    site.wait_until("2027-02-12 10:00")
    assert "is paid" in transfer(f"record {SECOND} --amount 99 --utr ZZZZN0002 --date 2027-02-09").output
    assert "expired after 9 Feb 2027" in transfer(f"record {FIRST} --amount 109890 --utr ZZZZN0001").output
    assert company.plan == "free"
    transfer(f"accept {FIRST}")
    assert company.plan_until == ("business", iso("2028-02-12 10:00"))


@pytest.mark.parametrize(
    ("typed", "named"),
    [
        ({"amount": "1.005"}, "amount: "),
        ({"amount": "0"}, "amount: Give more than zero"),
        ({"amount": "-5"}, "amount: "),
        ({"amount": "9312.71", "tds": "100577.29"}, "tds: That is over 25%"),
        ({"utr": "=1+1"}, "utr: "),
        ({"date": "01/02/2027"}, "date: Write the day so that its month is clear"),
        ({"date": "2027-01-11"}, "date: That day has not come"),
        ({"date": "2026-01-10"}, "date: That is long before"),
        ({"date": "0001-01-01"}, "date: That is over three years ago"),
    ],
)
def test_a_slip_is_named_and_records_nothing(site, company, typed, named):
    with pytest.raises(BillingError, match=named):
        record(FIRST, **{"amount": "109890", "utr": "ZZZZN0001"} | typed)
    assert site.count(Transfer) == 0


def test_operators_who_record_one_transfer_at_once_settle_it_once(site):
    numbers = [proforma_for(site.buyer(), "starter")["number"] for _ in range(2)]

    def attempt(number):
        with site.app.app_context():
            try:
                return record(number, "99", "ZZZZN0001")
            except BillingError:
                return False

    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(attempt, numbers * 3)) == 1
    assert site.count(Proforma, Proforma.payment_id.is_not(None)) == 1


def test_money_returned_by_bank_is_a_refund_with_its_credit_note(site, company, transfer, command):
    record(FIRST, "100577.29", "ZZZZN0001", tds="9312.71")
    assert "transfer return" in command(site.settings, "refund", company.payments[0]["payment_id"]).output
    goodwill = "return TST/26-27/000001 --amount 890 --utr ZZZZR0001 --keep-benefits"
    assert "with credit note TCN/26-27/000001" in transfer(goodwill).output
    assert ("Already recorded" in transfer(goodwill).output, company.credits) == (True, 26400)
    assert "At most ₹1,09,000" in transfer(f"return {FIRST} --amount 109890 --utr ZZZZR0002").output
    assert "more TDS" in transfer(f"return {FIRST} --amount 1 --tds 9313 --utr ZZZZR0002").output
    assert "--split" in transfer(f"return {FIRST} --amount 5 --utr ZZZZR0001").output
    transfer(f"return {FIRST} --amount 99687.29 --tds 9312.71 --utr ZZZZR0002")
    assert [each["total"] for each in company.documents] == [109890_00, 890_00, 109000_00]
    assert (company.payments[0]["status"], company.credits) == ("refunded", 214)
    assert "₹9,312.71 of TDS is reversed" in last_pdf(company)


def test_a_razorpay_payment_can_be_returned_by_bank_and_reconciliation_leaves_it_so(site):
    buyer = site.buyer()
    mandate = buyer.subscribe()
    send_back(buyer.payments[0]["payment_id"], "399", "ZZZZR0001")
    site.settle()
    site.reconcile()
    assert (buyer.plan, buyer.payments[0]["amount_refunded"], mandate["status"]) == ("free", 399_00, "cancelled")
    assert [each["kind"] for each in buyer.documents] == ["invoice", "credit_note"]


def test_a_wire_in_dollars_is_an_export_at_the_banks_rupee_value(site, transfer):
    buyer = site.buyer(country="US", state=None)
    proforma_for(buyer)
    assert "inr: This is in USD" in transfer(f"record {FIRST} --amount 150 --utr SWIFT0001").output
    transfer(f"record {FIRST} --amount 150 --inr 12,612.30 --utr SWIFT0001")
    assert [(each["total"], each["inr_total"]) for each in buyer.documents] == [(150_00, 12612_30)]
    assert site.reviews() == []


def test_a_proforma_keeps_its_price_and_holds_its_coupon(site):
    create_coupon("ONE", percent_off=10, max_uses=1)
    site.restart('gst = "extra"\n' + catalog_with())
    buyer = site.buyer()
    assert proforma_for(buyer, coupon="ONE")["amount"] == 10609_38
    site.restart(catalog_with("INR = 9990", "INR = 19990"))
    site.wait(days=20)
    assert refused(site.buyer().try_order(coupon="ONE"))[1] == "INVALID_COUPON"
    record(FIRST, "10609.38", "ZZZZN0001")
    assert [(each["taxable"], each["discount"]) for each in buyer.documents] == [(8991_00, 999_00)]


def test_paying_online_takes_an_order_of_its_own(site):
    buyer = site.buyer()
    proforma_for(buyer, "starter")
    buyer.buy()
    record(FIRST, "99", "ZZZZN0001")
    assert (buyer.credits, site.reviews()) == (100, ["double_purchase"])


def test_the_renewal_goes_out_ahead_once_for_the_plan_that_they_end_on(site, company):
    record(FIRST, "109890", "ZZZZN0001")
    site.wait(days=100)
    upgrade = proforma_for(company, quantity=12)
    record(upgrade["number"], f"{upgrade['amount'] / 100:.2f}", "ZZZZN0002")
    site.wait_until("2027-12-11 10:00")
    site.work("periodic")
    assert statuses(company) == ["paid", "paid"]
    for _ in range(2):
        site.wait(hours=2)
        site.work("periodic")
    assert statuses(company) == ["paid", "paid", "awaited"]
    renewal = company.get("/payments/proformas")["proformas"][0]
    assert (renewal["amount"], renewal["expires_at"]) == (119880_00, iso("2028-01-26 00:00"))
    assert "Your plan ends on 10 Jan 2028" in site.mail(company.email)[-1].get_body(("plain",)).get_content()
    record(renewal["number"], "119880", "ZZZZN0003")
    assert company.documents[-1]["period_start"] == iso("2028-01-10 12:00")


def test_a_renewal_is_replaced_once_they_add_seats(site):
    buyer = site.buyer()
    record(proforma_for(buyer, "business monthly")["number"], "999", "ZZZZN0001")
    site.wait(days=22)
    site.work("periodic")
    buyer.buy("business monthly", quantity=5)
    for _ in range(2):
        site.wait(hours=2)
        site.work("periodic")
    assert statuses(buyer) == ["paid", "cancelled", "awaited"]
    assert buyer.get("/payments/proformas")["proformas"][0]["amount"] == 4995_00
    assert f"replaces {SECOND}" in site.mail(buyer.email)[-1].get_body(("plain",)).get_content()


def test_a_renewal_is_withdrawn_once_they_renew_online(site):
    buyer = site.buyer()
    record(proforma_for(buyer, "pro monthly")["number"], "399", "ZZZZN0001")
    site.wait(days=22)
    site.work("periodic")
    buyer.buy("pro monthly")
    site.wait(days=1)
    site.work("periodic")
    assert statuses(buyer) == ["paid", "cancelled"]


def test_deleting_the_account_cancels_its_proformas(site, company):
    customer = session.get(Customer, company.id)
    assert privacy.export_data(customer)["proformas"][0]["po_number"] == "PO-77"
    privacy.delete_account(customer.id)
    proforma = proformas.numbered(FIRST)
    assert (proforma.status, proforma.po_number, proforma.order.buyer["gstin"]) == ("cancelled", None, None)


def test_the_audit_sees_money_that_never_moved(site, company):
    record(FIRST, "109890", "ZZZZN0001")
    send_back(FIRST, "100", "ZZZZR0001")
    with transaction():
        session.execute(update(Transfer).values(amount=1))
        session.execute(update(BankReturn).values(amount=1))
    site.is_audited = False
    assert [each[:18] for each in site.violations()] == ["Promise 2: proform", "Promise 4: refund "]


def test_a_return_is_not_dated_before_its_money_and_a_repeat_drops_no_date(site, company, transfer):
    transfer(f"record {FIRST} --amount 500 --utr ZZZZN0001")
    site.wait(days=2)
    line = f"return {FIRST} --amount 200 --utr ZZZZR0001"
    assert "before the money came, on 10 Jan 2027" in transfer(f"{line} --date 2026-01-11").output
    assert "Recorded" in transfer(f"{line} --date 2027-01-11").output
    for options in ("", "--split"):
        assert "on 11 Jan 2027, so nothing was done" in transfer(f"{line} --date 2027-01-12 {options}").output
    assert "Already recorded" in transfer(line).output
