"""What the API takes and gives. Amounts are in paise or cents, and times are ISO 8601.

Written by `python -m clients.generator` from docs/openapi.json. Do not edit.
"""

from __future__ import annotations

from typing import Any, Literal, NotRequired, TypedDict


class Allowance(TypedDict):
    limit: int | None
    used: int
    remaining: int | None
    resets_at: str


class Balance(TypedDict):
    credits: int
    user_id: int


class BatchResults(TypedDict):
    results: list[Usage | FailedEvent]


class BillingDetails(TypedDict):
    """A field that is left out keeps its value; null clears it."""

    name: NotRequired[str | None]
    phone: NotRequired[str | None]
    country: NotRequired[str | None]
    state: NotRequired[str | None]
    address: NotRequired[str | None]
    gstin: NotRequired[str | None]


class Cancellation(TypedDict):
    cancel_at_cycle_end: NotRequired[bool | None]
    reason_code: NotRequired[str | None]
    reason: NotRequired[str | None]


class Capture(TypedDict):
    amount: NotRequired[int | None]


class ChangePreview(TypedDict):
    amount_due_now: int
    currency: str
    credits: int
    starts_at: str | None
    next_amount: int | None
    next_charge_at: str | None
    at_renewal: NotRequired[str | None]
    warning: NotRequired[str | None]


class CreditsMoved(TypedDict):
    entry_id: int
    credits: int


class CurrencyTotal(TypedDict):
    currency: str
    total: int
    average: int
    refunded: int


class Current(TypedDict):
    subscription: Subscription | None
    plan: str
    trial: RunningTrial | None


class Customer(TypedDict):
    contact_email: str | None
    name: str | None
    phone: str | None
    country: str | None
    state: str | None
    address: str | None
    gstin: str | None
    external_id: str
    email: str
    trial_days: int | None
    created_at: str


class CustomerDetails(TypedDict):
    """Every field is optional. One that is left out keeps its value; null clears it."""

    name: NotRequired[str | None]
    phone: NotRequired[str | None]
    country: NotRequired[str | None]
    state: NotRequired[str | None]
    address: NotRequired[str | None]
    gstin: NotRequired[str | None]
    email: NotRequired[str | None]
    contact_email: NotRequired[str | None]
    trial_days: NotRequired[int | None]


class Customers(TypedDict):
    total: int
    limit: int
    offset: int
    customers: list[ListedCustomer]


class Entitlements(TypedDict):
    plan: str
    plan_expires_at: str | None
    seats: int
    credits: int
    features: dict[str, bool]
    limits: dict[str, int | None]
    allowances: dict[str, Allowance]


class Error(TypedDict):
    error: ErrorDetail


class ErrorDetail(TypedDict):
    code: str
    message: str
    details: dict[str, Any]


class FailedEvent(TypedDict):
    error: ErrorDetail


class FirstCharge(TypedDict):
    amount: int
    currency: str
    at: str | None


class Gift(TypedDict):
    plan_id: NotRequired[str | None]
    plan_name: NotRequired[str | None]
    days: int
    reason: NotRequired[str | None]


class Grant(TypedDict):
    amount: int
    reason: NotRequired[str | None]
    expires_at: NotRequired[str | None]


class Hold(TypedDict):
    hold_id: str
    status: Literal["held", "captured", "released", "expired"]
    credits: int


class Invoice(TypedDict):
    id: str
    kind: Literal["invoice", "credit_note"]
    number: str
    issued_at: str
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
    period_start: str | None
    period_end: str | None
    discount: int | None
    paid_at: str | None
    replaces: str | None
    replaced_by: str | None


class InvoiceStatistics(TypedDict):
    paid_count: int
    pending_count: int
    totals: list[CurrencyTotal]
    first_invoice_at: str | None
    last_invoice_at: str | None
    by_plan: list[ItemTotal]
    payment_success_rate: float | None


class Invoices(TypedDict):
    total: int
    limit: int
    offset: int
    invoices: list[Invoice]


class Item(TypedDict):
    """A pack, or a plan with its cycle."""

    plan_id: NotRequired[str | None]
    plan_name: NotRequired[str | None]
    pack_id: NotRequired[str | None]
    billing_cycle: NotRequired[Literal["monthly", "annual"] | None]
    quantity: NotRequired[int | None]
    coupon: NotRequired[str | None]


class ItemTotal(TypedDict):
    kind: Literal["pack", "plan"]
    item_id: str
    currency: str
    count: int
    total: int


class Ledger(TypedDict):
    total: int
    limit: int
    offset: int
    entries: list[LedgerEntry]


class LedgerEntry(TypedDict):
    id: int
    amount: int
    kind: str
    reason: str | None
    balance_after: int
    created_at: str


class ListCustomersQuery(TypedDict):
    limit: NotRequired[int]
    offset: NotRequired[int]
    skip: NotRequired[int]
    email: NotRequired[str | None]


class ListInvoicesQuery(TypedDict):
    limit: NotRequired[int]
    offset: NotRequired[int]
    skip: NotRequired[int]
    subscription_id: NotRequired[str | None]


class ListLedgerQuery(TypedDict):
    limit: NotRequired[int]
    offset: NotRequired[int]
    skip: NotRequired[int]


class ListNotificationsQuery(TypedDict):
    limit: NotRequired[int]
    offset: NotRequired[int]
    skip: NotRequired[int]


class ListOrdersQuery(TypedDict):
    limit: NotRequired[int]
    offset: NotRequired[int]
    skip: NotRequired[int]


class ListPaymentsQuery(TypedDict):
    limit: NotRequired[int]
    offset: NotRequired[int]
    skip: NotRequired[int]


class ListPlansQuery(TypedDict):
    country_code: NotRequired[str | None]


class ListProformasQuery(TypedDict):
    limit: NotRequired[int]
    offset: NotRequired[int]
    skip: NotRequired[int]


class ListUsageQuery(TypedDict):
    meter: NotRequired[str | None]
    days: NotRequired[int]


class ListedCustomer(TypedDict):
    """`external_id` is null for an account that was made on the site and has not been linked."""

    contact_email: str | None
    name: str | None
    phone: str | None
    country: str | None
    state: str | None
    address: str | None
    gstin: str | None
    external_id: str | None
    email: str
    trial_days: int | None
    created_at: str


class Login(TypedDict):
    email: str
    password: str


class Meter(TypedDict):
    meter: str
    name: str
    resets: Literal["day", "month"]
    credit_cost: int | None


class NewHold(TypedDict):
    amount: int
    reason: NotRequired[str | None]
    ttl_seconds: NotRequired[int | None]


class NewProforma(TypedDict):
    """A pack, or a plan with its cycle, and the buyer's purchase-order number if they have one."""

    plan_id: NotRequired[str | None]
    plan_name: NotRequired[str | None]
    pack_id: NotRequired[str | None]
    billing_cycle: NotRequired[Literal["monthly", "annual"] | None]
    quantity: NotRequired[int | None]
    coupon: NotRequired[str | None]
    po_number: NotRequired[str | None]


class NewSession(TypedDict):
    """The link lands on `page`, or on the checkout for `pack_id` or `plan_id`."""

    plan_id: NotRequired[str | None]
    plan_name: NotRequired[str | None]
    return_url: NotRequired[str | None]
    page: NotRequired[Literal["account", "pricing"] | None]
    pack_id: NotRequired[str | None]
    billing_cycle: NotRequired[Literal["monthly", "annual"] | None]


class NewSubscription(TypedDict):
    plan_id: NotRequired[str | None]
    plan_name: NotRequired[str | None]
    billing_cycle: NotRequired[Literal["monthly", "annual"] | None]
    quantity: NotRequired[int | None]
    trial: NotRequired[bool | None]
    trial_days: NotRequired[int | None]
    coupon: NotRequired[str | None]
    total_count: NotRequired[int | None]
    customer_notify: NotRequired[bool | None]


class NewTrial(TypedDict):
    plan_id: NotRequired[str | None]
    plan_name: NotRequired[str | None]
    trial_days: NotRequired[int | None]
    coupon: NotRequired[str | None]


class NewUsageHold(TypedDict):
    meter: str
    amount: NotRequired[int | None]
    ttl_seconds: NotRequired[int | None]
    reason: NotRequired[str | None]


class Notification(TypedDict):
    type: str
    title: str
    body: str
    created_at: str
    read: bool


class Notifications(TypedDict):
    total: int
    limit: int
    offset: int
    notifications: list[Notification]


class OpenedOrder(TypedDict):
    order_id: str
    status: Literal["pending", "completed", "failed", "refunded"]
    amount: int
    currency: str
    key_id: str
    prefill: dict[str, str]
    notes: dict[str, str]
    at_renewal: NotRequired[str | None]
    warning: NotRequired[str | None]


class OpenedSubscription(TypedDict):
    subscription_id: str
    key_id: str
    status: str
    amount: int
    amount_due_now: int
    currency: str
    starts_at: str | None
    short_url: str | None
    next_amount: int
    subscription_card_change: bool
    total_count: int | None
    term_ends_at: str | None
    warning: NotRequired[str | None]


class Order(TypedDict):
    order_id: str
    description: str
    credits: int
    amount: int
    currency: str
    status: Literal["pending", "completed", "failed", "refunded"]
    created_at: str


class OrderPayment(TypedDict):
    razorpay_order_id: str
    razorpay_payment_id: str
    razorpay_signature: str


class Orders(TypedDict):
    total: int
    limit: int
    offset: int
    orders: list[Order]


class Pack(TypedDict):
    amount: int
    amount_before_gst: int | None
    list_amount: int
    offer_percent: int
    currency: str
    credits: int
    credits_expire_days: int | None
    pack_id: str
    name: str
    description: str
    badge: str
    perks: list[str]


class Payment(TypedDict):
    payment_id: str
    description: str
    amount: int
    amount_refunded: int
    currency: str
    status: str
    method: str | None
    failure_reason: str | None
    invoice_number: str | None
    created_at: str


class Payments(TypedDict):
    total: int
    limit: int
    offset: int
    payments: list[Payment]


class Plan(TypedDict):
    plan_id: str
    name: str
    description: str
    badge: str
    perks: list[str]
    tier: int
    per_seat: bool
    trial_days: int
    features: dict[str, bool]
    limits: dict[str, int | None]
    allowances: dict[str, int | None]
    trial_credits: int
    prices: dict[str, PlanPrice]
    annual_saving: int


class PlanChange(TypedDict):
    plan_id: NotRequired[str | None]
    plan_name: NotRequired[str | None]
    billing_cycle: NotRequired[Literal["monthly", "annual"] | None]
    quantity: NotRequired[int | None]
    preview: NotRequired[bool | None]
    coupon: NotRequired[str | None]


class PlanChoice(TypedDict):
    plan_id: NotRequired[str | None]
    plan_name: NotRequired[str | None]
    billing_cycle: NotRequired[Literal["monthly", "annual"] | None]
    quantity: NotRequired[int | None]


class PlanPrice(TypedDict):
    amount: int
    amount_before_gst: int | None
    list_amount: int
    offer_percent: int
    currency: str
    credits: int
    credits_expire_days: int | None
    features: dict[str, bool]
    limits: dict[str, int | None]
    allowances: dict[str, int | None]
    credits_per_month: int
    credits_expire_months: int | None
    can_auto_renew: bool


class PriceList(TypedDict):
    plans: list[Plan]
    packs: list[Pack]
    meters: list[Meter]
    currency: str
    country_code: str
    tax_info: TaxInfo


class Profile(TypedDict):
    contact_email: str | None
    name: str | None
    phone: str | None
    country: str | None
    state: str | None
    address: str | None
    gstin: str | None
    user_id: int
    email: str | None
    missing: list[str]


class Proforma(TypedDict):
    proforma_id: str
    number: str
    description: str
    amount: int
    amount_due: int
    currency: str
    status: ProformaStatus
    po_number: str | None
    bank_details: str
    payment_id: str | None
    created_at: str
    expires_at: str


class Proformas(TypedDict):
    total: int
    limit: int
    offset: int
    proformas: list[Proforma]


class Reminder(TypedDict):
    remind_at: str


class Resend(TypedDict):
    medium: NotRequired[Literal["email", "sms"] | None]


class Resent(TypedDict):
    """`queued`: the site will mail it. `passed_to_app`: the seller's app gets `notice.created`, and sends the SMS."""

    success: bool
    medium: Literal["email", "sms"]
    status: Literal["queued", "passed_to_app"]


class RunningTrial(TypedDict):
    started_at: str
    ends_at: str
    days_total: int
    days_remaining: int
    first_charge: FirstCharge | None


class Session(TypedDict):
    token: str
    expires_at: str
    url: str


class Spend(TypedDict):
    amount: int
    reason: NotRequired[str | None]


class StartedTrial(TypedDict):
    subscription: Subscription | None
    plan: str
    trial: RunningTrial | None
    warning: NotRequired[str | None]


class Subscription(TypedDict):
    subscription_id: str
    status: str
    plan_id: str
    billing_cycle: str
    quantity: int
    amount: int
    currency: str
    auto_renew: bool
    paid_through: str | None
    next_charge_at: str | None
    cancelled_at: str | None
    ends_at: str | None
    next_plan_id: str | None
    total_count: int | None
    term_ends_at: str | None


class SubscriptionPayment(TypedDict):
    razorpay_subscription_id: str
    razorpay_payment_id: str
    razorpay_signature: str


class Success(TypedDict):
    success: bool


class TaxInfo(TypedDict):
    name: str
    rate: int
    inclusive: bool
    note: str


class Token(TypedDict):
    token: str
    expires_at: str


class Usage(TypedDict):
    limit: int | None
    used: int
    remaining: int | None
    resets_at: str
    meter: str
    credits_charged: int
    credits: int


class UsageBatch(TypedDict):
    events: list[UsageEvent]


class UsageCapture(TypedDict):
    amount: NotRequired[int | None]


class UsageDay(TypedDict):
    date: str
    amount: int


class UsageEvent(TypedDict):
    external_id: str
    meter: str
    amount: NotRequired[int | None]
    key: NotRequired[str | None]


class UsageHistory(TypedDict):
    days: list[UsageDay]


class UsageHold(TypedDict):
    limit: int | None
    used: int
    remaining: int | None
    resets_at: str
    meter: str
    credits_charged: int
    credits: int
    hold_id: str
    status: Literal["held", "captured", "released", "expired"]


class Use(TypedDict):
    meter: str
    amount: NotRequired[int | None]
    record_only: NotRequired[bool | None]


class VerifiedOrder(TypedDict):
    success: bool
    order_id: str
    status: Literal["completed", "pending"]
    credits_added: int
    new_balance: int
    plan: str


class VerifiedSubscription(TypedDict):
    success: bool
    status: str
    plan: str


Change = OpenedSubscription | OpenedOrder | ChangePreview
ProformaStatus = Literal["awaited", "part_paid", "paid", "expired", "cancelled"]
