import json
import shutil
from decimal import Decimal

import pytest

from billing_site.core.errors import InvalidFields
from billing_site.invoicing.gstr1 import HEADERS, write_gstr1
from billing_site.invoicing.gstr1_json import write_json
from billing_site.invoicing.latin_names import receiver_name
from billing_site.invoicing.spreadsheet import span_of
from billing_site.sandbox import refunds as dashboard
from tests.support.samples import BOOKS_FOLDER, books_sample, needs_books_samples

OWN = "29ZZZCZ0001Z1ZW"
OTHER = "27ZZZCZ0003Z1ZY"


def paths_in(value, path=""):
    if isinstance(value, list):
        return {each for part in value for each in paths_in(part, path)}
    if isinstance(value, dict):
        return {each for key, part in value.items() for each in paths_in(part, f"{path}/{key}")}
    return {(path, isinstance(value, str))}


@needs_books_samples
@pytest.mark.parametrize("month", ["2026-12", "2027-01"])
def test_the_json_is_what_the_offline_tool_made_of_the_same_csv_files(tmp_path, month):
    for name in HEADERS:
        shutil.copyfile(BOOKS_FOLDER / f"gstr1/demo-{month}/{name}.csv", tmp_path / f"{name}.csv")
    write_json(tmp_path, OWN, month[5:] + month[:4])
    ours, tools = (
        json.loads((tmp_path / "gstr1.json").read_text()),
        books_sample(f"gstr1/demo-{month}/offline-tool-output"),
    )
    for section in ("b2b", "cdnr"):
        tools[section].sort(key=lambda entry: entry["ctin"])
    assert ours == tools


@pytest.fixture
def quarter(make_site):
    """Each class of sale, in January and again in March, with a refund of each in March."""
    site = make_site()
    buyers = [site.buyer(state="27", gstin=OTHER), site.buyer(), site.buyer(country="US", state=None)]
    payments = [buyer.buy("enterprise") for buyer in buyers]
    payments.append(site.buyer(state="33").buy("business annual", "card", quantity=11))
    site.wait_until("2027-03-31 23:59")
    for buyer in (*buyers, site.buyer(state="33")):
        buyer.buy()
    for payment in payments:
        dashboard.create_refund(site.world, payment, {"amount": 100})
    site.settle()
    site.wait(seconds=60)
    buyers[0].buy()
    return site


def test_a_quarter_is_one_return_with_one_row_for_each_total(quarter, export):
    books = export("2027-03", is_quarter=True)
    assert (books.json["fp"], [len(each["inv"]) for each in books.json["b2b"]]) == ("032027", [2])
    local = {"sply_ty": "INTRA", "typ": "OE", "pos": "29", "rt": 18, "csamt": 0}
    assert books.json["b2cs"][0] == local | {"txval": Decimal("505.94")} | dict.fromkeys(
        ("camt", "samt"), Decimal("45.53")
    )
    assert [row["Total Number"] for row in books.rows("docs")] == ["8", "4"]
    assert [(row["table"], row["place_of_supply"], row["taxable"], row["cgst"]) for row in books.rows("gstr3b")] == [
        ("3.1(a)", "", "94222.04", "45.53"),
        ("3.1(b)", "", "724.58", "0.00"),
        ("3.2", "33-Tamil Nadu", "93210.17", "0.00"),
    ]
    months = [export(month).figures("Net sales") for month in ("2027-01", "2027-02", "2027-03")]
    assert list(map(sum, zip(*months, strict=True))) == books.figures("Net sales")


@needs_books_samples
def test_our_files_have_the_shapes_of_the_samples(quarter, export):
    books = export("2027-03", is_quarter=True)
    samples = ("offline-tool-3.2.4-all-sections", "demo-2026-12/offline-tool-output")
    assert paths_in(books.json) <= paths_in([books_sample(f"gstr1/{name}") for name in samples])
    for name in (*HEADERS, "register"):
        released = (BOOKS_FOLDER / f"gstr1/demo-2026-12/{name}.csv").read_text("utf-8").splitlines()[0]
        assert (books.folder / f"{name}.csv").read_text("utf-8").startswith(released)
    exported = (BOOKS_FOLDER / "tally/export-sales-vouchers.xml").read_text("utf-8")
    sale = books.xml("vouchers").find(".//VOUCHER")
    tags = {each.tag for each in sale.iter()} - {"PARTYLEDGERNAME", "NARRATION"}
    assert [tag for tag in tags if f"<{tag}" not in exported] == []
    assert all(f'{name}="{sale.get(name)}"' in exported for name in ("VCHTYPE", "OBJVIEW"))


@pytest.mark.parametrize(("month", "last"), [("2027-01", "2027-03"), ("2026-11", "2026-12")])
def test_a_quarter_is_named_by_its_last_month(month, last):
    with pytest.raises(InvalidFields) as refusal:
        span_of(month, is_quarter=True)
    assert refusal.value.details == {"quarter": f"A quarter is named by its last month: {last}"}


@pytest.mark.parametrize(
    ("typed", "written"),
    [
        ("नमूना उद्योग", "namuna udyog"),
        ("भारत Steel", "bharat Steel"),
        ("ಕಮಲ", "kamala"),
        ("কমল", "kamal"),
        ("Müller & Søn", "Muller & Son"),
        ("Ромашка", "Romashka"),
        ("＝1+1", "1+1"),
        ("A & B <Traders>", "A & B Traders"),
        ("क" * 80, "ka" * 49 + "k"),
    ],
)
def test_a_name_in_any_script_is_written_in_letters_that_the_tool_accepts(typed, written):
    assert receiver_name(typed) == written


@pytest.mark.parametrize(
    ("name", "in_return"),
    [("नमूना उद्योग", "namuna udyog"), ("A & B <Traders>", "A & B Traders"), ("=1+1", "1+1"), ('"<>"', OTHER)],
)
def test_every_file_but_the_return_keeps_a_name_as_typed_and_as_text(make_site, export, name, in_return):
    site = make_site(seller_name="R&D <Works>")
    site.buyer(name=name, state="27", gstin=OTHER).buy("pro annual")
    books = export()
    cell = "'=1+1" if name == "=1+1" else name
    assert books.rows("b2b,sez,de")[0]["Receiver Name"] == in_return
    assert books.rows("register")[0]["Buyer"] == books.rows("deferred-revenue")[0]["buyer"] == cell
    assert (books.rows("journal")[0]["party"], books.rows("journal")[0]["account"]) == (cell, f"{cell}, {OTHER}")
    assert books.xml("vouchers").findtext(".//PARTYLEDGERNAME") == f"{name}, {OTHER}"
    assert books.xml("ledgers").findtext(".//SVCURRENTCOMPANY") == "R&D <Works>"


def test_a_buyer_abroad_who_paid_from_india_is_listed_and_can_be_reported_elsewhere(site, export):
    site.buyer(country="US", state=None).buy("pro", "card")
    books = export()
    assert (
        "TST/26-27/000001: buyer abroad but paid from India" in books.summary and "--place-for-abroad" in books.summary
    )
    assert [each["pos"] for each in books.json["b2cs"]] == ["96"]
    moved = export(place_for_abroad=" other territory")
    assert [each["pos"] for each in moved.json["b2cs"]] == ["97"]
    assert moved.rows("gstr3b")[-1]["place_of_supply"] == "97-Other Territory"
    assert moved.rows("register") == books.rows("register")
    for place, problem in (("Karnataka", "your own state"), ("Narnia", "a state's name")):
        with pytest.raises(InvalidFields) as refusal:
            export(place_for_abroad=place, folder=moved.folder)
        assert problem in refusal.value.details["place_for_abroad"]
    assert (moved.folder / "summary.txt").exists()


def test_exporting_again_removes_an_earlier_gstins_return_and_nothing_else(site, buyer, export, tmp_path):
    buyer.buy()
    site.restart(seller_gstin=OTHER)
    folder = export().folder
    assert (folder / OWN / "gstr3b.csv").exists()
    write_gstr1("2027-02", folder)
    assert not (folder / OWN).exists()
    export(folder=folder)
    (folder / OWN / "my notes.txt").write_text("Filed on the 11th")
    site.restart(seller_gstin=None)
    export("2027-02", folder=folder)
    assert [each.name for each in (folder / OWN).iterdir()] == ["my notes.txt"]
    assert not list(folder.glob("gstr*")) and not list(folder.glob("b2*"))


def test_exporting_the_return_again_leaves_the_same_months_gstr3b(site, buyer, export):
    buyer.buy()
    folder = export().folder
    write_gstr1("2027-01", folder)
    assert (folder / "gstr3b.csv").exists()


def test_a_lost_dispute_and_a_failed_refund_are_listed_in_their_documents_month_and_when_heard_of(
    site, buyer, tmp_path
):
    dispute = dashboard.open_dispute(site.world, buyer.buy())
    refund = dashboard.create_refund(site.world, buyer.buy("pro"), {})
    site.settle()
    site.wait_until("2027-03-05 12:00")
    dashboard.decide_dispute(site.world, dispute, "lost")
    dashboard.fail_refund(site.world, refund)
    site.settle()
    months = ("2026-12", "2027-01", "2027-02", "2027-03", "2027-04")
    assert [len(write_gstr1(month, tmp_path)) for month in months] == [0, 2, 0, 2, 0]
