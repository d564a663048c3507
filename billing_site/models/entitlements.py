"""What customers have: credits, and time on plans."""

from datetime import datetime
from typing import Any

from sqlalchemy import Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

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
    sparse_index,
)
from billing_site.models.enums import HoldStatus, LedgerKind, PeriodKind
from billing_site.models.payments import Sale

PAID_KINDS = (PeriodKind.PASS, PeriodKind.CYCLE)


class LedgerEntry(Base):
    """One change to a customer's credits. A trigger stops it from being changed or deleted."""

    __tablename__ = "ledger"
    __table_args__ = (
        Index("ix_ledger_customer_id_id", "customer_id", "id"),
        Index("ix_ledger_kind_created_at", "kind", "created_at", "amount"),
        sparse_index("ledger", "sale_id"),
        sparse_index("ledger", "customer_id", "idempotency_key", unique=True),
    )

    id: Mapped[Serial]
    customer_id: Mapped[int] = mapped_column(refers_to("customers.id"))
    amount: Mapped[int]
    balance_after: Mapped[int]
    kind: Mapped[LedgerKind] = mapped_column(EnumText(LedgerKind))
    reason: Mapped[str | None]
    sale_id: Mapped[str | None] = mapped_column(refers_to("sales.id"))
    idempotency_key: Mapped[str | None]
    request_digest: Mapped[str | None]
    created_at: Mapped[Created]


class CreditLot(Base):
    """The part of a balance that expires at one moment."""

    __tablename__ = "credit_lots"
    __table_args__ = (Index("ix_credit_lots_customer_id_expires_at", "customer_id", "expires_at"),)

    id: Mapped[Serial]
    customer_id: Mapped[CustomerId]
    sale_id: Mapped[str | None] = mapped_column(refers_to("sales.id"), unique=True)
    remaining: Mapped[int]
    expired: Mapped[Count]
    # Of the expired credits, those a refund has counted as already returned.
    written_off: Mapped[Count]
    # What a refund took from other credits because these were spent or held. It is repaid before `remaining` grows.
    owed: Mapped[Count]
    expires_at: Mapped[datetime]
    # For a plan's credits: how many days they last once their period has begun. `expires_at` moves with that period.
    lasts_days: Mapped[int | None]


class Instalment(Base):
    """One month's credits from a sale of a plan. They reach the balance when they fall due."""

    __tablename__ = "instalments"
    __table_args__ = (UniqueConstraint("period_id", "month"), sparse_index("instalments", "customer_id", "due_at"))

    id: Mapped[Serial]
    customer_id: Mapped[CustomerId]
    # Null for a month of imported time.
    sale_id: Mapped[str | None] = mapped_column(refers_to("sales.id"), index=True)
    period_id: Mapped[int] = mapped_column(refers_to("periods.id"))
    # Counted from 0, in the pass or cycle that the period is, or lies over.
    month: Mapped[int]
    credits: Mapped[int]
    # Its part of the credits taken back from the sale. Before it is granted, these are simply never given.
    reversed: Mapped[Count]
    lasts_days: Mapped[int | None]
    lasts_months: Mapped[int | None]
    # Set while it is waiting. Null once granted, or if paid time ends before its month begins.
    due_at: Mapped[datetime | None]
    expires_at: Mapped[datetime | None]
    # What it added to the balance. Null until then.
    granted: Mapped[int | None]
    lot_id: Mapped[int | None]


class Hold(Base):
    """Credits set aside for work that may fail."""

    __tablename__ = "holds"
    __table_args__ = (Index("ix_holds_customer_id_status", "customer_id", "status"),)

    id: Mapped[Key]
    customer_id: Mapped[int] = mapped_column(refers_to("customers.id"))
    entry_id: Mapped[int] = mapped_column(refers_to("ledger.id"), unique=True)
    amount: Mapped[int]
    captured: Mapped[Count]
    status: Mapped[HoldStatus] = mapped_column(EnumText(HoldStatus))
    # [lot id, credits] pairs, so that released credits keep their expiry.
    drawn_from: Mapped[list[Any]]
    expires_at: Mapped[datetime]


class Period(Base):
    """A stretch of time that a customer has on a plan."""

    __tablename__ = "periods"
    __table_args__ = (
        Index("ix_periods_customer_id_kind", "customer_id", "kind"),
        sparse_index("periods", "subscription_id"),
        sparse_index("periods", "base_id"),
    )

    id: Mapped[Serial]
    customer_id: Mapped[CustomerId]
    kind: Mapped[PeriodKind] = mapped_column(EnumText(PeriodKind))
    sale_id: Mapped[str | None] = mapped_column(refers_to("sales.id"), index=True)
    subscription_id: Mapped[str | None] = mapped_column(refers_to("subscriptions.id"))
    # An upgrade lies over the period it improves.
    base_id: Mapped[int | None] = mapped_column(refers_to("periods.id"))
    # For an upgrade: how much of each sale under it, by id, had been reversed when it was priced.
    base_reversals: Mapped[Json | None]
    plan_id: Mapped[str]
    tier: Mapped[int]
    cycle: Mapped[str]
    seats: Mapped[int]
    # What one whole cycle at this tier and seats cost and brought, for pricing an upgrade.
    price: Mapped[int]
    currency: Mapped[str]
    credits: Mapped[int]
    grace_days: Mapped[int]
    anchor_day: Mapped[int | None]
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime] = mapped_column(index=True)
    # Where it would end had nothing been refunded or given up.
    full_ends_at: Mapped[datetime]
    given_up_at: Mapped[datetime | None]
    # It was paid for, or given, in another system, and so has no sale.
    is_imported: Mapped[Flag]
    # For a gift from the seller's app: why it was given, and the request that gave it.
    reason: Mapped[str | None]
    idempotency_key: Mapped[str | None]
    request_digest: Mapped[str | None]
    created_at: Mapped[Created]

    sale: Mapped[Sale | None] = relationship(lazy="joined")

    @property
    def is_paid(self) -> bool:
        """Whether this is a pass or a subscription's cycle. An upgrade only improves such time."""
        return self.kind in PAID_KINDS

    @property
    def is_empty(self) -> bool:
        """Whether it has no length, as after a full refund."""
        return self.ends_at <= self.starts_at

    def covers(self, moment: datetime) -> bool:
        return self.starts_at <= moment < self.ends_at
