"""Data stored at any earlier schema opens whole today."""

import json

import pytest

from billing_site import create_app
from billing_site.models import schema
from tests.compatibility.dumping import FOLDER, read_rows, write_rows
from tests.support.site import PASSWORD, SETTINGS, iso, ok


def test_there_is_a_dump_of_the_newest_schema_with_something_in_every_table():
    assert all(json.loads((FOLDER / f"{schema.newest_revision()}.json").read_text()).values())


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*.json")), ids=lambda file: file.stem)
def test_a_dump_upgrades_passes_audit_and_carries_on(file, new_database, make_site):
    url, rows = new_database(migrated=False), json.loads(file.read_text())
    app = create_app(SETTINGS | {"database_url": url})
    engine = app.extensions["connections"].engine
    with app.app_context():
        schema.upgrade(file.stem)
        write_rows(engine, rows)
        schema.upgrade()
    after = read_rows(engine)
    engine.dispose()
    for table in ("customers", "ledger", "documents", "payments", "periods"):
        assert all(any(old.items() <= new.items() for new in after[table]) for old in rows[table]), table

    site = make_site(database_url=url, at="2027-01-20 12:01")
    assert site.violations() == []
    site.work("events")
    held = [ok(site.call("GET", f"user-{number}/entitlements")) for number in (1, 2, 3)]
    assert [(each["plan"], each["credits"]) for each in held] == [("business", 202), ("pro", 51), ("pro", 0)]
    assert held[0]["plan_expires_at"] == iso("2027-02-10 00:00")
    assert ok(site.call("POST", "user-2/credits/spend", {"amount": 3}, "job-1"))["credits"] == 53
    assert site.client().submit("/login", email="operator@example.com", password=PASSWORD).request.path == "/admin"
