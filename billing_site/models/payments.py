"""What Razorpay has reported, one row per Razorpay id, and the sales that followed."""

from datetime import datetime

from sqlalchemy import Index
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
    refers_to,
    released_name,
    sparse_index,
)
from billing_site.models.enums import DisputeStatus, PaymentStatus, RefundStatus, SaleKind

REFUND_REQUEST_PREFIX = "rfq_"
# Payments and refunds with these ids went by bank, and Razorpay knows nothing of them. See `models.transfers`.
BANK_PAYMENT_PREFIX = "bank_"
BANK_REFUND_PREFIX = "ret_"


class Refund(Base):
    """A refund that Razorpay has reported, whoever asked for it, or that an operator made by bank."""

    __tablename__ = "refunds"

    id: Mapped[Key]
    payment_id: Mapped[str] = mapped_column(refers_to("payments.id"), index=True)
    amount: Mapped[int]
    status: Mapped[RefundStatus] = mapped_column(EnumText(RefundStatus), index=True)
    receipt: Mapped[str | None]
    # A goodwill refund: the money goes back, and the buyer keeps their credits, time and mandate.
    keeps_benefits: Mapped[Flag]
    created_at: Mapped[datetime] = mapped_column(index=True)
    # The status whose documents, notices and reviews have been made.
    handled_status: Mapped[RefundStatus | None] = mapped_column(EnumText(RefundStatus))

    @property
    def was_asked_by_us(self) -> bool:
        return (self.receipt or "").startswith(REFUND_REQUEST_PREFIX) or self.is_by_bank

    @property
    def is_by_bank(self) -> bool:
        return self.id.startswith(BANK_REFUND_PREFIX)


class RefundRequest(Base):
    """A refund we asked for. Its id is the idempotency key."""

    __tablename__ = "refund_requests"

    id: Mapped[Key]
    payment_id: Mapped[str] = mapped_column(refers_to("payments.id"), index=True)
    amount: Mapped[int]
    reason: Mapped[str]
    keeps_benefits: Mapped[Flag]
    refund_id: Mapped[str | None]
    refusal: Mapped[str | None]
    created_at: Mapped[Created]


class Dispute(Base):
    """A dispute that Razorpay has reported against a payment."""

    __tablename__ = "disputes"

    id: Mapped[Key]
    payment_id: Mapped[str] = mapped_column(refers_to("payments.id"), index=True)
    amount: Mapped[int]
    # What has been deducted for it, in the payment's currency. A dispute that is won can have a deduction too.
    amount_lost: Mapped[Count]
    status: Mapped[DisputeStatus] = mapped_column(EnumText(DisputeStatus), index=True)
    phase: Mapped[str | None]
    reason_code: Mapped[str | None]
    respond_by: Mapped[datetime | None]
    # It can come back to `open`, and each time needs an answer of its own.
    times_changed: Mapped[Count]
    created_at: Mapped[datetime]


class Sale(Base):
    """The record that a purchase was fulfilled.

    Its id names what was paid (an order, a Razorpay invoice), so it can exist only once.
    """

    __tablename__ = "sales"
    __table_args__ = (sparse_index("sales", "subscription_id"),)

    id: Mapped[Key]
    customer_id: Mapped[CustomerId]
    payment_id: Mapped[str | None] = mapped_column(refers_to("payments.id"), unique=True)
    subscription_id: Mapped[str | None] = mapped_column(refers_to("subscriptions.id"))
    kind: Mapped[SaleKind] = mapped_column(EnumText(SaleKind))
    item_id: Mapped[str]
    amount: Mapped[int]
    currency: Mapped[str]
    credits: Mapped[int]
    amount_reversed: Mapped[Count]
    credits_reversed: Mapped[Count]
    # Razorpay's date for the refund or dispute that completed a full reversal. Null while any of the price stands.
    fully_reversed_at: Mapped[datetime | None]
    created_at: Mapped[Created] = mapped_column(index=True)

    @property
    def is_fully_reversed(self) -> bool:
        return 0 < self.amount <= self.amount_reversed


class Payment(Base):
    """One attempt to pay for an order or a subscription, as Razorpay has reported it, or a paid proforma."""

    __tablename__ = "payments"
    __table_args__ = (
        *(
            sparse_index("payments", column)
            for column in ("order_id", "subscription_id", "invoice_id", "razorpay_order_id")
        ),
        # It holds all that the console's list filters by and adds up, so that totals never read the table.
        Index(
            "ix_payments_totals", "currency", "created_at", "product", "was_captured", "status", "amount",
            "amount_refunded",
        ),
    )  # fmt: skip

    id: Mapped[Key]
    # Razorpay's times are whole seconds; this orders payments within one.
    sequence: Mapped[int]
    customer_id: Mapped[CustomerId]
    order_id: Mapped[str | None] = mapped_column(refers_to("orders.id"))
    subscription_id: Mapped[str | None] = mapped_column(refers_to("subscriptions.id"))
    # For a subscription's charge: the invoice and order that Razorpay made for it.
    invoice_id: Mapped[str | None]
    razorpay_order_id: Mapped[str | None]
    # Its purchase's `product`, kept here so that a list of one plan's payments needs no join.
    product: Mapped[str | None]
    description: Mapped[str]
    amount: Mapped[int]
    currency: Mapped[str]
    status: Mapped[PaymentStatus] = mapped_column(EnumText(PaymentStatus))
    was_captured: Mapped[Flag]
    method: Mapped[str | None]
    is_international: Mapped[Flag]
    inr_amount: Mapped[int | None]
    fee: Mapped[int | None]
    fee_tax: Mapped[int | None]
    failure_reason: Mapped[str | None]
    amount_refunded: Mapped[Count]
    came_by_webhook: Mapped[Flag]
    # Set while the money waits in review: the sale that an operator may yet allow.
    pending_sale: Mapped[Json | None] = mapped_column("held")
    # Its Razorpay invoice has no billing period yet, and is being fetched again before anyone is troubled.
    awaits_period: Mapped[Flag]
    created_at: Mapped[datetime] = mapped_column(index=True)

    sale: Mapped[Sale | None] = relationship()
    refunds: Mapped[list[Refund]] = relationship(order_by=(Refund.created_at, Refund.id))
    disputes: Mapped[list[Dispute]] = relationship(order_by=Dispute.created_at)

    held = released_name("pending_sale")

    @property
    def is_by_bank(self) -> bool:
        return self.id.startswith(BANK_PAYMENT_PREFIX)


IS_BY_BANK = Payment.id.startswith(BANK_PAYMENT_PREFIX, autoescape=True)
