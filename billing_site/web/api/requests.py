"""What callers may send."""

from dataclasses import replace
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
from billing_site.billing.catalog.spellings import CYCLES, plan_and_cycle
from billing_site.billing.pricing.purchase_request import MOST_SEATS, PurchaseRequest
from billing_site.billing.subscriptions.cancel_reasons import CancelReason
from billing_site.core import places, text, urls
from billing_site.core.errors import InvalidFields
from billing_site.core.settings import settings

# A meter may count bytes.
MOST_UNITS = 10**12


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


def _id_as_text(value: Any) -> Any:
    """Read a whole number as a path or a header would carry it."""
    return str(value) if type(value) is int else value


def _return_address(url: str) -> str:
    return urls.return_address(url, settings().app_schemes)


def _cycle(typed: str) -> str | None:
    spelt = text.one_line(typed).lower()
    return CYCLES.get(spelt, spelt) or None


def _not_true_or_false(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Give a whole number")
    return value


def _with_second_spelling(data: Any, second: str, first: str, *rivals: str) -> Any:
    """Return a request's fields with `second` renamed to `first`, or dropped if `first` or a rival is given."""
    if not isinstance(data, dict) or second not in data:
        return data
    rest = {name: value for name, value in data.items() if name != second}
    is_overruled = any(data.get(name) is not None for name in (first, *rivals))
    return rest if is_overruled else rest | {first: data[second]}


_blank_is_none = _if_text(lambda typed: typed if typed.strip() else None)
_any_case = _if_text(lambda typed: text.one_line(typed).lower())
Line = Annotated[str, Field(max_length=500), _if_text(text.one_line)]
Filled = Annotated[str, Field(min_length=1, max_length=200), _if_text(text.one_line)]
ItemId = Annotated[str, Field(max_length=100), _any_case]
BillingCycle = Annotated[
    Literal["monthly", "annual"] | None,
    _if_text(_cycle),
    Field(description="`yearly` is `annual`. If left out, monthly or the plan's only cycle"),
]
Email = Annotated[str, AfterValidator(text.email_address)]
Address = Annotated[str, Field(max_length=2000), _if_text(text.tidy_lines)]
TrialDays = Annotated[int, Field(strict=True, ge=1, le=365)]
Seats = Annotated[int, Field(strict=True, ge=1, le=MOST_SEATS)]
Credits = Annotated[int, Field(strict=True, ge=1, le=MOST_CREDITS)]
Units = Annotated[int, Field(ge=1, le=MOST_UNITS), BeforeValidator(_not_true_or_false)]
UnitsOrOne = Annotated[Units | None, Field(description="1 if left out")]
HoldSeconds = Annotated[int, Field(strict=True, ge=1, le=7 * 86_400, description="900 if left out")]
PaymentId = Annotated[str, Field(min_length=1, max_length=64), _if_text(text.one_line)]


class Paging(BaseModel):
    limit: Annotated[int, Field(ge=1, description="More than 50 gives 50"), AfterValidator(lambda n: min(n, 50))] = 10
    offset: Annotated[int, Field(ge=0, le=1_000_000_000)] = 0
    skip: Annotated[int, Field(ge=0, le=1_000_000_000, description="Another name for `offset`")] = 0

    @model_validator(mode="before")
    @classmethod
    def _skip_is_offset(cls, data: Any) -> Any:
        return _with_second_spelling(data, "skip", "offset")


class CustomerQuery(Paging):
    email: Annotated[Email | None, Field(description="Only those with this `email` or `contact_email`")] = None


class InvoiceQuery(Paging):
    subscription_id: Line | None = None


class CountryQuery(BaseModel):
    country_code: Annotated[str, AfterValidator(places.country_code)] | None = None


class NamesPlan(BaseModel):
    """A request that may name a plan, in any spelling."""

    plan_id: Annotated[ItemId | None, Field(description="A plan, or a plan with its cycle: `pro_monthly`")] = None
    plan_name: Annotated[ItemId | None, Field(description="Another name for `plan_id`")] = None

    @model_validator(mode="before")
    @classmethod
    def _plan_name_is_plan_id(cls, data: Any) -> Any:
        rivals = cls.model_fields.keys() & {"pack_id"}
        return _with_second_spelling(data, "plan_name", "plan_id", *rivals)

    def plan(self) -> tuple[str, str]:
        """Return the plan's id and cycle, as the catalog spells them."""
        return plan_and_cycle(self.plan_id or "", getattr(self, "billing_cycle", None))


class Item(NamesPlan):
    """A pack, or a plan with its cycle."""

    pack_id: ItemId | None = None
    billing_cycle: BillingCycle = None
    quantity: Seats | None = None
    coupon: Line | None = None

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if (self.pack_id is None) == (self.plan_id is None):
            raise InvalidFields(dict.fromkeys(("pack_id", "plan_id"), "Give exactly one of pack_id and plan_id"))
        return self

    def purchase_request(self) -> PurchaseRequest:
        plan_id, cycle = (None, "monthly") if self.plan_id is None else self.plan()
        return PurchaseRequest(self.pack_id, plan_id, cycle, self.quantity, self.coupon)


class OrderPayment(BaseModel):
    razorpay_order_id: Filled
    razorpay_payment_id: PaymentId
    razorpay_signature: Line


class SubscriptionPayment(BaseModel):
    razorpay_subscription_id: Filled
    razorpay_payment_id: PaymentId
    razorpay_signature: Line


class NeedsPlan(NamesPlan):
    """A request that must name a plan."""

    @model_validator(mode="after")
    def _names_a_plan(self) -> Self:
        if self.plan_id is None:
            raise InvalidFields({"plan_id": "Field required"})
        return self


OwnTrialDays = Annotated[
    Annotated[int, Field(ge=0, le=365), BeforeValidator(_not_true_or_false)] | None,
    Field(description="The trial's length, from the seller's app only. 0 is the same as leaving it out"),
]


# These routes have always accepted anything under this name, and still do.
UnusedCoupon = Annotated[
    Any,
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "null"}]}),
    Field(description="Not applied here. The response's `warning` says how to use it"),
]


class NewTrial(NeedsPlan):
    trial_days: OwnTrialDays = None
    coupon: UnusedCoupon = None


class PlanChoice(NeedsPlan):
    billing_cycle: BillingCycle = None
    quantity: Seats | None = None

    def purchase_request(self) -> PurchaseRequest:
        return PurchaseRequest(None, *self.plan(), self.quantity)


class NewSubscription(PlanChoice):
    trial: StrictBool | None = None
    trial_days: OwnTrialDays = None
    coupon: Line | None = None
    total_count: Annotated[
        Annotated[int, Field(ge=1, le=1200), BeforeValidator(_not_true_or_false)] | None,
        Field(description="A fixed number of charges, after which it ends by itself"),
    ] = None
    customer_notify: Annotated[bool | None, Field(description="Whether Razorpay also writes to the buyer")] = None

    def purchase_request(self) -> PurchaseRequest:
        if self.trial_days and self.trial is False:
            raise InvalidFields({"trial_days": "This asks for a trial, but `trial` is false. Leave one of them out"})
        return replace(
            super().purchase_request(),
            coupon=self.coupon,
            trial=bool(self.trial or self.trial_days),
            trial_days=self.trial_days or None,
            total_count=self.total_count,
            customer_notify=self.customer_notify,
        )


class PlanChange(PlanChoice):
    preview: StrictBool | None = None
    coupon: UnusedCoupon = None


class Cancellation(BaseModel):
    cancel_at_cycle_end: StrictBool | None = True
    reason_code: Annotated[
        Line | None, Field(description=f"For the console's chart: {', '.join(CancelReason)}. Any other is kept as text")
    ] = None
    reason: Line | None = None


class Resend(BaseModel):
    medium: Annotated[Literal["email", "sms"] | None, _any_case, Field(description="`email` if left out")] = None


class Login(BaseModel):
    email: Email
    password: Annotated[str, Field(max_length=1024)]


class BillingDetails(BaseModel):
    """A field that is left out keeps its value; null clears it."""

    name: Annotated[Filled | None, _blank_is_none] = None
    phone: Line | None = None
    country: Line | None = None
    state: Line | None = None
    address: Address | None = None
    gstin: Line | None = None


class CustomerDetails(BillingDetails):
    """Every field is optional. One that is left out keeps its value; null clears it."""

    email: Annotated[Email | None, _blank_is_none, Field(description="Unique, and logs them in by mail")] = None
    contact_email: Annotated[
        Email | None, _blank_is_none, Field(description="Where mail goes instead. It may be shared, and is no login")
    ] = None
    trial_days: TrialDays | None = None


class Gift(NeedsPlan):
    days: Annotated[int, Field(strict=True, ge=1, le=3650)]
    reason: Line | None = None


class NewSession(NamesPlan):
    """The link lands on `page`, or on the checkout for `pack_id` or `plan_id`."""

    return_url: Annotated[str, Field(max_length=2000), AfterValidator(_return_address)] | None = None
    page: Literal["account", "pricing"] | None = None
    pack_id: ItemId | None = None
    billing_cycle: BillingCycle = None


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
    amount: UnitsOrOne = None
    record_only: StrictBool | None = None


class NewUsageHold(Exact):
    meter: ItemId
    amount: UnitsOrOne = None
    ttl_seconds: HoldSeconds | None = None
    reason: Annotated[Line | None, Field(description="Accepted as for a hold on credits, and not kept")] = None


class UsageCapture(Exact):
    amount: Units | None = None


EventKey = Annotated[
    str, Field(min_length=1, max_length=255, pattern=r"^[^\x00]*$"), _if_text(str.strip), BeforeValidator(_id_as_text)
]


class UsageEvent(Exact):
    external_id: Annotated[
        str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$"), BeforeValidator(_id_as_text)
    ]
    meter: ItemId
    amount: UnitsOrOne = None
    key: EventKey | None = None


class UsageBatch(Exact):
    events: Annotated[list[UsageEvent], Field(max_length=1000)]


class UsageQuery(BaseModel):
    meter: Annotated[ItemId | None, Field(description="Every meter together, if left out")] = None
    days: Annotated[int, Field(ge=1, le=366)] = 30
