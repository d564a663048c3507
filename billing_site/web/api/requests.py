"""What callers may send."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    WithJsonSchema,
    model_validator,
)

from billing_site.billing.catalog.entries import MOST_CREDITS
from billing_site.billing.pricing.purchase_request import MOST_SEATS, PurchaseRequest
from billing_site.core import places, text, urls
from billing_site.core.errors import InvalidFields
from billing_site.core.settings import settings


def _if_text(clean: Any) -> BeforeValidator:
    return BeforeValidator(lambda value: clean(value) if isinstance(value, str) else value)


def _iso_text(value: Any) -> Any:
    if not isinstance(value, str) or "T" not in value.upper():
        raise ValueError("Write a time like 2027-01-31T18:30:00Z")
    return value


def _in_range(moment: datetime) -> datetime:
    if not 2000 <= moment.year <= 2200:
        raise ValueError("Give a year between 2000 and 2200")
    return moment.astimezone(UTC)


def _return_address(url: str) -> str:
    return urls.return_address(url, settings().app_schemes)


_any_case = _if_text(lambda typed: text.one_line(typed).lower())
Line = Annotated[str, Field(max_length=500), _if_text(text.one_line)]
Filled = Annotated[str, Field(min_length=1, max_length=200), _if_text(text.one_line)]
ItemId = Annotated[str, Field(max_length=100), _any_case]
BillingCycle = Annotated[Literal["monthly", "annual"], _any_case]
Seats = Annotated[int, Field(strict=True, ge=1, le=MOST_SEATS)]
Credits = Annotated[int, Field(strict=True, ge=1, le=MOST_CREDITS)]
Units = Annotated[int, Field(strict=True, ge=1, le=MOST_CREDITS, description="1 if left out")]
HoldSeconds = Annotated[int, Field(strict=True, ge=1, le=7 * 86_400, description="900 if left out")]
PaymentId = Annotated[str, Field(min_length=1, max_length=64), _if_text(text.one_line)]


class Paging(BaseModel):
    limit: Annotated[int, Field(ge=1, description="More than 50 gives 50"), AfterValidator(lambda n: min(n, 50))] = 10
    offset: Annotated[int, Field(ge=0, le=1_000_000_000)] = 0


class InvoiceQuery(Paging):
    subscription_id: Line | None = None


class CountryQuery(BaseModel):
    country_code: Annotated[str, AfterValidator(places.country_code)] | None = None


class Item(BaseModel):
    """A pack, or a plan with its cycle."""

    pack_id: ItemId | None = None
    plan_id: ItemId | None = None
    billing_cycle: BillingCycle | None = None
    quantity: Seats | None = None
    coupon: Line | None = None

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if (self.pack_id is None) == (self.plan_id is None):
            raise InvalidFields(dict.fromkeys(("pack_id", "plan_id"), "Give exactly one of pack_id and plan_id"))
        if self.plan_id is not None and not self.billing_cycle:
            raise InvalidFields({"billing_cycle": "Give monthly or annual"})
        return self

    def purchase_request(self) -> PurchaseRequest:
        return PurchaseRequest(self.pack_id, self.plan_id, self.billing_cycle or "monthly", self.quantity, self.coupon)


class OrderPayment(BaseModel):
    razorpay_order_id: Filled
    razorpay_payment_id: PaymentId
    razorpay_signature: Line


class SubscriptionPayment(BaseModel):
    razorpay_subscription_id: Filled
    razorpay_payment_id: PaymentId
    razorpay_signature: Line


class Trial(BaseModel):
    plan_id: ItemId


# These routes have always accepted anything under this name, and still do.
UnusedCoupon = Annotated[
    Any,
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "null"}]}),
    Field(description="Not applied here. The response's `warning` says how to use it"),
]


class NewTrial(Trial):
    coupon: UnusedCoupon = None


class PlanChoice(Trial):
    billing_cycle: BillingCycle
    quantity: Seats | None = None


class NewSubscription(PlanChoice):
    trial: StrictBool | None = None
    coupon: Line | None = None


class PlanChange(PlanChoice):
    preview: StrictBool | None = None
    coupon: UnusedCoupon = None


class Cancellation(BaseModel):
    cancel_at_cycle_end: StrictBool | None = True
    reason: Line | None = None


class CustomerDetails(BaseModel):
    """An optional field that is left out keeps its value; null clears it."""

    email: Annotated[str, AfterValidator(text.email_address)]
    name: Filled
    phone: Line | None = None
    country: Line | None = None
    state: Line | None = None
    address: Annotated[str, Field(max_length=2000), _if_text(text.tidy_lines)] | None = None
    gstin: Line | None = None
    trial_days: Annotated[int, Field(strict=True, ge=1, le=365)] | None = None


class NewSession(BaseModel):
    """The link lands on `page`, or on the checkout for `pack_id` or `plan_id`."""

    return_url: Annotated[str, Field(max_length=2000), AfterValidator(_return_address)] | None = None
    page: Literal["account", "pricing"] | None = None
    pack_id: ItemId | None = None
    plan_id: ItemId | None = None
    billing_cycle: BillingCycle | None = None


class Exact(BaseModel):
    """A misspelt field could change how many credits move, so none is ignored."""

    model_config = ConfigDict(extra="forbid")


class Spend(Exact):
    amount: Credits
    reason: Line | None = None


class Grant(Spend):
    expires_at: Annotated[AwareDatetime, BeforeValidator(_iso_text), AfterValidator(_in_range)] | None = None


class NewHold(Spend):
    ttl_seconds: HoldSeconds | None = None


class Capture(Exact):
    amount: Credits | None = None


class Use(Exact):
    meter: ItemId
    amount: Units | None = None
    record_only: StrictBool | None = None


class NewUsageHold(Exact):
    meter: ItemId
    amount: Units | None = None
    ttl_seconds: HoldSeconds | None = None
    reason: Annotated[Line | None, Field(description="Accepted as for a hold on credits, and not kept")] = None


class UsageEvent(Exact):
    external_id: Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
    meter: ItemId
    amount: Units | None = None
    key: Annotated[str, Field(min_length=1, max_length=255, pattern=r"^[^\x00]*$")] | None = None


class UsageBatch(Exact):
    events: Annotated[list[UsageEvent], Field(max_length=1000)]


class UsageQuery(BaseModel):
    meter: Annotated[ItemId | None, Field(description="Every meter together, if left out")] = None
    days: Annotated[int, Field(ge=1, le=366)] = 30
