"""Work that is committed with its cause and done later."""

from datetime import datetime

from sqlalchemy import LargeBinary
from sqlalchemy.orm import Mapped, mapped_column

from billing_site.models.columns import (
    Base,
    Count,
    Created,
    CustomerId,
    EnumText,
    Flag,
    Json,
    Key,
    Serial,
    refers_to,
    released_name,
    sparse_index,
)
from billing_site.models.enums import JobKind, NoticeType


class Work(Base):
    """A row in a queue. It is waiting while `due_at` is set, and a worker leases it by moving `due_at` ahead."""

    __abstract__ = True

    id: Mapped[Serial]
    queue: Mapped[str] = mapped_column("lane")
    due_at: Mapped[datetime | None]
    attempts: Mapped[Count]
    last_error: Mapped[str | None]
    parked_at: Mapped[datetime | None]
    created_at: Mapped[Created]

    lane = released_name("queue")


class InboundEvent(Work):
    """A webhook from Razorpay, stored on arrival and processed by the worker."""

    __tablename__ = "inbound_events"
    __table_args__ = (
        sparse_index("inbound_events", "lane", "due_at"),
        sparse_index("inbound_events", "parked_at"),
        sparse_index("inbound_events", "customer_id"),
        sparse_index("inbound_events", "prune_at"),
    )

    event_id: Mapped[str] = mapped_column(unique=True)
    body: Mapped[bytes | None] = mapped_column(LargeBinary)
    name: Mapped[str | None]
    outcome: Mapped[str | None]
    customer_id: Mapped[int | None]
    prune_at: Mapped[datetime | None]


class Job(Work):
    """A mail to send or a Razorpay action to take. Deleted once done."""

    __tablename__ = "jobs"
    __table_args__ = (sparse_index("jobs", "lane", "due_at"), sparse_index("jobs", "key", unique=True))

    kind: Mapped[JobKind] = mapped_column(EnumText(JobKind))
    key: Mapped[str | None]
    customer_id: Mapped[int | None]
    payload: Mapped[Json]


class Endpoint(Base):
    """A URL in the seller's app that receives outbound webhooks."""

    __tablename__ = "endpoints"

    id: Mapped[Serial]
    url: Mapped[str]
    secret: Mapped[str]
    created_at: Mapped[Created]
    removed_at: Mapped[datetime | None]


class Delivery(Work):
    """One outbound webhook to one endpoint. Each endpoint has a queue of its own."""

    __tablename__ = "deliveries"
    __table_args__ = (sparse_index("deliveries", "lane", "due_at"), sparse_index("deliveries", "parked_at"))

    endpoint_id: Mapped[int] = mapped_column(refers_to("endpoints.id"), index=True)
    customer_id: Mapped[CustomerId]
    message_id: Mapped[str]
    type: Mapped[str]
    body: Mapped[str]
    delivered_at: Mapped[datetime | None]


class Notice(Base):
    """Something a customer was told, in the site and by mail. The id names its cause, so it is told once."""

    __tablename__ = "notices"

    id: Mapped[Key]
    sequence: Mapped[int]
    customer_id: Mapped[CustomerId]
    type: Mapped[NoticeType] = mapped_column(EnumText(NoticeType))
    title: Mapped[str]
    body: Mapped[str]
    # Where its button leads, and what the button says. Null for the account page.
    link_path: Mapped[str | None]
    link_label: Mapped[str | None]
    is_read: Mapped[Flag]
    created_at: Mapped[Created]
    mailed_at: Mapped[datetime | None]


class PeriodicTask(Base):
    """When a periodic task is next due, and when its last complete run began."""

    __tablename__ = "chores"

    id: Mapped[Key]
    due_at: Mapped[datetime]
    done_until: Mapped[datetime | None]
