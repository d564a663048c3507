"""Razorpay's webhook: where it is sent, which events to tick, and reading its body."""

import json
from dataclasses import dataclass
from typing import Any, TypeVar

from billing_site.core.text import one_line
from billing_site.gateway import values

WEBHOOK_PATH = "/api/v1/webhooks/razorpay"
EVENTS_TO_TICK = (
    "payment.authorized", "payment.captured", "payment.failed", "order.paid", "invoice.paid",
    "refund.created", "refund.processed", "refund.failed",
    "payment.dispute.created", "payment.dispute.under_review", "payment.dispute.action_required",
    "payment.dispute.won", "payment.dispute.lost", "payment.dispute.closed",
    "subscription.authenticated", "subscription.activated", "subscription.charged", "subscription.pending",
    "subscription.halted", "subscription.paused", "subscription.resumed", "subscription.updated",
    "subscription.cancelled", "subscription.completed",
)  # fmt: skip

Value = TypeVar("Value", bound=values.Entity)


@dataclass(frozen=True)
class Event:
    """A webhook event's name, and the entities that it carries."""

    name: str
    payment: values.Payment | None = None
    refund: values.Refund | None = None
    dispute: values.Dispute | None = None
    subscription_id: str | None = None
    is_readable: bool = True


def read_event(body: bytes) -> Event:
    """Parse a webhook's body. A malformed one gives an event whose `is_readable` is false."""
    name = "unknown"
    try:
        content = json.loads(body)
        name = one_line(content["event"])[:100]
        if name not in EVENTS_TO_TICK:
            return Event(name)
        # `contains` can omit an entity that is present, so look in the payload itself.
        payload = content["payload"]
        subscription = _entity(payload, "subscription", values.Entity)
        return Event(
            name,
            payment=_entity(payload, "payment", values.Payment),
            refund=_entity(payload, "refund", values.Refund),
            dispute=_entity(payload, "dispute", values.Dispute),
            subscription_id=subscription.id if subscription else None,
        )
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        return Event(name, is_readable=False)


def _entity(payload: Any, name: str, kind: type[Value]) -> Value | None:
    return kind.model_validate(payload[name]["entity"]) if payload.get(name) else None
