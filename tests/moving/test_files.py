"""A file gives the same entries however it was saved."""

import csv
import io
import re
import zipfile
from dataclasses import replace
from datetime import date, datetime, timedelta

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from billing_site.core.errors import BillingError
from billing_site.moving import cells, dates, files, tables
from billing_site.moving.entries import EntryReader
from billing_site.moving.files import UnreadableFile
from billing_site.moving.importing import run_import
from billing_site.moving.output import writing_table
from billing_site.moving.survey import Survey
from billing_site.moving.tables import open_table
from tests.support.site import ist

with_fixtures = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)


@pytest.fixture
def database():
    return "sqlite"


def entries_in(path):
    with open_table(path) as table:
        reader = EntryReader(Survey(table, None).orders)
        return [replace(reader.read(row), row=None) for row in table.rows()]


def values_in(tmp_path, content):
    path = tmp_path / "file"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with open_table(path) as table:
        return [(row.line, row.values) for row in table.rows()], table.notes


HEADERS = [str, str.upper, lambda name: name.replace("_", " ").title(), lambda name: f" {name.replace('_', '-')} "]
NUMBERS = [str, "{:,}".format, "{}.0".format, "{:,.2f}".format]
DAYS = [
    date.isoformat,
    "{:%d/%m/%Y}".format,
    "{:%m/%d/%y}".format,
    "{:%d.%m.%Y}".format,
    "{:%d-%b-%y}".format,
    "{:%B %d, %Y}".format,
    "{:%Y-%m-%d} 00:00:00".format,
    lambda day: str((day - date(1899, 12, 30)).days),
    lambda day: str(int((ist(f"{day} 00:00") + timedelta(days=1)).timestamp())),
]
people = st.fixed_dictionaries(
    {
        "name": st.sampled_from(["Zoë D’Souza", 'Rao, "Asha"; Jr', "Nan", "O'Brien | Sons"]),
        "address": st.sampled_from(["1 MG Road\nBengaluru", "Flat 2, Café Lane"]),
        "credits": st.integers(0, 10**7),
        "paid_until": st.dates(date(2027, 1, 1), date(2035, 1, 1)),
    }
)


@with_fixtures
@given(listed=st.lists(people, min_size=1, max_size=4), data=st.data())
def test_a_table_in_a_random_dialect_reads_back_the_same(site, tmp_path, listed, data):
    def choose(*choices):
        return data.draw(st.sampled_from(choices))

    # One date shows the order of the rest.
    listed[0]["paid_until"] = date(2027, 6, 25)
    rows = [
        person | {"external_id": f"00{number}", "plan": "pro", "state": "29"} for number, person in enumerate(listed)
    ]
    order = data.draw(st.permutations(list(rows[0])))
    is_workbook = choose(False, False, True)
    forms = {
        "credits": choose(*NUMBERS, *[int] * is_workbook),
        "paid_until": choose(*DAYS, *[lambda day: day] * is_workbook),
        "plan": choose(str, str.upper, "{} plan".format),
        "state": choose(str, lambda _: "karnataka", lambda _: "KA"),
    }
    margin = choose([], [""])
    lines = choose([], [["Customers, as of today"], []])
    lines = [*lines, margin + list(map(choose(*HEADERS), order))]
    for row in rows:
        lines += [margin + [forms.get(column, str)(row[column]) for column in order] + margin, *choose([], [["", ""]])]
    path = tmp_path / "customers"
    if is_workbook:
        workbook = openpyxl.Workbook()
        for line in lines:
            workbook.active.append(line)
        workbook.save(path)
    else:
        text = io.StringIO()
        dialect = {"delimiter": choose(*",;\t"), "quoting": choose(csv.QUOTE_ALL, csv.QUOTE_MINIMAL)}
        csv.writer(text, lineterminator=choose("\n", "\r\n"), **dialect).writerows(lines)
        path.write_bytes(text.getvalue().encode(choose("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")))
    assert [
        (each.external_id, each.details["name"], each.details["address"], each.credits, each.paid_until, each.plan)
        for each in entries_in(path)
    ] == [
        (r["external_id"], r["name"], r["address"], r["credits"], ist(f"{r['paid_until']} 00:00") + timedelta(1), "pro")
        for r in rows
    ]


@with_fixtures
@given(text=st.text("=+-@';\n\" a7क", min_size=1, max_size=8).filter(lambda text: text == text.strip()))
@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_what_we_write_is_no_formula_and_reads_back_whole(tmp_path, name, text):
    with writing_table(tmp_path / name) as write:
        write(["external_id", "name"])
        write(["007", text])
    (_, (_, written)), *_ = list(files.read_lines(tmp_path / name, []))[1:]
    assert written[0] not in "=+-@"
    with open_table(tmp_path / name) as table:
        assert [row.values for row in table.rows()] == [{"external_id": "007", "name": text}]


@pytest.mark.parametrize(
    "written", ["120000", "1,20,000", "120,000", "120000.0", "1.20000E+05", "1 20 000", "120.000,00", "१२००००"]
)
def test_numbers(written):
    assert cells.credits(written) == 120_000


@pytest.mark.parametrize("written", ["1.200", "1.000", "12.5", "1,2", "12,34", "ten", "9" * 5000, "1e3"])
def test_a_number_that_is_unclear_or_not_whole_is_refused(written):
    with pytest.raises(ValueError, match=r"whole number|thousands"):
        cells.credits(written)


@pytest.mark.parametrize(
    "written",
    ["2027-06-25T13:00:00Z", "25/06/2027 6:30 PM", "2027-06-25 18:30:00+05:30", "1813928400", "1813928400000"],
)
def test_a_date_with_a_time_is_exact(written):
    assert dates.read_moment(written, None) == ist("2027-06-25 18:30")


@pytest.mark.parametrize("written", ["31/02/2027", "25 Jun", "2027", "0000-00-00", "9999-12-31", "1/1/2027 25:00"])
def test_what_is_no_date_is_refused(written):
    with pytest.raises(ValueError, match="Write a date"):
        dates.read_moment(written, None)


def test_unknown_columns_are_named_and_lines_keep_their_numbers(tmp_path):
    rows, notes = values_in(tmp_path, 'sep=;\n\nE-mail;Shoe size;;Address\na@b.in;9;x;"1\n2"\n\nc@d.in\n')
    assert rows == [(4, {"email": "a@b.in", "address": "1\n2"}), (7, {"email": "c@d.in"})]
    assert notes == ["These columns are not known, and are not imported: Shoe size; column 3, which has no header."]


def test_an_id_or_a_name_is_read_as_a_program_meant_it(tmp_path):
    rows, notes = values_in(tmp_path, "external_id,name,carried_over\n12.0,NULL\n\\N,Null\n1.0,NULL,{}\n")
    exact = {"external_id": "1.0", "name": "NULL", "carried_over": "{}"}
    assert ([values for _, values in rows], len(notes)) == ([{"external_id": "12"}, {"name": "Null"}, exact], 3)


def test_a_stray_byte_does_not_spoil_the_rest_of_its_line(tmp_path):
    rows, notes = values_in(tmp_path, "email,name\na@b.in,Zoë Ren".encode() + b"\xe9")
    assert (rows[0][1]["name"], "Windows-1252" in notes[0]) == ("Zoë René", True)


def test_a_workbooks_numbers_are_read_as_shown(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Read me first"])
    sheet = workbook.create_sheet("People")
    sheet.append(["External ID", "Phone", "Paid until", "Trial used"])
    sheet.append([7, 919876543210, datetime(2027, 6, 25), True])
    sheet.append([1234567890123456789])
    sheet["A2"].number_format = "000"
    workbook.save(saved := io.BytesIO())
    rows, notes = values_in(tmp_path, saved.getvalue())
    first = {"external_id": "007", "phone": "919876543210", "paid_until": "2027-06-25T00:00:00", "trial_used": "True"}
    assert rows == [(2, first), (3, {"external_id": "1.23457E+18"})]
    assert notes == ["Only the sheet People is read, and not: Sheet."]


def test_dates_that_a_spreadsheet_has_half_swapped_are_refused(site, tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["external_id", "credits_expire_at"], ["a", datetime(2027, 3, 4)], ["b", "25/06/2027"]):
        workbook.active.append(row)
    workbook.save(path := tmp_path / "customers.xlsx")
    with pytest.raises(UnreadableFile, match="swapped days and months in credits_expire_at: line 2"):
        entries_in(path)
    workbook.active.append(["c", datetime(2027, 3, 14)])
    workbook.save(path)
    assert entries_in(path)[0].credits_expire_at == ist("2027-03-05 00:00")


def with_formula(path, saved_as, is_from_excel):
    """A workbook whose second customer has a formula for credits. `saved_as` is the rest of that cell's XML."""
    workbook = openpyxl.Workbook()
    for row in (["external_id", "credits", "Notes"], ["a", None, "=1+1"], ["b", "=2*50"]):
        workbook.active.append(row)
    workbook.active["B2"].number_format = "0.00"
    workbook.calculation.fullCalcOnLoad = None if is_from_excel else True
    workbook.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as written, zipfile.ZipFile(path, "w") as archive:
        for name in written.namelist():
            archive.writestr(name, re.sub(rb'(?<=<c r="B3").*?(?=</c>)', saved_as.encode(), written.read(name)))
    return path


@pytest.mark.parametrize(
    ("saved_as", "is_from_excel", "credits"),
    [
        ("><f>2*50</f><v />", False, None),
        ("><f>2*50</f>", True, None),
        (' t="str"><f>2*50</f><v></v>', False, None),
        ("><f>2*50</f><v>0</v>", False, None),
        ("><f>2*50</f><v>100</v>", False, 100),
        ("><f>2*0</f><v>0</v>", True, 0),
        (' t="str"><f>""</f><v></v>', True, 0),
    ],
)
def test_a_formula_that_was_never_calculated_refuses_its_row(site, tmp_path, saved_as, is_from_excel, credits):
    path = with_formula(tmp_path / "customers.xlsx", saved_as, is_from_excel)
    result = run_import(path, report_path=tmp_path / "refused.csv")
    if credits is None:
        assert [(each.line, each.column) for each in result.problems] == [(3, "credits")]
        assert "never calculated" in run_import(tmp_path / "refused.csv").problems[0].cure
    else:
        assert (result.problems, result.counts["credits"]) == ([], credits)


def test_a_cell_too_long_for_a_workbook_is_not_cut_short(tmp_path):
    with pytest.raises(BillingError, match=r"Write a \.csv"), writing_table(tmp_path / "out.xlsx") as write:
        write(["x" * 32_768])
    assert list(tmp_path.glob("out*")) == []


def zipped(size):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * size)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "No header"),
        ("name,phone\nAsha,1", "No header"),
        (b"%PDF-1.4\n\x00\x81\xff" * 50, "No header"),
        (b"\xd0\xcf\x11\xe0 old", "old .xls"),
        (zipped(10), "not a readable .xlsx"),
        (zipped(2_000_000), "unpacks to more than 1 MB"),
        ("x" * 1_000_001, "larger than 1 MB"),
        ("email\n" + "a@b.in\n" * 11, "more than 10 rows"),
        ("Email,e-mail\n", "both mean email"),
        ('email,name\na@b.in,"Asha\nc@d.in,Ravi\n', "Line 2 has a quotation mark"),
        ('email,name\na@b.in,"Asha\nc@d.in,"Ravi"\n', "Line 2 has a quotation mark"),
    ],
    ids=lambda each: each if isinstance(each, str) and len(each) < 30 else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(tmp_path, monkeypatch, content, cause):
    monkeypatch.setattr(files, "LARGEST_FILE", 1_000_000)
    monkeypatch.setattr(tables, "MOST_ROWS", 10)
    with pytest.raises(UnreadableFile, match=cause):
        values_in(tmp_path, content)
