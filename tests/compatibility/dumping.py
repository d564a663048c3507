"""Dumps of populated databases, one for each schema. Run this module to write the one for today's."""

import json
import tempfile
from datetime import datetime
from pathlib import Path

from PIL import Image
from sqlalchemy import DateTime, LargeBinary, MetaData

from billing_site.accounts import operators
from billing_site.billing import refunds
from billing_site.billing.corrections import correct_invoice, document_numbered
from billing_site.billing.pricing.coupons import create_coupon
from billing_site.billing.privacy import delete_account
from billing_site.models import (
    OperatorAction,
    schema,
    session,
    transaction,
)
from billing_site.models.copying import continue_serial
from billing_site.moving import uploads
from billing_site.outbox.webhooks import add_endpoint
from billing_site.sandbox import refunds as dashboard
from tests.support.catalogs import metered
from tests.support.moving import imported, old_subscription
from tests.support.site import PASSWORD, Site, iso
from tests.support.transfers import BANK_DETAILS, proforma_for, record, send_back

FOLDER = Path(__file__).parent / "dumps"
CATALOG = metered("credits = 600", "credits_per_month = 50")


def tables_in(engine):
    """As the database itself describes them, since the models are today's and the dump may be old."""
    metadata = MetaData()
    metadata.reflect(engine)
    return {name: table for name, table in sorted(metadata.tables.items()) if name != "alembic_version"}


def read_rows(engine):
    def plain(value):
        return (
            value.isoformat() if isinstance(value, datetime) else value.decode() if isinstance(value, bytes) else value
        )

    with engine.connect() as connection:
        return {
            name: [
                {key: plain(value) for key, value in row.items() if value is not None}
                for row in connection.execute(table.select()).mappings()
            ]
            for name, table in tables_in(engine).items()
        }


def write_rows(engine, rows):
    def typed(column, value):
        return (
            datetime.fromisoformat(value)
            if isinstance(column.type, DateTime)
            else value.encode()
            if isinstance(column.type, LargeBinary)
            else value
        )

    with engine.connect() as connection:
        tables = tables_in(engine)
        connection.exec_driver_sql("BEGIN")
        for name, table in tables.items():
            for row in rows[name]:
                connection.execute(
                    table.insert().values({key: typed(table.c[key], value) for key, value in row.items()})
                )
            continue_serial(connection, table)
        connection.commit()


def sell_to_a_company(site):
    logo = site.folder / "logo.png"
    Image.new("RGB", (2, 2)).save(logo)
    site.restart(bank_details=BANK_DETAILS, brand_logo=logo)
    company = site.buyer()
    number = proforma_for(company, "starter", po_number="PO-1")["number"]
    record(number, "100", "ZZZZN0001", tds="2")
    send_back(number, "3", "ZZZZR0001")
    correct_invoice(document_numbered(company.documents[0]["number"]), "A new name", {"name": "Acme"})


def populate(site):
    """Something in every table."""
    site.world.set(webhooks="dropped")
    create_coupon("TEN", percent_off=10)
    operators.create_operator("operator@example.com", PASSWORD)
    subscriber, shopper, abroad = (
        site.buyer(name="श्रीकांत Rao"),
        site.buyer(state="27", gstin="27ZZZCZ0003Z1ZY"),
        site.buyer(country="US", state=None),
    )
    subscriber.subscribe()
    site.wait(days=10)
    subscriber.change("business monthly")
    abroad.post("/subscriptions/trial", plan_id="pro")
    dashboard.decide_dispute(site.world, dashboard.open_dispute(site.world, abroad.buy()), "lost")
    refunds.request_refund(shopper.buy("pro monthly", coupon="TEN")["id"], 10000, "Goodwill", "key")
    site.reconcile()
    site.work("mail")
    add_endpoint("http://127.0.0.1:9/hook")
    shopper.grant(20, expires_at=iso("2027-06-01 00:00"))
    shopper.spend(3, "job-1")
    shopper.app("POST", "/credits/holds", amount=2)
    site.world.set(webhooks="delivered")
    subscriber.pay(subscriber.order())
    site.post_webhook(site.take_webhooks()[1]["body"].encode(), "still-waiting")
    subscriber.post(f"/invoices/{subscriber.documents[0]['id']}/resend")
    site.buyer().buy("pro annual")
    shopper.use("uploads", key="upload-1")
    shopper.app("POST", "/usage/holds", meter="renders")
    sell_to_a_company(site)
    imported(site, credits=9, plan="pro", razorpay_subscription_id=old_subscription(site.world)["id"])
    uploads.receive("people.csv", b"email\nravi@example.com\n", None)
    leaver = site.buyer()
    leaver.post("/subscriptions/trial", plan_id="pro")
    delete_account(leaver.id)
    with transaction():
        session.add(
            OperatorAction(
                operator="operator@example.com", action="compare", subject="", reason="Sample", outcome="Done."
            )
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        made = Site(Path(folder), f"sqlite:///{folder}/billing.db", catalog=CATALOG, webhooks_allow_private=True)
        with made.running:
            populate(made)
            lines = [
                f'"{name}": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]"
                for name, rows in read_rows(made.engine).items()
            ]
            with (FOLDER / f"{schema.newest_revision()}.json").open("x") as file:
                file.write("{\n" + ",\n".join(lines) + "\n}\n")
