import io

from billing_site.billing import privacy
from billing_site.models import Customer, OperatorAction
from billing_site.models.imports import Upload
from tests.support.moving import Imported, old_subscription
from tests.support.site import text_of


def upload(site, console, content, **fields):
    """Gives the path of the upload's page, once the worker has looked at it."""
    page = console.submit("/admin/import", file=(io.BytesIO(content.encode()), "people.csv"), **fields)
    assert "Checking people.csv" in text_of(page)
    site.work("imports")
    return page.request.path


def test_a_file_is_uploaded_previewed_and_confirmed(site, console):
    content = "External ID;Credits;Plan;Paid until;Phone\n007;1,200;Pro;03/04/2027\n008;;;;<b>9</b>\n"
    path = upload(site, console, content, dates="dmy")
    preview = console.get(path)
    assert all(words in text_of(preview) for words in ("Credits 1,200", "Line 3, phone", "Import 1 customer"))
    assert ("<b>9" in preview.text, site.count(Customer, ~Customer.is_operator)) == (False, 0)
    assert "008" in console.get(f"{path}/report").text
    upload_id = path.rpartition("/")[2]
    console.do("import_customers", upload_id=upload_id)
    assert "not waiting to be confirmed" in text_of(console.do("import_customers", upload_id=upload_id))
    site.work("imports")
    assert "Imported people.csv" in text_of(console.get(path))
    assert (Imported(site, "007").credits, site.rows(OperatorAction)[0].action) == (1200, "import customers")
    assert site.rows(Upload)[0].content is None
    assert site.client().get(f"{path}/report").status_code == 302
    privacy.delete_account(Imported(site, "007").id)
    assert site.count(Upload) == 0


def test_a_file_that_cannot_be_read_says_why_and_is_forgotten_in_time(site, console):
    assert "No header was found" in text_of(console.get(upload(site, console, "x" * 2_000_000)))
    assert "Choose a file" in text_of(console.submit("/admin/import"))
    too_large = console.submit("/admin/import", file=(io.BytesIO(b"x" * 10_000_001), "people.csv"))
    assert (too_large.status_code, "10 MB" in too_large.text) == (413, True)
    site.wait(days=3)
    site.work("imports")
    assert site.count(Upload) == 0


def test_an_outage_is_shown_and_waited_out(site, console):
    content = f"external_id,state,plan,razorpay_subscription_id\na,29,pro,{old_subscription(site.world)['id']}"
    site.world.set(api="html_502")
    path = upload(site, console, content)
    assert "tried again by itself" in text_of(console.get(path))
    site.world.set(api="healthy")
    site.wait(seconds=60)
    site.work("imports")
    assert "Subscriptions adopted 1" in text_of(console.get(path))
