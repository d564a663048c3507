from billing_site.accounts import operators
from tests.support.site import PASSWORD

PEOPLE = "Email,Credits,Phone,Shoe size\nasha@example.com,1200\nravi@example.com,5,9.19E+11\n"


def test_an_operator_uploads_a_file_and_confirms_its_preview(site, tab):
    operators.create_operator("operator@example.com", PASSWORD)
    tab.open("/admin/import")
    tab.log_in("operator@example.com")
    tab.inspect("import")
    tab.page.get_by_label("A CSV").set_input_files(
        {"name": "people.csv", "mimeType": "text/csv", "buffer": PEOPLE.encode()}
    )
    tab.click("Upload and preview")
    tab.page.get_by_text("Nothing has been changed yet").wait_for()
    tab.sees("Line 3, phone")
    tab.inspect("import-preview")
    tab.page.get_by_label("Reason").fill("Moving in")
    tab.click("Import 1 customer")
    tab.page.get_by_text("What was done").wait_for()
    tab.sees("Imported people.csv")
