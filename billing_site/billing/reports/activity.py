"""Everything that happened to one customer, in one list, for the console."""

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


class Happening(NamedTuple):
    at: datetime
    kind: str
    summary: str
    reference: str | None
    row: Any


def _priced(row: Any, status: str) -> str:
    return f"{row.description}: {format_money(row.amount, row.currency)}, {status}"


def _payment(payment: Payment) -> tuple[str, str]:
    status = "held for review" if payment.pending_sale and not payment.amount_refunded else shown_status(payment)
    return f"{_priced(payment, status)}. {failure_in_words(payment.failure_reason) or ''}".strip(), payment.id


_SOURCES: dict[str, tuple[Any, Callable[[Any], tuple[str, str | None]]]] = {
    "Order": (Order, lambda order: (_priced(order, order.status), order.razorpay_id)),
    "Subscription": (Subscription, lambda row: (_priced(row, row.public_status), row.razorpay_id)),
    "Payment": (Payment, _payment),
    "Event": (InboundEvent, lambda event: (f"{event.name}: {event.outcome}", None)),
    "Credits": (
        LedgerEntry,
        lambda entry: (f"{entry.amount:+} ({entry.reason or entry.kind}), leaving {entry.balance_after}", None),
    ),
    "Document": (
        Document,
        lambda row: (
            f"{row.kind.replace('_', ' ').capitalize()} for {format_money(row.total, row.currency)}",
            row.number,
        ),
    ),
    "Mail": (Notice, lambda notice: (f"{notice.title} ({'sent' if notice.mailed_at else 'not yet sent'})", None)),
    "Operator": (
        OperatorAction,
        lambda row: (f"{row.action.capitalize()} by {row.operator}. {row.outcome} Reason: {row.reason}", None),
    ),
}


def timeline(customer_id: int, before: datetime | None = None) -> list[Happening]:
    happenings = []
    for kind, (model, describe) in _SOURCES.items():
        when = model.issued_at if model is Document else model.created_at
        newest_first = model.id.desc() if model is LedgerEntry else when.desc()
        query = select(model).where(model.customer_id == customer_id).order_by(newest_first).limit(MOST_SHOWN)
        for row in session.scalars(query.where(when <= before) if before else query):
            happenings.append(Happening(getattr(row, when.key), kind, *describe(row), row))
    return sorted(happenings, key=lambda each: each.at, reverse=True)[:MOST_SHOWN]
