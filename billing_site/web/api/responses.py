"""The models of the API's responses. Amounts are in paise or cents."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, WithJsonSchema

from billing_site.billing.reports.history import Page
from billing_site.core import clock

Time = Annotated[datetime, PlainSerializer(clock.iso), WithJsonSchema({"type": "string", "format": "date-time"})]
# A sentence for the buyer, which is left out when there is nothing to say.
Remark = Annotated[str | None, Field(exclude_if=lambda text: text is None)]
Features = dict[str, bool]
Limits = dict[str, int | None]
OrderStatus = Literal["pending", "completed", "failed", "refunded"]


class ResponseModel(BaseModel):
    model_config = ConfigDict(from_attributes=True, defer_build=True)


class Paged(ResponseModel):
    total: int
    limit: int
    offset: int


def paged(name: str, page: Page, rows: list[Any] | None = None) -> dict[str, Any]:
    """Return a list response, with the page's rows (or `rows` in their place) under `name`."""
    return {name: page.rows if rows is None else rows, "total": page.total, "limit": page.limit, "offset": page.offset}


class ErrorDetail(ResponseModel):
    code: str
    message: str
    details: dict[str, Any]


class Error(ResponseModel):
    error: ErrorDetail


class Success(ResponseModel):
    success: bool


class Price(ResponseModel):
    amount: int = Field(description="What is charged, with any GST.")
    amount_before_gst: int | None = Field(description="The catalog's price if GST is added on top, and otherwise null.")
    list_amount: int
    offer_percent: int
    currency: str
    credits: int
    credits_expire_days: int | None


class Pack(Price):
    pack_id: str
    name: str
    description: str
    badge: str
    perks: list[str]


class PlanPrice(Price):
    features: Features
    limits: Limits
    allowances: Limits
    credits_per_month: int
    credits_expire_months: int | None
    can_auto_renew: bool


class Plan(ResponseModel):
    plan_id: str
    name: str
    description: str
    badge: str
    perks: list[str]
    tier: int
    per_seat: bool
    trial_days: int
    features: Features
    limits: Limits
    allowances: Limits
    trial_credits: int
    prices: dict[str, PlanPrice]
    annual_saving: int


class TaxInfo(ResponseModel):
    name: str
    rate: int
    inclusive: bool = Field(description="Whether the catalog's prices include GST. `amount` always does.")
    note: str


class Meter(ResponseModel):
    meter: str
    name: str
    resets: Literal["day", "month"]
    credit_cost: int | None


class PriceList(ResponseModel):
    plans: list[Plan]
    packs: list[Pack]
    meters: list[Meter]
    currency: str
    country_code: str
    tax_info: TaxInfo


class OpenedOrder(ResponseModel):
    order_id: str
    status: OrderStatus
    amount: int
    currency: str
    key_id: str
    prefill: dict[str, str]
    notes: dict[str, str]
    at_renewal: Remark = None
    warning: Remark = None


class VerifiedOrder(Success):
    order_id: str
    status: Literal["completed", "pending"]
    credits_added: int
    new_balance: int
    plan: str


class Order(ResponseModel):
    order_id: str
    description: str
    credits: int
    amount: int
    currency: str
    status: OrderStatus
    created_at: Time


class Orders(Paged):
    orders: list[Order]


class Payment(ResponseModel):
    payment_id: str
    description: str
    amount: int
    amount_refunded: int
    currency: str
    status: str
    method: str | None
    failure_reason: str | None
    invoice_number: str | None
    created_at: Time


class Payments(Paged):
    payments: list[Payment]


class Balance(ResponseModel):
    credits: int
    user_id: int


class Allowance(ResponseModel):
    limit: int | None
    used: int
    remaining: int | None
    resets_at: Time


class Entitlements(ResponseModel):
    plan: str
    plan_expires_at: Time | None
    seats: int
    credits: int
    features: Features
    limits: Limits
    allowances: dict[str, Allowance]


class OpenedSubscription(ResponseModel):
    subscription_id: str
    key_id: str
    status: str
    amount: int
    amount_due_now: int
    currency: str
    starts_at: Time | None
    short_url: str | None
    next_amount: int
    subscription_card_change: bool
    total_count: int | None
    term_ends_at: Time | None
    warning: Remark = None


class ChangePreview(ResponseModel):
    amount_due_now: int
    currency: str
    credits: int
    starts_at: Time | None
    next_amount: int | None
    next_charge_at: Time | None
    at_renewal: Remark = None
    warning: Remark = None


class Reminder(ResponseModel):
    remind_at: Time


class VerifiedSubscription(Success):
    status: str
    plan: str


class Subscription(ResponseModel):
    subscription_id: str
    status: str
    plan_id: str
    billing_cycle: str
    quantity: int
    amount: int
    currency: str
    auto_renew: bool
    paid_through: Time | None
    next_charge_at: Time | None
    cancelled_at: Time | None
    ends_at: Time | None
    next_plan_id: str | None
    total_count: int | None
    term_ends_at: Time | None


class FirstCharge(ResponseModel):
    amount: int
    currency: str
    at: Time | None


class RunningTrial(ResponseModel):
    started_at: Time
    ends_at: Time
    days_total: int
    days_remaining: int
    first_charge: FirstCharge | None


class Current(ResponseModel):
    subscription: Subscription | None
    plan: str
    trial: RunningTrial | None


class StartedTrial(Current):
    warning: Remark = None


class Invoice(ResponseModel):
    id: str
    kind: Literal["invoice", "credit_note"]
    number: str
    issued_at: Time
    description: str
    total: int
    taxable: int
    cgst: int
    sgst: int
    igst: int
    currency: str
    inr_total: int
    place_of_supply: str
    payment_id: str
    period_start: Time | None
    period_end: Time | None
    discount: int | None = Field(description="What an offer or coupon took off the list price.")
    paid_at: Time | None
    replaces: str | None = Field(description="The number of the invoice that this one corrects.")
    replaced_by: str | None = Field(description="The number of the invoice that corrects this one.")


class Invoices(Paged):
    invoices: list[Invoice]


class CurrencyTotal(ResponseModel):
    currency: str
    total: int
    average: int
    refunded: int


class ItemTotal(ResponseModel):
    kind: Literal["pack", "plan"]
    item_id: str
    currency: str
    count: int
    total: int


class InvoiceStatistics(ResponseModel):
    paid_count: int
    pending_count: int
    totals: list[CurrencyTotal]
    first_invoice_at: Time | None
    last_invoice_at: Time | None
    by_plan: list[ItemTotal]
    payment_success_rate: float | None


class Resent(Success):
    """`queued`: the site will mail it. `passed_to_app`: the seller's app gets `notice.created`, and sends the SMS."""

    medium: Literal["email", "sms"]
    status: Literal["queued", "passed_to_app"]


class Notification(ResponseModel):
    type: str
    title: str
    body: str
    created_at: Time
    read: bool


class Notifications(Paged):
    notifications: list[Notification]


class Details(ResponseModel):
    contact_email: str | None
    name: str | None
    phone: str | None
    country: str | None
    state: str | None
    address: str | None
    gstin: str | None


class Profile(Details):
    user_id: int
    email: str | None
    missing: list[str]


class Customer(Details):
    external_id: str
    # Released clients rely on this being text.
    email: Annotated[str, BeforeValidator(lambda email: email or ""), Field(description="Empty if they have none")]
    trial_days: int | None
    created_at: Time


class ListedCustomer(Customer):
    """`external_id` is null for an account that was made on the site and has not been linked."""

    external_id: str | None  # type: ignore[assignment]


class Customers(Paged):
    customers: list[ListedCustomer]


class Token(ResponseModel):
    token: str
    expires_at: Time


class Session(Token):
    url: str


class CreditsMoved(ResponseModel):
    entry_id: int
    credits: int


class Hold(ResponseModel):
    hold_id: str
    status: Literal["held", "captured", "released", "expired"]
    credits: int


class LedgerEntry(ResponseModel):
    id: int
    amount: int
    kind: str
    reason: str | None
    balance_after: int
    created_at: Time


class Ledger(Paged):
    entries: list[LedgerEntry]


class Usage(Allowance):
    meter: str
    credits_charged: int
    credits: int


class UsageHold(Usage):
    hold_id: str
    status: Literal["held", "captured", "released", "expired"]


class FailedEvent(ResponseModel):
    error: ErrorDetail


class BatchResults(ResponseModel):
    results: list[Usage | FailedEvent]


class UsageDay(ResponseModel):
    date: date
    amount: int


class UsageHistory(ResponseModel):
    days: list[UsageDay]
