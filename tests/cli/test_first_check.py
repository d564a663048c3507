"""What an operator is told before the first sale."""

import pyotp
import pytest

from billing_site.accounts import operators
from billing_site.billing.catalog.loading import BUILT_IN
from billing_site.checkup.prices import check_catalog
from tests.support.site import LIVE, PASSWORD, SETTINGS, text_of

WARNING = "LIVE KEYS WITH THE EXAMPLE PRICES"
EXAMPLES = BUILT_IN.read_text("utf-8")


def test_an_empty_database_is_no_fault(site, new_database, command):
    checked = command(site.settings | {"database_url": new_database(migrated=False)}, "check")
    assert (checked.exit_code, "The database is empty. `billing-site serve`" in checked.output) == (0, True)


def test_a_database_that_is_behind_is_still_a_fault(command):
    command(SETTINGS, "db", "upgrade", "0001")
    assert "fault    Migrations: The database is at revision 0001" in command(SETTINGS, "check").output


@pytest.mark.parametrize("database", ["sqlite"])
@pytest.mark.parametrize(
    ("keys", "catalog", "is_warned"),
    [
        (LIVE, None, True),
        (LIVE, EXAMPLES, True),
        (LIVE, f"# Ours\n{EXAMPLES}".replace("\n", "\r\n"), True),
        (LIVE, EXAMPLES.replace("INR = 99,", "INR = 149,"), False),
        ({}, None, False),
    ],
    ids=["built in", "from init", "only a comment", "edited", "test keys"],
)
def test_live_keys_with_the_example_prices_are_warned_of(make_site, capsys, keys, catalog, is_warned):
    site = make_site(catalog=catalog, **keys)
    at_start_up = capsys.readouterr().err
    operators.create_operator("operator@example.com", PASSWORD)
    console = site.client()
    console.submit("/login", email="operator@example.com", password=PASSWORD)
    console.get("/admin/totp")
    with console.session_transaction() as cookie:
        code = pyotp.TOTP(cookie["enrolling_secret"]).now()
    overview = console.submit("/admin/totp", "/admin/totp", code=code)
    assert overview.request.path == "/admin"
    places = (at_start_up, check_catalog().message, text_of(overview))
    assert [WARNING in shown for shown in places] == [is_warned] * 3
