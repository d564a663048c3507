"""What the API answers. Amounts are in paise or cents."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, PlainSerializer, WithJsonSchema

from billing_site.billing.reports.history import Page
from billing_site.core import clock

Time = Annotated[datetime, PlainSerializer(clock.iso), WithJsonSchema({"type": "string", "format": "date-time"})]
Features = dict[str, bool]
Limits = dict[str, int | None]
OrderStatus = Literal["pending", "completed", "failed", "refunded"]


class Answer(BaseModel):
    model_config = ConfigDict(from_attributes=True, defer_build=True)


class Paged(Answer):
    total: int
    limit: int
    offset: int


def paged(name: str, page: Page, rows: list[Any] | None = None) -> dict[str, Any]:
    return {name: page.rows if rows is None else rows, "total": page.total, "limit": page.limit, "offset": page.offset}


class ErrorDetail(Answer):
    code: str
    message: str
    details: dict[str, Any]


class Error(Answer):
    error: ErrorDetail


class Success(Answer):
    success: bool


class Price(Answer):
    amount: int
    list_amount: int
    offer_percent: int
    currency: str
    credits: int
    credits_expire_days: int | None


class Pack(Price):
    pack_id: str
    name: str
    description: str


class PlanPrice(Price):
    features: Features
    limits: Limits
    can_auto_renew: bool


class Plan(Answer):
    plan_id: str
    name: str
    description: str
    tier: int
    per_seat: bool
    trial_days: int
    features: Features
    limits: Limits
    prices: dict[str, PlanPrice]
    annual_saving: int


class TaxInfo(Answer):
    name: str
    rate: int
    inclusive: bool
    note: str


class PriceList(Answer):
    plans: list[Plan]
    packs: list[Pack]
    currency: str
    country_code: str
    tax_info: TaxInfo


class OpenedOrder(Answer):
    order_id: str
    status: OrderStatus
    amount: int
    currency: str
    key_id: str
    prefill: dict[str, str]
    notes: dict[str, str]


class VerifiedOrder(Success):
    status: Literal["completed", "pending"]
    credits_added: int
    new_balance: int
    plan: str


class Order(Answer):
    order_id: str
    description: str
    credits: int
    amount: int
    currency: str
    status: OrderStatus
    created_at: Time


class Orders(Paged):
    orders: list[Order]


class Payment(Answer):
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


class Balance(Answer):
    credits: int
    user_id: int


class Entitlements(Answer):
    plan: str
    plan_expires_at: Time | None
    seats: int
    credits: int
    features: Features
    limits: Limits


class OpenedSubscription(Answer):
    subscription_id: str
    key_id: str
    status: str
    amount_due_now: int
    currency: str
    starts_at: Time | None
    short_url: str | None
    next_amount: int
    subscription_card_change: bool


class ChangePreview(Answer):
    amount_due_now: int
    currency: str
    credits: int
    starts_at: Time | None
    next_amount: int | None
    next_charge_at: Time | None


class VerifiedSubscription(Success):
    status: str
    plan: str


class Subscription(Answer):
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


class FirstCharge(Answer):
    amount: int
    currency: str
    at: Time | None


class RunningTrial(Answer):
    started_at: Time
    ends_at: Time
    days_total: int
    days_remaining: int
    first_charge: FirstCharge | None


class Current(Answer):
    subscription: Subscription | None
    plan: str
    trial: RunningTrial | None


class Invoice(Answer):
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


class Invoices(Paged):
    invoices: list[Invoice]


class CurrencyTotal(Answer):
    currency: str
    total: int
    average: int
    refunded: int


class ItemTotal(Answer):
    kind: Literal["pack", "plan"]
    item_id: str
    currency: str
    count: int
    total: int


class InvoiceStatistics(Answer):
    paid_count: int
    pending_count: int
    totals: list[CurrencyTotal]
    first_invoice_at: Time | None
    last_invoice_at: Time | None
    by_plan: list[ItemTotal]
    payment_success_rate: float | None


class Notification(Answer):
    type: str
    title: str
    body: str
    created_at: Time
    read: bool


class Notifications(Paged):
    notifications: list[Notification]


class Customer(Answer):
    external_id: str
    email: str
    name: str | None
    phone: str | None
    country: str | None
    state: str | None
    address: str | None
    gstin: str | None
    trial_days: int | None
    created_at: Time


class Session(Answer):
    url: str
    token: str
    expires_at: Time


class CreditsMoved(Answer):
    entry_id: int
    credits: int


class Hold(Answer):
    hold_id: str
    status: Literal["held", "captured", "released", "expired"]
    credits: int


class LedgerEntry(Answer):
    id: int
    amount: int
    kind: str
    reason: str | None
    balance_after: int
    created_at: Time


class Ledger(Paged):
    entries: list[LedgerEntry]
