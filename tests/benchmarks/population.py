"""Filling a database with customers who copy two real ones, arrive evenly over the last year, and pass `audit`."""

from collections import defaultdict
from datetime import timedelta

from sqlalchemy import insert, text, update

from billing_site.billing.access.timeline import build_timeline
from billing_site.core import clock
from billing_site.invoicing.documents import digest_of
from billing_site.invoicing.numbering import format_number
from billing_site.models import (
    Customer,
    CustomerName,
    Document,
    DocumentCounter,
    LedgerEntry,
    Notice,
    Payment,
    Period,
    Sale,
    Subscription,
    session,
    transaction,
)
from tests.support import bulk

AT_ONCE = 5000
YEAR = 365 * 86_400
SERIES = "TST/00-01"


def rows_of(site, customer_id):
    found = {
        model: site.rows(model, customer_id=customer_id)
        for model in (Payment, Sale, Document, Notice, Period, Subscription)
    }
    return {
        model: {column.key: getattr(rows[0], column.key) for column in model.__table__.columns}
        for model, rows in found.items()
        if rows
    }


def add_purchase(rows, real, serial, own):
    """A payment with its sale, invoice and notice, and ten ledger entries."""
    payment_id, sale_id, credits = f"pay_g{serial}", f"sale_{serial}", real[Sale]["credits"]
    mandate = {"subscription_id": f"msub_{serial}" if Subscription in real else None}
    rows[Payment].append(real[Payment] | own | mandate | {"id": payment_id, "order_id": None})
    rows[Sale].append(real[Sale] | own | mandate | {"id": sale_id, "payment_id": payment_id})
    rows[Notice].append(real[Notice] | own | {"id": f"purchase:{sale_id}"})
    document = real[Document] | {
        "id": f"doc_{serial:09d}",
        "cause_id": payment_id,
        "payment_id": payment_id,
        "customer_id": own["customer_id"],
        "series": SERIES,
        "serial": serial,
        "number": format_number(SERIES, serial),
        "issued_at": own["created_at"],
    }
    rows[Document].append(document | {"digest": digest_of(Document(**document))})
    rows[LedgerEntry].append(
        own | {"amount": credits, "balance_after": credits, "kind": "purchase", "sale_id": sale_id}
    )
    rows[LedgerEntry] += [
        own | {"amount": -1, "balance_after": credits - n, "kind": "spend", "sale_id": None} for n in range(1, 10)
    ]
    return {"balance": credits - 9}


def add_subscription(rows, real, serial, own):
    """A trial, then a year that is still running. One in four has cancelled."""
    at, mandate_id = own["created_at"], f"msub_{serial}"
    named = {"id": mandate_id, "razorpay_id": f"sub_g{serial}", "status": "active" if serial % 4 else "cancelled"}
    mandate = real[Subscription] | own | named
    period = (
        {name: value for name, value in real[Period].items() if name != "id"} | own | {"subscription_id": mandate_id}
    )
    periods = [
        period | {"kind": kind, "sale_id": sale_id, "starts_at": start, "ends_at": end, "full_ends_at": end}
        for kind, sale_id, start, end in (
            ("trial", None, at - timedelta(days=90), at),
            ("cycle", f"sale_{serial}", at, at + timedelta(days=366)),
        )
    ]
    rows[Subscription].append(mandate)
    rows[Period] += periods
    spans = build_timeline([Period(**each) for each in periods], Subscription(**mandate) if serial % 4 else None)
    return {"access": [list(span) for span in spans]}


def grow(site, size, shopper_id, subscriber_id):
    """A third of the new customers subscribe, and the rest buy a pack."""
    shopper, subscriber = rows_of(site, shopper_id), rows_of(site, subscriber_id)
    for start in range(0, size, AT_ONCE):
        rows, cached = defaultdict(list), []
        for serial, customer_id in enumerate(bulk.add_customers(AT_ONCE), start + 1):
            at = clock.this_second() - timedelta(seconds=YEAR * (size - serial) // size)
            own = {"customer_id": customer_id, "created_at": at}
            columns = add_purchase(rows, shopper if serial % 3 else subscriber, serial, own)
            columns |= {"access": []} if serial % 3 else add_subscription(rows, subscriber, serial, own)
            cached.append(columns | {"id": customer_id})
            rows[CustomerName] += [{"customer_id": customer_id, "word": word} for word in ("buyer", str(customer_id))]
        with transaction():
            for model in (Subscription, Payment, Sale, Period, Document, Notice, LedgerEntry, CustomerName):
                session.execute(insert(model.__table__), rows[model])
            session.execute(update(Customer), cached)
            session.merge(DocumentCounter(series=SERIES, last_serial=start + AT_ONCE, last_issued_at=clock.now()))
    if site.engine.dialect.name == "postgresql":
        session.execute(text("VACUUM ANALYZE"))
