"""An invoice is corrected by a credit note and a new invoice, with no money moved and no change of access."""

import pytest
from sqlalchemy import update

from billing_site.billing import refunds
from billing_site.billing.corrections import correct_invoice, document_numbered
from billing_site.billing.privacy import delete_account
from billing_site.core.errors import InvalidFields, InvalidState
from billing_site.models import Correction, Delivery, session, transaction
from billing_site.outbox.webhooks import add_endpoint
from tests.support.site import ok

GSTIN = "27ZZZCZ0003Z1ZY"
FIRST = "TST/26-27/000001"


@pytest.fixture
def correct(site, command):
    return lambda number, *options: command(site.settings, "invoice", "correct", number, "--reason", "A slip", *options)


def sums(buyer):
    return [tuple(each[name] for name in ("kind", "total", "cgst", "igst")) for each in buyer.documents]


def add_gstin(buyer):
    ok(buyer.app("PUT", email=buyer.email, name="Acme", state="27", gstin=GSTIN))


def test_a_forgotten_gstin_is_added_and_nothing_else_moves(site, correct):
    site.restart(webhooks_allow_private=True)
    buyer = site.buyer()
    payment = buyer.buy("pro monthly")
    before = (buyer.entitlements, buyer.get("/invoices/stats"))
    add_gstin(buyer)
    add_endpoint("http://127.0.0.1:9/hook")
    assert f"TST/26-27/000002 replaces {FIRST}, which credit note TCN/26-27/000001" in correct(FIRST).output
    old, note, new = buyer.documents
    assert sums(buyer) == [("invoice", 39900, 3043, 0), ("credit_note", 39900, 3043, 0), ("invoice", 39900, 0, 6086)]
    assert (old["replaced_by"], new["replaces"], new["period_end"]) == (new["number"], FIRST, old["period_end"])
    assert document_numbered(new["number"]).buyer["gstin"] == GSTIN
    assert (buyer.entitlements, buyer.get("/invoices/stats")) == before
    assert (buyer.payments[0]["invoice_number"], payment["amount_refunded"]) == (new["number"], 0)
    attached = [next(mail.iter_attachments()).get_filename() for mail in site.mail(buyer.email)]
    assert sorted(attached) == sorted(each["number"].replace("/", "-") + ".pdf" for each in (old, note, new))
    assert ["invoice.corrected" in str(each.body) for each in site.rows(Delivery)] == [True]


def test_refunds_before_and_after_go_against_the_invoice_that_stands(site):
    buyer = site.buyer()
    payment = buyer.buy("pro monthly")
    refunds.request_refund(payment["id"], 100_00, "Part", "one")
    add_gstin(buyer)
    correct_invoice(document_numbered(FIRST), "GSTIN added")
    refunds.request_refund(payment["id"], 99_01, "Part", "two")
    correct_invoice(document_numbered("TST/26-27/000002"), "Name", {"name": "Acme Ltd"})
    refunds.request_refund(payment["id"], None, "The rest", "three")
    documents = buyer.documents
    assert [each["total"] for each in documents] == [39900, 10000, 29900, 29900, 9901, 19999, 19999, 19999]
    for part in ("total", "taxable", "cgst", "sgst", "igst"):
        assert sum(each[part] * (1 if each["kind"] == "invoice" else -1) for each in documents) == 0
    assert document_numbered(documents[-1]["number"]).original["number"] == "TST/26-27/000003"
    with pytest.raises(InvalidState, match="refunded in full"):
        correct_invoice(document_numbered("TST/26-27/000003"), "Again", {"name": "Other"})


def test_a_repeat_or_a_wrong_number_issues_nothing(site, correct):
    buyer = site.buyer()
    buyer.buy()
    assert "already has these details" in correct(FIRST).output
    assert "no invoice with that number" in correct("42").output
    assert "needs the country" in correct(FIRST, "--country", "US", "--state", "27").output
    assert "gstin:" in correct(FIRST, "--gstin", "27ZZZ").output
    assert correct(" tst-26-27-000001.pdf ", "--gstin", GSTIN.lower()).exit_code == 0
    for number in (FIRST, "TCN/26-27/000001"):
        repeated = correct(number, "--name", "Other")
        assert (repeated.exit_code, "is TST/26-27/000002" in repeated.output) == (1, True)
    assert len(buyer.documents) == 3
    with pytest.raises(InvalidFields, match="reason"):
        correct_invoice(document_numbered("TST/26-27/000002"), " ", {"name": "Other"})


@pytest.mark.parametrize(
    ("options", "treatment", "place"),
    [
        (("--state", "Karnataka"), "intra_state", "29"),
        (("--gstin", GSTIN), "inter_state", "27"),
        (("--paid-from-abroad",), "export_under_lut", "96"),
    ],
)
def test_a_buyer_abroad_who_paid_from_india_is_put_right_even_once_deleted(site, correct, options, treatment, place):
    site.restart(seller_lut="AD290326000001X")
    buyer = site.buyer(country="US", state=None)
    buyer.buy(method="card")
    assert site.reviews() == ["not_an_export"]
    delete_account(buyer.id)
    assert correct(FIRST, *options).exit_code == 0
    old, new = document_numbered(FIRST), document_numbered("TST/26-27/000002")
    assert (new.treatment, new.place_of_supply, new.total, new.inr_total) == (treatment, place, 200, old.inr_total)
    assert site.reviews() == []


def test_gst_time_limits_run_from_the_first_invoice(site, correct):
    buyer = site.buyer()
    payment = buyer.buy()
    site.wait_until("2027-11-30 23:00")
    assert correct(FIRST, "--gstin", GSTIN).exit_code == 0
    site.wait(hours=1)
    assert "ended on 30 Nov 2027" in correct("TST/27-28/000001", "--name", "Other").output
    assert "will be commercial" in refunds.preview(refunds.captured_payment(payment["id"]), None).gst_warning


def test_the_audit_sees_a_correction_that_does_not_cancel_out(site):
    site.buyer().buy()
    site.buyer().buy("pro")
    correct_invoice(document_numbered(FIRST), "Name", {"name": "Acme"})
    with transaction():
        session.execute(update(Correction).values(old_invoice_id=document_numbered("TST/26-27/000002").id))
    site.is_audited = False
    assert [each.split(" ", 4)[4] for each in site.violations()] == [
        "has more than one standing invoice",
        "was corrected by documents that do not cancel out",
    ]


def test_the_audit_sees_a_refund_noted_against_a_replaced_invoice(site, monkeypatch):
    payment = site.buyer().buy()
    correct_invoice(document_numbered(FIRST), "Name", {"name": "Acme"})
    site.wait(hours=1)
    monkeypatch.setattr("billing_site.billing.settlement.reversals.invoice_of", lambda _: document_numbered(FIRST))
    refunds.request_refund(payment["id"], 100, "Asked for", "key")
    site.is_audited = False
    assert site.violations() == [f"Promise 4: invoice {FIRST} got a credit note after it was replaced"]


def test_a_new_gstin_is_not_dropped_for_want_of_an_address(site, correct):
    buyer = site.buyer(address=None)
    buyer.buy()
    add_gstin(buyer)
    assert "address: The new invoice needs it" in correct(FIRST).output
    assert correct(FIRST, "--address", "2 Marine Drive").exit_code == 0
    billed = document_numbered("TST/26-27/000002").buyer
    assert (billed["name"], billed["gstin"], billed["address"]) == ("Acme", GSTIN, "2 Marine Drive")


def test_the_operator_is_told_when_a_correction_changes_the_rate(site, correct):
    site.restart(seller_lut="AD290326000001X")
    site.buyer(country="US", state=None).buy(method="card")
    assert "It has $0.31 less GST" in correct(FIRST, "--paid-from-abroad").output
    assert "It has $0.31 more GST" in correct("TST/26-27/000002", "--paid-from-india").output
    assert "GST" not in correct("TST/26-27/000003", "--name", "Acme").output
