import zipfile

from billing_site.accounts import operators
from tests.support.site import PASSWORD


def test_an_operator_downloads_a_quarters_books(site, tab):
    operators.create_operator("operator@example.com", PASSWORD)
    site.buyer(country="US", state=None).buy("pro", "card")
    tab.open("/admin/exports")
    tab.log_in("operator@example.com")
    tab.sees("One download closes the month")
    tab.inspect("exports with a buyer abroad")
    choice = tab.page.get_by_label("Month or quarter")
    choice.select_option(choice.locator("optgroup[label=Quarters] option").first.get_attribute("value"))
    with tab.page.expect_download() as download:
        tab.click("Download the books")
    assert download.value.suggested_filename.startswith("books-quarter-")
    assert "summary.txt" in zipfile.ZipFile(download.value.path()).namelist()
