"""Stores Razorpay's webhooks before responding to them, and processes them afterwards.

The `events` queue never calls Razorpay, so a slow Razorpay cannot delay a plain purchase. An event that needs a fetch
moves to the `fetch` queue.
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

# Events that are not ours can still contain someone's email and phone, so they go sooner.
UNRELATED_EVENTS_KEPT_FOR = timedelta(days=16)

_STORE = Prebuilt(
    text(
        "INSERT INTO inbound_events (event_id, body, lane, attempts, due_at, created_at) "
        "VALUES (:event_id, :body, 'events', 0, :now, :now) ON CONFLICT (event_id) DO NOTHING"
    )
    .bindparams(bindparam("now", type_=UtcDateTime))
    .columns()
)


def receive(body: bytes, signature: str | None, event_id: str | None) -> None:
    """Check a webhook's signature and store its event, once for each event id.

    Razorpay never resends after a 200 response, so this returns only once the event is on disk.
    """
    if not is_signed_webhook(body, signature):
        raise SignatureInvalid("The X-Razorpay-Signature header does not match the body.")
    if not (event_id and len(event_id) <= 100 and event_id.isascii() and event_id.isprintable()):
        event_id = "sha256:" + hashlib.sha256(body).hexdigest()
    with writing_one_statement() as driver:
        _STORE.run(driver, event_id=event_id, body=body, now=clock.now())


def process_waiting(limit: int, only_id: int | None = None) -> int:
    """Process up to `limit` events from the `events` queue in one transaction, and return how many there were."""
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
    """Lock the customers and coupons of these orders. Return the orders by Razorpay id and the customers by id.

    It makes a few reads for the whole batch, so that settling each event needs none.
    """
    is_in_batch = Order.razorpay_id.in_(razorpay_ids - {None})
    owners = session.scalars(select(Order.customer_id).where(is_in_batch)).all() if razorpay_ids else []
    if not owners:
        return {}, {}
    customers = lock_customers(owners)
    with_payments = selectinload(Order.payments).options(
        selectinload(Payment.sale), selectinload(Payment.refunds), selectinload(Payment.disputes)
    )
    orders = session.scalars(select(Order).where(is_in_batch).options(with_payments)).all()
    lock_coupons(order.coupon_id for order in orders)
    return {order.razorpay_id: order for order in orders}, customers


def _snapshot(event: Event) -> PaymentSnapshot | None:
    refunds = [event.refund] if event.refund else []
    return PaymentSnapshot(event.payment, refunds, came_by_webhook=True) if event.payment else None


def _process(row: InboundEvent, event: Event, orders: dict[str | None, Order], customers: dict[int, Customer]) -> None:
    """Settle an event that needs no call to Razorpay, move it to the `fetch` queue, or ignore it."""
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
    """Process an event from the `fetch` queue, asking Razorpay for the current state of what it names.

    The event's copy of a subscription or dispute may be stale, so it is only a prompt to fetch.
    """
    event = read_event(row.body or b"")
    snapshot = _snapshot(event)
    purchase: Purchase | None = None
    changes: list[str] = []
    if event.subscription_id:
        if subscription := payments.subscription_by_razorpay_id(event.subscription_id):
            purchase = subscription
            changes = sync_subscription(subscription, snapshot, by_webhook=True)
    elif snapshot:
        purchase, changes = payments.ingest(snapshot)
        if purchase and event.dispute:
            changes += payments.refresh_dispute(event.dispute.id, event.dispute)
    summary = "; ".join(changes) or Outcome.ALREADY_KNOWN
    with transaction():
        finish(row, summary if purchase else "ignored: not ours", purchase)


def finish(row: InboundEvent, outcome: str, purchase: Purchase | None = None) -> None:
    """Mark an event as processed and set when it is pruned. A deleted customer's event loses its body at once."""
    row.outcome = outcome
    row.due_at = None
    row.last_error = None
    row.customer_id = purchase.customer_id if purchase else None
    kept_for = timedelta(days=settings().event_retention_days) if purchase else UNRELATED_EVENTS_KEPT_FOR
    row.prune_at = clock.now() + kept_for
    if purchase and session.get_one(Customer, purchase.customer_id).deleted_at:
        row.body = None
