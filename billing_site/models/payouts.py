"""What Razorpay has paid to the seller's bank, and what each payout was made of."""

from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from billing_site.models.columns import Base, Flag, Key, refers_to, sparse_index

# Razorpay's status for a payout that it has sent. The others are `created` and `failed`.
PROCESSED = "processed"
FAILED = "failed"
# The fact that says when payouts were last read in full.
PAYOUTS_READ = "payouts_read"


class Payout(Base):
    """One transfer from Razorpay to the seller's bank, in paise. Razorpay calls it a settlement."""

    __tablename__ = "payouts"

    id: Mapped[Key]
    amount: Mapped[int]
    status: Mapped[str]
    utr: Mapped[str | None]
    # The charge for the payout itself, which is normally nothing. `fee` includes `tax`.
    fee: Mapped[int]
    tax: Mapped[int]
    # Whether its items add up to it. Until they do, reconciliation asks for them again.
    is_itemised: Mapped[Flag]
    created_at: Mapped[datetime] = mapped_column(index=True)


class PayoutItem(Base):
    """A payment, refund, transfer or adjustment in a payout. On a shared account it may be another site's."""

    __tablename__ = "payout_items"
    __table_args__ = (sparse_index("payout_items", "payment_id"),)

    payout_id: Mapped[str] = mapped_column(refers_to("payouts.id"), primary_key=True)
    entity_id: Mapped[str] = mapped_column(primary_key=True, index=True)
    # A refund that fails may leave and come back in one payout.
    is_credit: Mapped[bool] = mapped_column(primary_key=True)
    type: Mapped[str]
    payment_id: Mapped[str | None]
    dispute_id: Mapped[str | None]
    description: Mapped[str | None]
    # What it added to the payout, after its fee. `fee` includes `tax`.
    net: Mapped[int]
    fee: Mapped[int]
    tax: Mapped[int]
