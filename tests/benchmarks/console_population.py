"""Fills a database with two years of a growing business, for timing the console.

A thousand customers are made up one by one, from the rows of two real ones, and the database then copies them.
The rows have true shapes, sizes and links, but no balances or digests, so they would not pass `audit`.
"""

import random
from collections import defaultdict
from contextlib import contextmanager
from datetime import timedelta

from sqlalchemy import Text, cast, func, insert, literal, select, text, true

from billing_site.billing.subscriptions.cancel_reasons import LABELS
from billing_site.core import clock
from billing_site.models import (
    Customer,
    CustomerName,
    Document,
    InboundEvent,
    LedgerEntry,
    Order,
    Payment,
    Period,
    Refund,
    Sale,
    Subscription,
    session,
    transaction,
)

ORIGINALS = 1000
FIRST_ID = 1001
MODELS = (
    Customer,
    CustomerName,
    Order,
    Subscription,
    Payment,
    Sale,
    Period,
    Refund,
    Document,
    LedgerEntry,
    InboundEvent,
)
# Text columns that are unique, or that point to one which is.
KEYS = {
    "id", "email", "external_id", "razorpay_id", "order_id", "subscription_id", "invoice_id", "payment_id", "sale_id",
    "cause_id", "number", "series", "event_id",
}  # fmt: skip
# What is run before the rows are loaded, and after.
BULK_SETTINGS = {
    "sqlite": (
        ["PRAGMA foreign_keys=OFF", "PRAGMA synchronous=OFF", "PRAGMA cache_size=-500000", "PRAGMA temp_store=MEMORY"],
        ["PRAGMA wal_checkpoint(TRUNCATE)"],
    ),
    "postgresql": (
        ["SET session_replication_role=replica", "SET work_mem='500MB'", "SET maintenance_work_mem='500MB'"],
        ["VACUUM ANALYZE", "CHECKPOINT"],
    ),
}
PRICES = {("pro", "monthly"): 399_00, ("pro", "annual"): 3990_00, ("business", "monthly"): 999_00}


def _columns_of(model, customer_id):
    owner = model.id if model is Customer else model.customer_id
    row = dict(session.execute(select(model.__table__).where(owner == customer_id)).mappings().first())
    return {name: value for name, value in row.items() if name != "id"}


class _Business:
    """Four in ten customers subscribe, four buy packs, one only has a trial, and one buys nothing."""

    def __init__(self, shopper_id, subscriber_id):
        self.chance = random.Random(19)
        self.now = clock.this_second()
        self.rows = defaultdict(list)
        self.real = {model: _columns_of(model, shopper_id) for model in (Customer, Order, Payment, Sale, Document)}
        self.real |= {model: _columns_of(model, subscriber_id) for model in (Subscription, Period)}

    def add(self, model, **columns):
        self.rows[model].append(self.real.get(model, {}) | columns)
        return self.rows[model][-1]

    def key(self):
        return f"{self.chance.getrandbits(64):016x}"

    def customer(self, number):
        at = self.now - timedelta(seconds=int(730 * 86_400 * (1 - (number / ORIGINALS) ** 0.5)) + 3600)
        own = {"customer_id": FIRST_ID + number}
        named = {"external_id": f"bulk-{number}", "email": f"bulk-{number}@example.com", "name": f"Buyer {number}"}
        self.add(Customer, id=FIRST_ID + number, created_at=at, **named)
        for word in ("buyer", str(number)):
            self.add(CustomerName, word=word, **own)
        habit = number % 10
        if habit in (0, 8):
            self.period(own, "trial", at, at + timedelta(days=14))
        if habit < 4:
            self.subscribe(own, at + timedelta(days=14) if habit == 0 else at)
        elif habit < 8:
            for _ in range(self.chance.choice((1, 1, 2, 3))):
                self.buy_pack(own, at + (self.now - at) * self.chance.random())

    def period(self, own, kind, start, end, sale_id=None, subscription_id=None):
        dates = {"starts_at": start, "ends_at": end, "full_ends_at": end, "created_at": start}
        self.add(Period, kind=kind, sale_id=sale_id, subscription_id=subscription_id, **dates, **own)

    def buy_pack(self, own, at):
        item_id, amount = self.chance.choice((("starter", 99_00), ("pro", 199_00), ("enterprise", 499_00)))
        named = {"id": self.key(), "razorpay_id": self.key(), "item_id": item_id, "next_check_at": None}
        order = self.add(Order, amount=amount, created_at=at, **named, **own)
        self.charge(own, order, "pack", at, order_id=order["id"], subscription_id=None, invoice_id=None)

    def subscribe(self, own, at):
        (item_id, cycle), amount = self.chance.choices(list(PRICES.items()), (7, 1, 2))[0]
        named = {"id": self.key(), "razorpay_id": self.key(), "item_id": item_id, "cycle": cycle, "next_check_at": None}
        mandate = self.add(Subscription, amount=amount, created_at=at, registered_at=at, **named, **own)
        while at < self.now:
            end = clock.add_months(at, 1 if cycle == "monthly" else 12)
            links = {"order_id": None, "subscription_id": mandate["id"], "invoice_id": self.key()}
            self.period(own, "cycle", at, end, self.charge(own, mandate, "cycle", at, **links), mandate["id"])
            luck = self.chance.random()
            if luck < 0.06:
                reason = self.chance.choice([None, *LABELS.values()])
                mandate.update(status="cancelled", stop_cause="buyer", cancel_reason=reason)
                mandate["stop_requested_at"] = min(end, self.now)
                return
            if luck < 0.08:
                mandate.update(status="halted", is_interrupted=True)
                return
            at = end

    def charge(self, own, purchase, kind, at, **links):
        """Add a payment with its sale and invoice. One in eight fails first, and one in fifty is refunded."""
        amount = purchase["amount"]
        paid = {"amount": amount, "created_at": at, **own}
        links["product"] = f"pack:{purchase['item_id']}" if kind == "pack" else purchase["item_id"]
        if self.chance.random() < 1 / 8:
            self.add(Payment, id=self.key(), status="failed", was_captured=False, fee=None, **links, **paid)
        payment = self.add(Payment, id=self.key(), **links, **paid)
        sold = {"kind": kind, "item_id": purchase["item_id"], "subscription_id": links["subscription_id"]}
        sale = self.add(Sale, id=self.key(), payment_id=payment["id"], **sold, **paid)
        self.document("invoice", payment["id"], payment)
        self.add(LedgerEntry, kind="purchase", balance_after=50, **paid | {"amount": 50})
        if self.now - at < timedelta(days=90):
            self.add(InboundEvent, event_id=self.key(), name="payment.captured", lane="events", created_at=at, **own)
        if self.chance.random() < 1 / 50:
            payment["amount_refunded"] = amount
            refund = {"id": self.key(), "payment_id": payment["id"], "amount": amount, "created_at": at}
            self.document("credit_note", self.add(Refund, status="processed", **refund)["id"], payment)
        return sale["id"]

    def document(self, kind, cause_id, payment):
        serial = len(self.rows[Document]) + 1
        numbered = {"id": self.key(), "series": "B", "serial": serial, "number": f"B/{serial}", "kind": kind}
        amounts = {"total": payment["amount"], "taxable": payment["amount"] * 100 // 118}
        links = {"cause_id": cause_id, "payment_id": payment["id"], "customer_id": payment["customer_id"]}
        links["product"] = payment["product"]
        self.add(Document, issued_at=payment["created_at"], **numbered, **amounts, **links)


def _copy(model, times):
    """Have the database repeat the made-up customers' rows, under new ids and in order of time."""
    table = model.__table__
    copies = select(literal(1).label("n")).cte("copies", recursive=True, nesting=True)
    copies = copies.union_all(select(copies.c.n + 1).where(copies.c.n < times))
    copies = select(copies).subquery()
    owner = table.c.id if model is Customer else table.c.get("customer_id")
    values = {}
    for column in table.columns:
        if column is owner:
            values[column.name] = column + copies.c.n * ORIGINALS
        elif column.name in KEYS and isinstance(column.type, Text):
            values[column.name] = cast(copies.c.n, Text) + "-" + column
        elif column.name != "id":
            values[column.name] = column
    query = select(*values.values()).select_from(table.join(copies, true()))
    if owner is not None:
        query = query.where(owner >= FIRST_ID)
    when = table.c.get("issued_at", table.c.get("created_at"))
    session.execute(insert(table).from_select(list(values), query.order_by(when)))


@contextmanager
def _loading_in_bulk(database):
    """Skip the checks of foreign keys, and make the plain indexes afterwards, which is several times as quick."""
    indexes = [index for model in MODELS for index in model.__table__.indexes if not index.unique]
    before, after = BULK_SETTINGS[database]
    for statement in before:
        session.execute(text(statement))
    for index in indexes:
        index.drop(session.connection())
    yield
    for index in indexes:
        index.create(session.connection())
    for statement in after:
        session.execute(text(statement))


def fill(site, size):
    """Add `size` customers, in whole thousands. Gives the number of rows in each table."""
    shopper, subscriber = site.buyer(), site.buyer()
    shopper.buy()
    subscriber.subscribe()
    business = _Business(shopper.id, subscriber.id)
    for number in range(ORIGINALS):
        business.customer(number)
    with _loading_in_bulk(site.engine.dialect.name):
        for model in MODELS:
            with transaction():
                session.execute(insert(model.__table__), business.rows[model])
                if size > ORIGINALS:
                    _copy(model, size // ORIGINALS - 1)
    # The pages are timed on new connections, with the site's own settings.
    session.close()
    site.engine.dispose()
    return {model.__tablename__: session.scalar(select(func.count()).select_from(model)) for model in MODELS}
