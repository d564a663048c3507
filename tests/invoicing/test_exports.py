import csv
from decimal import Decimal

import pytest

from billing_site.invoicing import spreadsheet
from billing_site.invoicing.gstr1 import has_returns_to_file, write_gstr1
from billing_site.invoicing.register import register_lines
from billing_site.models import Document
from billing_site.sandbox import refunds as dashboard


def lines(folder, name):
    return (folder / f"{name}.csv").read_text("ascii").splitlines()[1:]


def test_small_sales_in_one_state_are_one_row_net_of_refunds(site, tmp_path):
    payments = [site.buyer().buy("enterprise") for _ in range(3)]
    dashboard.create_refund(site.world, payments[0], {"amount": 10000})
    site.settle()
    assert write_gstr1("2027-01", tmp_path) == []
    assert lines(tmp_path, "b2cs") == ["OE,29-Karnataka,18,,1183.90,,"]
    assert lines(tmp_path, "docs") == [
        "Invoices for outward supply,TST/26-27/000001,TST/26-27/000003,3,0",
        "Credit Note,TCN/26-27/000001,TCN/26-27/000001,1,0",
    ]


@pytest.fixture
def every_class(make_site, monkeypatch):
    """A registered buyer, a large inter-state sale, an export and a small sale; each partly refunded next month."""
    monkeypatch.setattr(spreadsheet, "BATCH", 3)
    site = make_site(at="2027-01-31 23:59", seller_lut="AD2904260000001")
    payments = [
        site.buyer(name='=HYPERLINK("x");+Café 北', state="27", gstin="27ZZZCZ0003Z1ZY").buy(),
        site.buyer(state="07").buy("business annual", "card", quantity=11),
        site.buyer(country="US", state=None).buy(),
        site.buyer(state="32").buy(),
    ]
    site.wait(seconds=60)
    for payment in payments:
        dashboard.create_refund(site.world, payment, {"amount": 100})
    site.settle()
    return site


def test_invoices_go_to_their_sheets(every_class, tmp_path):
    points = write_gstr1("2027-01", tmp_path)
    assert lines(tmp_path, "b2b,sez,de") == [
        "27ZZZCZ0003Z1ZY,HYPERLINK( x ) +Cafe Bei,TST/26-27/000001,31-Jan-2027,"
        "99.00,27-Maharashtra,N,,Regular B2B,,18,83.90,"
    ]
    assert lines(tmp_path, "b2cl") == ["TST/26-27/000002,31-Jan-2027,109890.00,07-Delhi,,18,93127.12,,"]
    assert lines(tmp_path, "exp") == ["WOPAY,TST/26-27/000003,31-Jan-2027,171.00,,,,0,171.00,"]
    assert lines(tmp_path, "hsn(b2b)") == ["997331,Online services,NA,0,99.00,18,83.90,15.10,0.00,0.00,"]
    assert lines(tmp_path, "cdnr") == lines(tmp_path, "cdnur") == []
    assert "hsn(b2c).csv has two rates" in points[0]


def test_a_note_follows_its_invoices_class_in_its_own_month(every_class, tmp_path):
    write_gstr1("2027-02", tmp_path)
    assert lines(tmp_path, "cdnr")[0].endswith(
        "TCN/26-27/000001,01-Feb-2027,C,27-Maharashtra,N,Regular B2B,1.00,,18,0.85,"
    )
    assert lines(tmp_path, "cdnur") == [
        "B2CL,TCN/26-27/000002,01-Feb-2027,C,07-Delhi,1.00,,18,0.85,",
        "EXPWOP,TCN/26-27/000003,01-Feb-2027,C,,85.50,,0,85.50,",
    ]
    assert lines(tmp_path, "b2cs") == ["OE,32-Kerala,18,,-0.85,,"]


def test_export_totals_equal_the_documents_and_no_cell_is_a_formula(every_class, tmp_path):
    documents, register = every_class.rows(Document), list(csv.DictReader(register_lines()))
    assert [int(Decimal(row["INR total"]) * 100) for row in register] == [each.inr_total for each in documents]
    assert (register[0]["Buyer"], register[0]["Razorpay fee (INR)"]) == ("'=HYPERLINK(\"x\");'+Café 北", "2.33")
    write_gstr1("2027-01", tmp_path)
    for sheets in (("b2b,sez,de", "b2cl", "b2cs", "exp"), ("hsn(b2b)", "hsn(b2c)")):
        rows = [row for name in sheets for row in csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines())]
        assert sum(Decimal(row["Taxable Value"]) for row in rows) * 100 == sum(
            each.inr_taxable for each in documents[:4]
        )


def test_lost_disputes_and_failed_refunds_are_listed_for_the_accountant(site, buyer, tmp_path):
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, buyer.buy()), "lost")
    refund = dashboard.create_refund(site.world, buyer.buy("pro"), {})
    site.settle()
    dashboard.fail_refund(site.world, refund)
    site.settle()
    assert write_gstr1("2027-01", tmp_path) == [
        "TST/26-27/000001: ₹99 was lost in a dispute, with no credit note.",
        "TCN/26-27/000001: the refund failed after this note was issued.",
    ]
    assert [row["Attention"] for row in csv.DictReader(register_lines())] == [
        "dispute lost",
        "",
        "refund failed after this note was issued",
    ]


@pytest.mark.parametrize("gstin_now", ["27ZZZCZ0003Z1ZY", None])
def test_documents_under_an_earlier_gstin_have_a_return_of_their_own(site, buyer, tmp_path, gstin_now):
    buyer.buy()
    earlier, folder = site.rows(Document)[0].seller["gstin"], tmp_path / "return"
    site.restart(seller_gstin=gstin_now)
    site.buyer(state="27").buy()
    (point,) = write_gstr1("2027-01", folder)
    assert has_returns_to_file()
    assert earlier in point and lines(folder / earlier, "b2cs") == ["OE,29-Karnataka,18,,83.90,,"]
    if gstin_now:
        assert lines(folder, "b2cs") == ["OE,27-Maharashtra,18,,83.90,,"]


def test_each_gstin_counts_only_its_own_notes_of_a_series_they_share(site, buyer, tmp_path):
    first, last = buyer.buy(), buyer.buy("pro")
    earlier = site.rows(Document)[0].seller["gstin"]
    site.restart(seller_gstin="27ZZZCZ0003Z1ZY")
    for payment in (first, site.buyer(state="27").buy(), last):
        dashboard.create_refund(site.world, payment, {})
        site.settle()
    write_gstr1("2027-01", tmp_path)
    notes = [[row for row in lines(folder, "docs") if "Credit" in row] for folder in (tmp_path / earlier, tmp_path)]
    row = "Credit Note,TCN/26-27/00000{0},TCN/26-27/00000{0},1,0".format
    assert notes == [[row(1), row(3)], [row(2)]]
