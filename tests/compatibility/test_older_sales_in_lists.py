"""Sales that were stored before the console had lists can be filtered by plan and pack too."""

import json

from billing_site import create_app
from billing_site.models import schema
from tests.compatibility.dumping import FOLDER, read_rows, write_rows
from tests.support.site import SETTINGS


def test_an_upgrade_notes_what_each_payment_and_document_was_for(new_database):
    app = create_app(SETTINGS | {"database_url": new_database(migrated=False)})
    engine = app.extensions["connections"].engine
    with app.app_context():
        schema.upgrade("0002")
        write_rows(engine, json.loads((FOLDER / "0002.json").read_text()))
        schema.upgrade()
    rows = read_rows(engine)
    engine.dispose()
    sold = {
        sale["payment_id"]: f"pack:{sale['item_id']}" if sale["kind"] == "pack" else sale["item_id"]
        for sale in rows["sales"]
    }
    assert {"pack:starter", "business"} <= set(sold.values())
    assert sold.items() <= {payment["id"]: payment["product"] for payment in rows["payments"]}.items()
    assert {document["payment_id"]: document["product"] for document in rows["documents"]} == sold
