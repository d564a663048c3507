"""What a customer set out to buy, frozen when they asked."""

from datetime import datetime
from typing import Any

from sqlalchemy import Index, Text, UniqueConstraint
from sqlalchemy.orm import Mapped, declared_attr, mapped_column, relationship

from billing_site.core import clock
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
from billing_site.models.enums import OrderStatus, SaleKind, StopCause, SubscriptionStatus
from billing_site.models.payments import Payment

ENDED = (SubscriptionStatus.CANCELLED, SubscriptionStatus.COMPLETED, SubscriptionStatus.EXPIRED)


def amount_due_at_checkout(cycle_amount: int, upfront_amount: int | None, starts_at: datetime | None) -> int:
    """Return what a buyer pays on authorising a subscription.

    That is its upfront charge if it has one, nothing if it starts later, and otherwise its first cycle.
    """
    if upfront_amount is not None:
        return upfront_amount
    return 0 if starts_at else cycle_amount


class Purchase(Base):
    """What orders and subscriptions share: the buyer, line item and price, frozen at checkout."""

    __abstract__ = True

    id: Mapped[Key]
    customer_id: Mapped[CustomerId]
    # Null between committing the intent and receiving Razorpay's response.
    razorpay_id: Mapped[str | None] = mapped_column(unique=True)
    sending_until: Mapped[datetime | None]
    # Each kind of purchase narrows this to its own statuses.
    status: Mapped[Any] = mapped_column(Text)
    item_id: Mapped[str]
    description: Mapped[str]
    amount: Mapped[int]
    currency: Mapped[str]
    line_item: Mapped[Json] = mapped_column("goods")
    buyer: Mapped[Json]
    coupon_id: Mapped[int | None] = mapped_column(refers_to("coupons.id"))
    created_at: Mapped[Created]
    next_check_at: Mapped[datetime | None]

    goods = released_name("line_item")

    @declared_attr
    def payments(cls) -> Mapped[list[Payment]]:
        return relationship(Payment, order_by=Payment.sequence)

    @property
    def product(self) -> str:
        """The plan's id, or the pack's after `pack:`, since a pack and a plan may share an id."""
        return f"pack:{self.item_id}" if self.line_item["kind"] == SaleKind.PACK else self.item_id

    @property
    def is_being_sent(self) -> bool:
        """Whether some request is creating this at Razorpay right now."""
        return self.sending_until is not None and self.sending_until > clock.now()


class Order(Purchase):
    """A one-time purchase of a pack, a pass or a pass's upgrade."""

    __tablename__ = "orders"
    __table_args__ = (sparse_index("orders", "next_check_at"), sparse_index("orders", "coupon_id"))

    status: Mapped[OrderStatus] = mapped_column(EnumText(OrderStatus))
    # An order for the same item that was unpaid at the same time: if both are paid, it was likely a mistake.
    twin_id: Mapped[str | None]
    # The mandate to stop once this is paid, because the new terms cost more than a mandate may charge.
    replaces_id: Mapped[str | None]

    @property
    def public_id(self) -> str:
        """The id shown to buyers and apps: Razorpay's if it has one, and otherwise ours."""
        return self.razorpay_id or self.id

    @property
    def due_at_checkout(self) -> int:
        return self.amount

    @property
    def is_unpaid(self) -> bool:
        return self.status in (OrderStatus.PENDING, OrderStatus.FAILED)


class Subscription(Purchase):
    """A recurring purchase, which is a mandate once authorised.

    `status` is Razorpay's, and `line_item` and `amount` describe one cycle.
    """

    __tablename__ = "subscriptions"
    __table_args__ = (
        sparse_index("subscriptions", "next_check_at"),
        sparse_index("subscriptions", "coupon_id"),
        # It holds all that the console's list filters by and adds up, so that totals never read the table.
        Index(
            "ix_subscriptions_totals", "currency", "created_at", "item_id", "status", "registered_at",
            "stop_requested_at", "is_trial", "cycle", "amount", "customer_id",
        ),
    )  # fmt: skip

    status: Mapped[SubscriptionStatus] = mapped_column(EnumText(SubscriptionStatus))
    cycle: Mapped[str]
    quantity: Mapped[int]
    razorpay_plan_id: Mapped[str]
    is_trial: Mapped[Flag]
    replaces_id: Mapped[str | None]
    upfront: Mapped[Json | None]
    starts_at: Mapped[datetime | None]
    # When the customer's time ran out, as things stood when this was priced.
    follows_time_until: Mapped[datetime | None]
    # The sales that had paid for the last of that time. Reversing one of them in full stops this too.
    follows_sale_ids: Mapped[list[Any] | None]
    expires_at: Mapped[datetime]
    short_url: Mapped[str | None]
    # For a fixed term: how many cycles are paid for in all, and when the last of them ends.
    total_count: Mapped[int | None]
    term_ends_at: Mapped[datetime | None]
    # Whether Razorpay writes to the buyer too. Null leaves it to the setting.
    customer_notify: Mapped[bool | None]

    method: Mapped[str | None]
    # The card's ending and expiry, the UPI id or the bank: a `PaymentMethod`, from its latest payment.
    paid_with: Mapped[Json | None]
    charge_at: Mapped[datetime | None]
    paused_by: Mapped[str | None]
    # When it became the customer's mandate. An eMandate registers a day or more before it is authorised.
    registered_at: Mapped[datetime | None]
    # When an import took it over from the system that made it.
    adopted_at: Mapped[datetime | None]
    # Set when it is halted or paused, and cleared once it is running and paid up again.
    is_interrupted: Mapped[Flag]
    stop_requested_at: Mapped[datetime | None]
    stop_cause: Mapped[StopCause | None] = mapped_column(EnumText(StopCause))
    cancel_reason: Mapped[str | None]
    ended_at: Mapped[datetime | None]
    fetches_begun: Mapped[Count]
    fetch_applied: Mapped[Count]

    @property
    def has_ended(self) -> bool:
        return self.status in ENDED

    @property
    def is_completed(self) -> bool:
        """Whether it has run through all its charges, whether Razorpay or the site then closed it."""
        return self.status == SubscriptionStatus.COMPLETED or self.stop_cause == StopCause.TERM_OVER

    @property
    def is_wanted(self) -> bool:
        """Whether it has not ended and nobody has asked to stop it."""
        return not self.has_ended and not self.stop_requested_at

    @property
    def is_waiting_for_bank(self) -> bool:
        """Whether it is an eMandate that has been registered but not yet authorised."""
        return self.is_wanted and self.status == SubscriptionStatus.CREATED and self.registered_at is not None

    @property
    def is_live(self) -> bool:
        """Whether it can take money, now or once resumed or revived."""
        return self.is_wanted and self.registered_at is not None

    @property
    def is_failing(self) -> bool:
        """Whether a renewal has failed, and Razorpay is retrying it or has given up."""
        return self.is_wanted and self.status in (SubscriptionStatus.PENDING, SubscriptionStatus.HALTED)

    @property
    def has_lapsed(self) -> bool:
        """Whether it is halted, or running again without the current cycle having been charged."""
        return (
            self.is_wanted
            and self.is_interrupted
            and self.status in (SubscriptionStatus.HALTED, SubscriptionStatus.ACTIVE)
        )

    @property
    def is_in_force(self) -> bool:
        """Whether it is live and has not lapsed. A buyer changes such a mandate, and cannot buy a plan beside it."""
        return self.is_live and not self.has_lapsed

    @property
    def public_status(self) -> str:
        """The status that buyers and apps see: Razorpay's, with `past_due` for `pending`."""
        if self.is_completed:
            return SubscriptionStatus.COMPLETED
        return "past_due" if self.status == SubscriptionStatus.PENDING else self.status

    @property
    def due_at_checkout(self) -> int:
        upfront = self.upfront["amount"] if self.upfront else None
        return amount_due_at_checkout(self.amount, upfront, self.starts_at)

    @property
    def due_at_card_change(self) -> int:
        """What Checkout takes along with a new payment method: the renewal that failed, if one did."""
        return self.amount if self.is_failing else 0


class RazorpayPlan(Base):
    """The plan made at Razorpay for one catalog plan, cycle and price."""

    __tablename__ = "razorpay_plans"
    __table_args__ = (UniqueConstraint("plan_id", "cycle", "currency", "amount"),)

    id: Mapped[Serial]
    razorpay_id: Mapped[str]
    plan_id: Mapped[str]
    cycle: Mapped[str]
    currency: Mapped[str]
    amount: Mapped[int]
    created_at: Mapped[Created]


class Coupon(Base):
    """A discount code, and the limits on its use."""

    __tablename__ = "coupons"

    id: Mapped[Serial]
    code: Mapped[str] = mapped_column(unique=True)
    percent_off: Mapped[int | None]
    amount_off: Mapped[int | None]
    currency: Mapped[str | None]
    item_ids: Mapped[list[Any]]
    expires_at: Mapped[datetime | None]
    max_uses: Mapped[int | None]
    max_uses_per_customer: Mapped[int | None]
    created_at: Mapped[Created]


class CouponUse(Base):
    """One purchase's use of a coupon, which is reserved at checkout and redeemed on payment."""

    __tablename__ = "coupon_uses"

    purchase_id: Mapped[Key]
    coupon_id: Mapped[int] = mapped_column(refers_to("coupons.id"), index=True)
    customer_id: Mapped[CustomerId]
    reserved_until: Mapped[datetime]
    is_redeemed: Mapped[Flag]
