import io
import json
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from billing_site.books.closing import write_books
from billing_site.invoicing.gstr1 import HEADERS
from billing_site.invoicing.spreadsheet import span_of
from tests.books.reading import Export
from tests.web.conftest import console  # noqa: F401

FILES = {f"{name}.csv" for name in (*HEADERS, "gstr3b", "register", "payouts", "journal", "deferred-revenue")} | {
    "gstr1.json", "journal.csv.rules", "tally-ledgers.xml", "tally-vouchers.xml", "summary.txt", "points-to-check.txt",
}  # fmt: skip


def test_one_command_closes_a_month_or_a_quarter(site, buyer, command, tmp_path):
    buyer.buy()
    for option, month in (("--month", "2027-01"), ("--quarter", "2027-03")):
        folder = tmp_path / "new" / month
        done = command(site.settings, "export", "books", option, month, "--out", folder)
        assert (done.exit_code, {each.name for each in folder.iterdir()}) == (0, FILES)
        assert Export(folder).summary in done.output and Export(folder).figures("Net sales")[-1] == 99
    command(site.settings, "export", "gstr1", "--quarter", "2027-03", "--out", tmp_path / "return")
    assert json.loads((tmp_path / "return/gstr1.json").read_text())["fp"] == "032027"
    assert "TST/26-27/000001" in command(site.settings, "export", "register", "--quarter", "2027-03").stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "--month"),
        (("--month", "2027-01", "--quarter", "2027-03"), "either --month or --quarter"),
        (("--quarter", "2027-02"), "2027-03"),
        (("--quarter", "Q4"), "YYYY-MM"),
    ],
)
def test_an_unclear_span_is_refused_before_anything_is_written(site, command, tmp_path, options, words):
    done = command(site.settings, "export", "books", *options, "--out", tmp_path / "books")
    assert done.exit_code and words in done.output and not (tmp_path / "books").exists()


def test_the_console_gives_the_books_as_one_download(site, console, tmp_path):  # noqa: F811
    site.buyer(country="US", state=None).buy("pro", "card")
    page = console.get("/admin/exports").text
    assert 'value="2026-12:quarter">Oct to Dec 2026' in page and "Other Territory (97)" in page
    download = console.get("/admin/exports/download?kind=books&month=2027-03:quarter&place_for_abroad=97")
    assert download.headers["Content-Disposition"] == 'attachment; filename="books-quarter-2027-03.zip"'
    archive = zipfile.ZipFile(io.BytesIO(download.data))
    archive.extractall(tmp_path / "books")
    assert (set(archive.namelist()), Export(tmp_path / "books").json["b2cs"][0]["pos"]) == (FILES, "97")


def test_a_sale_made_during_an_export_is_in_none_of_its_files(site, buyer, tmp_path):
    buyer.buy()
    later = [site.buyer()]

    def sell():
        if later:
            with ThreadPoolExecutor(1) as pool:
                pool.submit(later.pop().buy).result()

    write_books(span_of("2027-01"), tmp_path, on_progress=sell)
    assert (Export(tmp_path).balances["Razorpay"], later) == (99, [])
