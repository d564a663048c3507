"""What customers have used on each meter. Limits are never stored: they come from the catalog."""

from datetime import datetime
from typing import Any

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column

from billing_site.models.columns import Base, Count, Created, EnumText, Key, refers_to
from billing_site.models.enums import HoldStatus, UsageScope


class UsageDay(Base):
    """One customer's use of one meter, on one day of one month of allowance.

    A day's count and a month's are both sums of these rows, so a meter can change from one to the other.
    """

    __tablename__ = "usage_days"

    customer_id: Mapped[int] = mapped_column(refers_to("customers.id"), primary_key=True)
    meter: Mapped[Key]
    # Unix times: the midnight IST that began the day, and the start of the month.
    day: Mapped[int] = mapped_column(primary_key=True, index=True)
    scope: Mapped[UsageScope] = mapped_column(EnumText(UsageScope), primary_key=True)
    month: Mapped[int] = mapped_column(primary_key=True)
    # What counts against the allowance.
    used: Mapped[int]
    # All of it, with what credits paid for.
    amount: Mapped[int]


class UsageKey(Base):
    """An idempotency key that a use or a hold was made with, and the response to repeat."""

    __tablename__ = "usage_keys"

    # The customer's id, a colon and the key.
    id: Mapped[Key]
    request_digest: Mapped[str]
    response: Mapped[list[Any]]
    created_at: Mapped[Created] = mapped_column(index=True)


class UsageHold(Base):
    """Use that was counted ahead of work that may fail."""

    __tablename__ = "usage_holds"
    __table_args__ = (Index("ix_usage_holds_customer_id_status", "customer_id", "status"),)

    id: Mapped[Key]
    customer_id: Mapped[int] = mapped_column(refers_to("customers.id"))
    # The row of `usage_days` that it was counted in, and goes back to.
    meter: Mapped[str]
    day: Mapped[int]
    scope: Mapped[UsageScope] = mapped_column(EnumText(UsageScope))
    month: Mapped[int]
    amount: Mapped[int]
    # The units that the allowance covered. The rest are in a hold on credits, at this cost each.
    covered: Mapped[int]
    credit_hold_id: Mapped[str | None]
    credit_cost: Mapped[Count]
    captured: Mapped[Count]
    status: Mapped[HoldStatus] = mapped_column(EnumText(HoldStatus))
    expires_at: Mapped[datetime] = mapped_column(index=True)
