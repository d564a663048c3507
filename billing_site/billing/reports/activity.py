"""Lists everything that happened to one customer, for the console."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import select

from billing_site.billing.failure_reasons import failure_in_words
from billing_site.billing.reports.history import shown_status
from billing_site.core.money import format_money
from billing_site.models import (
    Document,
    InboundEvent,
    LedgerEntry,
    Notice,
    OperatorAction,
    Order,
    Payment,
    Subscription,
    session,
)

MOST_SHOWN = 100


class Activity(NamedTuple):
    """One line of a customer's activity, and the row that it describes."""

    at: datetime
    kind: str
    summary: str
    reference: str | None
    row: Any


class _Description(NamedTuple):
    summary: str
    reference: str | None = None


def _priced(row: Any, status: str) -> str:
    return f"{row.description}: {format_money(row.amount, row.currency)}, {status}"


def _order(order: Order) -> _Description:
    return _Description(_priced(order, order.status), order.razorpay_id)


def _subscription(subscription: Subscription) -> _Description:
    return _Description(_priced(subscription, subscription.public_status), subscription.razorpay_id)


def _payment(payment: Payment) -> _Description:
    status = "held for review" if payment.pending_sale and not payment.amount_refunded else shown_status(payment)
    failure = failure_in_words(payment.failure_reason) or ""
    return _Description(f"{_priced(payment, status)}. {failure}".strip(), payment.id)


def _event(event: InboundEvent) -> _Description:
    return _Description(f"{event.name}: {event.outcome}")


def _ledger_entry(entry: LedgerEntry) -> _Description:
    return _Description(f"{entry.amount:+} ({entry.reason or entry.kind}), leaving {entry.balance_after}")


def _document(document: Document) -> _Description:
    title = document.kind.replace("_", " ").capitalize()
    return _Description(f"{title} for {format_money(document.total, document.currency)}", document.number)


def _notice(notice: Notice) -> _Description:
    delivery = "sent" if notice.mailed_at else "not yet sent"
    return _Description(f"{notice.title} ({delivery})")


def _operator_action(row: OperatorAction) -> _Description:
    return _Description(f"{row.action.capitalize()} by {row.operator}. {row.shown_outcome} Reason: {row.reason}")


# By the label that the console shows: the model, and the function that describes one of its rows.
_SOURCES: dict[str, tuple[Any, Callable[[Any], _Description]]] = {
    "Order": (Order, _order),
    "Subscription": (Subscription, _subscription),
    "Payment": (Payment, _payment),
    "Event": (InboundEvent, _event),
    "Credits": (LedgerEntry, _ledger_entry),
    "Document": (Document, _document),
    "Mail": (Notice, _notice),
    "Operator": (OperatorAction, _operator_action),
}


def customer_activity(customer_id: int, before: datetime | None = None) -> list[Activity]:
    """Return a customer's latest activity, newest first. With `before`, leave out anything later than it."""
    entries = []
    for kind, (model, describe) in _SOURCES.items():
        when = model.issued_at if model is Document else model.created_at
        newest_first = model.id.desc() if model is LedgerEntry else when.desc()
        query = select(model).where(model.customer_id == customer_id).order_by(newest_first).limit(MOST_SHOWN)
        for row in session.scalars(query.where(when <= before) if before else query):
            entries.append(Activity(getattr(row, when.key), kind, *describe(row), row))
    return sorted(entries, key=lambda each: each.at, reverse=True)[:MOST_SHOWN]
