"""What operators see and do, and facts about the installation."""

from datetime import datetime
from typing import Any

from sqlalchemy.orm import Mapped, mapped_column

from billing_site.core import clock
from billing_site.models.columns import Base, Created, EnumText, Flag, Json, Key, Serial, refers_to
from billing_site.models.database import session, upsert
from billing_site.models.enums import ActionStatus, ReviewKind


class Review(Base):
    """Something a person must look at."""

    __tablename__ = "reviews"

    id: Mapped[Serial]
    key: Mapped[str] = mapped_column(unique=True)
    kind: Mapped[ReviewKind] = mapped_column(EnumText(ReviewKind))
    detail: Mapped[str]
    customer_id: Mapped[int | None] = mapped_column(refers_to("customers.id"), index=True)
    payment_id: Mapped[str | None] = mapped_column(refers_to("payments.id"), index=True)
    deadline: Mapped[datetime | None]
    created_at: Mapped[Created]
    resolved_at: Mapped[datetime | None] = mapped_column(index=True)


class OperatorAction(Base):
    """The record of something that an operator did, and why."""

    __tablename__ = "operator_actions"

    id: Mapped[Serial]
    operator: Mapped[str]
    action: Mapped[str]
    subject: Mapped[str]
    reason: Mapped[str]
    status: Mapped[ActionStatus] = mapped_column(EnumText(ActionStatus), default=ActionStatus.DONE)
    outcome: Mapped[str]
    # Of the form as it was submitted, so that a double click acts once.
    form_digest: Mapped[str | None] = mapped_column(index=True, unique=True)
    customer_id: Mapped[int | None] = mapped_column(refers_to("customers.id"), index=True)
    created_at: Mapped[Created]
    # Renewed by the process that runs it. Null in entries from before there were leases.
    lease_until: Mapped[datetime | None]
    # Whether it is marked as done in the transaction that has its effect.
    is_atomic: Mapped[Flag]

    @property
    def is_interrupted(self) -> bool:
        """Whether the process that ran it has gone without recording an end."""
        return self.status == ActionStatus.RUNNING and (self.lease_until is None or self.lease_until <= clock.now())

    @property
    def shown_outcome(self) -> str:
        """The outcome or, for an interrupted action, what is known of its effect."""
        if not self.is_interrupted:
            return self.outcome
        if self.is_atomic:
            return "Interrupted before it changed anything."
        return "Interrupted. It may have taken effect, so check before using a new form."


class RateCounter(Base):
    """The hits counted against one rate limit in its current window."""

    __tablename__ = "rate_counters"

    key: Mapped[Key]
    hits: Mapped[int]
    expires_at: Mapped[datetime]


class Fact(Base):
    """A named value about the installation, such as its mode or the worker's heartbeat."""

    __tablename__ = "facts"

    name: Mapped[Key]
    value: Mapped[Json]


def read_fact(name: str) -> dict[str, Any]:
    """Return a fact's stored value, or an empty dict if it has none."""
    fact = session.get(Fact, name, populate_existing=True)
    return fact.value if fact else {}


def write_fact(name: str, value: dict[str, Any]) -> None:
    """Store or replace a fact, in the current transaction."""
    insert = upsert(Fact).values(name=name, value=value)
    session.execute(insert.on_conflict_do_update(index_elements=["name"], set_={"value": insert.excluded.value}))
