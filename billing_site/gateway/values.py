"""Razorpay's entities as typed values, with their quirks ironed out."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import AliasPath, BaseModel, BeforeValidator, ConfigDict, Field

from billing_site.core import clock
from billing_site.core.settings import settings
from billing_site.core.text import one_line
from billing_site.models.enums import DisputeStatus, PaymentStatus, RefundStatus, SubscriptionStatus

# The SDK puts ids into URLs unescaped.
ID_PATTERN = r"^[a-z]{2,8}_[A-Za-z0-9]{1,32}$"
REFERENCE_NOTE = "billing_site_ref"


def _moment(value: Any) -> Any:
    if not isinstance(value, int) or not 0 <= value < 2**35:
        raise ValueError("not a Unix time")
    return clock.from_unix(value)


def _text(value: Any) -> str | None:
    if not isinstance(value, str):
        return None
    return one_line(value)[:500] or None


def _notes(value: Any) -> dict[str, str]:
    # Empty notes come as a list.
    return {name: str(note) for name, note in value.items()} if isinstance(value, dict) else {}


def _within(lowest: int, highest: int) -> BeforeValidator:
    """Read a number that is only ever shown, so that a masked or odd one is dropped and holds up no payment."""

    def read(value: Any) -> int | None:
        digits = str(value)
        is_number = digits.isascii() and digits.isdigit() and len(digits) < 10
        return int(digits) if is_number and lowest <= int(digits) <= highest else None

    return BeforeValidator(read)


Id = Annotated[str, Field(pattern=ID_PATTERN)]
OptionalId = Annotated[Id | None, BeforeValidator(lambda value: value or None)]
Amount = Annotated[int, Field(ge=0, lt=2**53)]
AmountOrNothing = Annotated[Amount, BeforeValidator(lambda value: value or 0)]
Moment = Annotated[datetime, BeforeValidator(_moment)]
Text = Annotated[str | None, BeforeValidator(_text)]
Truth = Annotated[bool, BeforeValidator(lambda value: value in (True, "1", "true"))]
Currency = Annotated[str, Field(pattern=r"^[A-Z]{3}$")]


class Entity(BaseModel):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    id: Id


class Order(Entity):
    status: str
    receipt: Text = None
    site: Text = Field(None, validation_alias=AliasPath("notes", "site"))
    item: Text = Field(None, validation_alias=AliasPath("notes", "item"))
    notes: Annotated[dict[str, str], BeforeValidator(_notes)] = {}


class Payment(Entity):
    amount: Amount
    currency: Currency
    status: PaymentStatus
    # Seen true on payments that were never captured: a hint, never proof.
    captured: Truth = False
    order_id: OptionalId = None
    invoice_id: OptionalId = None
    method: Text = None
    international: Truth = False
    amount_refunded: Amount | None = 0
    base_amount: Amount | None = None
    fee: Amount | None = None
    tax: Amount | None = None
    error_reason: Text = None
    email: Text = Field(None, repr=False)
    contact: Text = Field(None, repr=False)
    vpa: Text = Field(None, repr=False)
    bank: Text = None
    card_network: Text = Field(None, validation_alias=AliasPath("card", "network"))
    card_last4: Text = Field(None, validation_alias=AliasPath("card", "last4"), repr=False)
    card_expiry_month: Annotated[int | None, _within(1, 12)] = Field(
        None, validation_alias=AliasPath("card", "expiry_month")
    )
    # Later years are placeholders.
    card_expiry_year: Annotated[int | None, _within(2000, 2098)] = Field(
        None, validation_alias=AliasPath("card", "expiry_year")
    )
    created_at: Moment


class Refund(Entity):
    payment_id: Id
    amount: Amount
    status: RefundStatus
    receipt: Text = None
    created_at: Moment


class Dispute(Entity):
    payment_id: Id
    amount: Amount
    currency: Currency | None = None
    amount_deducted: Amount | None = 0
    status: DisputeStatus
    phase: Text = None
    reason_code: Text = None
    respond_by: Moment | None = None
    created_at: Moment


class Plan(Entity):
    period: str
    interval: int
    name: Text = Field(None, validation_alias=AliasPath("item", "name"))
    amount: Amount = Field(validation_alias=AliasPath("item", "amount"))
    currency: Currency = Field(validation_alias=AliasPath("item", "currency"))
    reference: Text = Field(None, validation_alias=AliasPath("notes", REFERENCE_NOTE))


class Subscription(Entity):
    plan_id: Id
    status: SubscriptionStatus
    quantity: int = 1
    # Razorpay makes its customer on authorisation, so this outlives a cancellation as proof of one.
    customer_id: Text = None
    charge_at: Moment | None = None
    start_at: Moment | None = None
    current_end: Moment | None = None
    remaining_count: int | None = None
    ended_at: Moment | None = None
    short_url: Text = None
    payment_method: Text = None
    pause_initiated_by: Text = None
    total_count: int | None = None
    offer_id: Text = None
    has_scheduled_changes: Truth = False
    notes: Annotated[dict[str, str], BeforeValidator(_notes)] = Field({}, repr=False)
    site: Text = Field(None, validation_alias=AliasPath("notes", "site"))
    item: Text = Field(None, validation_alias=AliasPath("notes", "item"))
    reference: Text = Field(None, validation_alias=AliasPath("notes", REFERENCE_NOTE))


class Line(BaseModel):
    type: Text = None


class Owner(BaseModel):
    """What Razorpay knows of a buyer: its own customer, or the copy on an invoice."""

    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    name: Text = None
    email: Text = None
    contact: Text = None
    gstin: Text = None
    line1: Text = Field(None, validation_alias=AliasPath("billing_address", "line1"))
    line2: Text = Field(None, validation_alias=AliasPath("billing_address", "line2"))
    city: Text = Field(None, validation_alias=AliasPath("billing_address", "city"))
    zipcode: Text = Field(None, validation_alias=AliasPath("billing_address", "zipcode"))
    state: Text = Field(None, validation_alias=AliasPath("billing_address", "state"))
    country: Text = Field(None, validation_alias=AliasPath("billing_address", "country"))


def _object_or_nothing(value: Any) -> Any:
    return value if isinstance(value, dict) else None


class Invoice(Entity):
    status: str
    subscription_id: OptionalId = None
    payment_id: OptionalId = None
    line_items: list[Line] = []
    customer_details: Annotated[Owner | None, BeforeValidator(_object_or_nothing)] = Field(None, repr=False)
    billing_start: Moment | None = None
    billing_end: Moment | None = None
    created_at: Moment | None = None

    @property
    def has_period(self) -> bool:
        """Whether it names the cycle that it is for. Razorpay may write that after the invoice is paid."""
        return bool(self.billing_start and self.billing_end and self.billing_start < self.billing_end)


class Payout(Entity):
    """What Razorpay calls a settlement."""

    amount: Amount
    status: str
    utr: Text = None
    fee: AmountOrNothing = Field(0, validation_alias="fees")
    tax: AmountOrNothing = 0
    created_at: Moment


class PayoutItem(Entity):
    """A line of Razorpay's settlement report. Its kinds are not a closed list, so neither are its ids."""

    id: Annotated[str, BeforeValidator(_text)] = Field(validation_alias="entity_id")
    type: Annotated[str, BeforeValidator(_text)]
    payout_id: Text = Field(None, validation_alias="settlement_id")
    payment_id: Text = None
    dispute_id: Text = None
    description: Text = None
    credit: AmountOrNothing = 0
    debit: AmountOrNothing = 0
    fee: AmountOrNothing = 0
    tax: AmountOrNothing = 0


def site_note() -> str:
    """Return the note that marks an order or subscription as this site's, on an account that others may share."""
    return settings().site_url[:250]
