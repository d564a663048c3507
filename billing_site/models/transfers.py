"""Proformas, and the money that an operator records as having moved by bank.

`Transfer` and `BankReturn` are the bank statement's lines. Payments, refunds and documents follow from them:

- Once a proforma's transfers and their TDS come to its price, it gets one `Payment`, whose id begins with
  `BANK_PAYMENT_PREFIX`. Its amount is the invoice's total, TDS included, and it has no fee.
- Whatever came and is not in that payment, as a part payment or an excess, is *unapplied*: it is owed to the buyer,
  and has no document.
"""

from datetime import datetime

from sqlalchemy import UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from billing_site.core import clock
from billing_site.models.columns import Base, Count, Created, CustomerId, Flag, Json, Key, refers_to
from billing_site.models.enums import ProformaStatus
from billing_site.models.payments import Payment
from billing_site.models.purchases import Order


class Transfer(Base):
    """Money that reached the seller's bank for a proforma.

    One bank line that pays several proformas is a row for each, with the same `utr`, and they add up to the line.
    """

    __tablename__ = "transfers"
    __table_args__ = (UniqueConstraint("utr", "proforma_id"),)

    id: Mapped[Key]
    proforma_id: Mapped[str] = mapped_column(refers_to("proformas.id"), index=True)
    customer_id: Mapped[CustomerId]
    utr: Mapped[str]
    # What came, without the TDS, in the proforma's currency.
    amount: Mapped[int]
    currency: Mapped[str]
    # What the bank credited, in paise. For a proforma in rupees it is `amount`.
    inr_amount: Mapped[int]
    # Tax that the buyer withheld, in paise. It pays the proforma as money does, and the seller claims it later.
    tds: Mapped[Count]
    is_from_abroad: Mapped[Flag]
    # The day on the bank statement. `created_at` is when it was recorded.
    received_at: Mapped[datetime] = mapped_column(index=True)
    created_at: Mapped[Created]


class BankReturn(Base):
    """Money that the seller sent back from their bank.

    With `refund_id` it returns part of a payment, which may have come through Razorpay. That processed `Refund`, whose
    id begins with `BANK_REFUND_PREFIX`, is for `amount + tds`, and has its credit note like any other. Without one it
    returns a proforma's unapplied money, and has no document.
    """

    __tablename__ = "bank_returns"

    id: Mapped[Key]
    customer_id: Mapped[CustomerId]
    proforma_id: Mapped[str | None] = mapped_column(refers_to("proformas.id"), index=True)
    refund_id: Mapped[str | None] = mapped_column(refers_to("refunds.id"), unique=True)
    utr: Mapped[str] = mapped_column(index=True)
    # What went, in the payment's currency, and what the bank debited for it, in paise.
    amount: Mapped[int]
    currency: Mapped[str]
    inr_amount: Mapped[int]
    # TDS that the buyer takes back themselves, so that the seller no longer claims it.
    tds: Mapped[Count]
    reason: Mapped[str]
    sent_at: Mapped[datetime] = mapped_column(index=True)
    created_at: Mapped[Created]


class Proforma(Base):
    """A numbered quote to pay by bank transfer. It is no tax document, and grants nothing.

    Its order, which is never sent to Razorpay, freezes the buyer, the line item and the price.
    """

    __tablename__ = "proformas"

    id: Mapped[Key]
    number: Mapped[str] = mapped_column(unique=True)
    customer_id: Mapped[CustomerId]
    order_id: Mapped[str] = mapped_column(refers_to("orders.id"), unique=True)
    po_number: Mapped[str | None]
    # The seller's details, tax and bank account as they were printed.
    seller: Mapped[Json]
    # For a renewal that went out by itself: the sale whose time it follows.
    renews_sale_id: Mapped[str | None] = mapped_column(unique=True)
    payment_id: Mapped[str | None] = mapped_column(refers_to("payments.id"), unique=True)
    created_at: Mapped[Created]
    expires_at: Mapped[datetime] = mapped_column(index=True)
    cancelled_at: Mapped[datetime | None]

    order: Mapped[Order] = relationship()
    payment: Mapped[Payment | None] = relationship()
    transfers: Mapped[list[Transfer]] = relationship(
        order_by=(Transfer.created_at, Transfer.id), cascade="all, delete-orphan"
    )
    returns: Mapped[list[BankReturn]] = relationship(order_by=(BankReturn.created_at, BankReturn.id))

    @property
    def unapplied(self) -> int:
        """What has come, with its TDS, and is neither in the payment nor returned."""
        came = sum(transfer.amount + transfer.tds for transfer in self.transfers)
        went = sum(each.amount + each.tds for each in self.returns if not each.refund_id)
        return came - went - (self.payment.amount if self.payment else 0)

    @property
    def amount_due(self) -> int:
        return 0 if self.payment else max(0, self.order.amount - self.unapplied)

    @property
    def tds(self) -> int:
        """The TDS that the buyer has withheld, and has not taken back."""
        return sum(transfer.tds for transfer in self.transfers) - sum(each.tds for each in self.returns)

    @property
    def last_day(self) -> datetime:
        """A moment on the last day that it can be paid."""
        return self.expires_at - clock.SECOND

    @property
    def is_payable(self) -> bool:
        return bool(self.amount_due) and not self.cancelled_at and clock.now() < self.expires_at

    @property
    def status(self) -> ProformaStatus:
        if self.payment:
            return ProformaStatus.PAID
        if self.unapplied:
            return ProformaStatus.PART_PAID
        if self.cancelled_at:
            return ProformaStatus.CANCELLED
        return ProformaStatus.EXPIRED if self.expires_at <= clock.now() else ProformaStatus.AWAITED


class ProformaCounter(Base):
    """The last number given in one series of proformas."""

    __tablename__ = "proforma_counters"

    series: Mapped[Key]
    last_serial: Mapped[int]
