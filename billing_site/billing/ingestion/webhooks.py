"""Inbound webhooks: stored before they are answered, and processed afterwards.

The `events` lane never calls Razorpay, so a slow Razorpay cannot delay a plain purchase. An event that needs a
fetch moves to the `fetch` lane.
"""

import hashlib
from datetime import timedelta

from sqlalchemy import bindparam, select, text
from sqlalchemy.orm import selectinload

from billing_site.billing.ingestion import payments
from billing_site.billing.pricing.coupons import lock_coupons
from billing_site.billing.settlement.enrichment import is_complete
from billing_site.billing.settlement.recording import PaymentSnapshot, known_payment
from billing_site.billing.settlement.settle import Outcome, settle
from billing_site.billing.subscriptions.sync import sync_subscription
from billing_site.core import clock
from billing_site.core.errors import SignatureInvalid
from billing_site.core.settings import settings
from billing_site.gateway.events import Event, read_event
from billing_site.gateway.signatures import is_signed_webhook
from billing_site.models import Customer, InboundEvent, Order, Payment, Purchase, session, transaction
from billing_site.models.columns import UtcDateTime
from billing_site.models.customers import lock_customers
from billing_site.models.enums import Queue
from billing_site.models.prebuilt import Prebuilt, writing_one_statement

# Events that are not ours can still hold someone's email and phone, so they go sooner.
STRANGERS_KEPT_FOR = timedelta(days=16)

_STORE = Prebuilt(
    text(
        "INSERT INTO inbound_events (event_id, body, lane, attempts, due_at, created_at) "
        "VALUES (:event_id, :body, 'events', 0, :now, :now) ON CONFLICT (event_id) DO NOTHING"
    )
    .bindparams(bindparam("now", type_=UtcDateTime))
    .columns()
)


def receive(body: bytes, signature: str | None, event_id: str | None) -> None:
    """Razorpay never resends what we answered 200, so this returns only once the event is on disk."""
    if not is_signed_webhook(body, signature):
        raise SignatureInvalid("The X-Razorpay-Signature header does not match the body.")
    if not (event_id and len(event_id) <= 100 and event_id.isascii() and event_id.isprintable()):
        event_id = "sha256:" + hashlib.sha256(body).hexdigest()
    with writing_one_statement() as driver:
        _STORE.run(driver, event_id=event_id, body=body, now=clock.now())


def process_waiting(limit: int, only_id: int | None = None) -> int:
    """Settle up to `limit` events in one transaction, and give how many there were."""
    waiting = select(InboundEvent).where(InboundEvent.queue == Queue.EVENTS, InboundEvent.due_at <= clock.now())
    if only_id:
        waiting = waiting.where(InboundEvent.id == only_id)
    with transaction():
        rows = session.scalars(
            waiting.order_by(InboundEvent.due_at).limit(limit).with_for_update(skip_locked=True)
        ).all()
        events = [read_event(row.body or b"") for row in rows]
        orders, customers = _lock_orders({event.payment.order_id for event in events if event.payment})
        for row, event in zip(rows, events, strict=True):
            _process(row, event, orders, customers)
            row.name = event.name
    return len(rows)


def _lock_orders(razorpay_ids: set[str | None]) -> tuple[dict[str | None, Order], dict[int, Customer]]:
    """A few reads for the whole batch, so that settling each event needs none."""
    named = Order.razorpay_id.in_(razorpay_ids - {None})
    owners = session.scalars(select(Order.customer_id).where(named)).all() if razorpay_ids else []
    if not owners:
        return {}, {}
    customers = lock_customers(owners)
    with_payments = selectinload(Order.payments).options(
        selectinload(Payment.sale), selectinload(Payment.refunds), selectinload(Payment.disputes)
    )
    orders = session.scalars(select(Order).where(named).options(with_payments)).all()
    lock_coupons(order.coupon_id for order in orders)
    return {order.razorpay_id: order for order in orders}, customers


def _snapshot(event: Event) -> PaymentSnapshot | None:
    refunds = [event.refund] if event.refund else []
    return PaymentSnapshot(event.payment, refunds, came_by_webhook=True) if event.payment else None


def _process(row: InboundEvent, event: Event, orders: dict[str | None, Order], customers: dict[int, Customer]) -> None:
    snapshot = _snapshot(event)
    order = orders.get(snapshot.payment.order_id) if snapshot else None
    if order and snapshot and not event.dispute and is_complete(snapshot, known_payment(order, snapshot.payment.id)):
        finish(row, settle(customers[order.customer_id], order, snapshot), order)
    elif order or event.subscription_id or (snapshot and snapshot.payment.invoice_id):
        row.queue = Queue.FETCH
    elif snapshot:
        finish(row, "ignored: not ours")
    else:
        finish(row, "ignored: not needed" if event.is_readable else "ignored: unreadable")


def process_with_fetch(row: InboundEvent) -> None:
    """A subscription's or a dispute's snapshot may be stale, so the event is only a prompt to ask."""
    event = read_event(row.body or b"")
    snapshot = _snapshot(event)
    purchase: Purchase | None = None
    changes: list[str] = []
    if event.subscription_id:
        if subscription := payments.subscription_by_razorpay_id(event.subscription_id):
            purchase, changes = subscription, sync_subscription(subscription, snapshot, by_webhook=True)
    elif snapshot:
        purchase, changes = payments.ingest(snapshot)
        if purchase and event.dispute:
            changes += payments.refresh_dispute(event.dispute.id, event.dispute)
    with transaction():
        finish(row, ("; ".join(changes) or Outcome.ALREADY_KNOWN) if purchase else "ignored: not ours", purchase)


def finish(row: InboundEvent, outcome: str, purchase: Purchase | None = None) -> None:
    row.outcome, row.due_at, row.last_error = outcome, None, None
    row.customer_id = purchase.customer_id if purchase else None
    kept_for = timedelta(days=settings().event_retention_days) if purchase else STRANGERS_KEPT_FOR
    row.prune_at = clock.now() + kept_for
    if purchase and session.get_one(Customer, purchase.customer_id).deleted_at:
        row.body = None
