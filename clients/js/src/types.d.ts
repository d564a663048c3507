// Written by `python -m clients.generator` from docs/openapi.json. Do not edit.

export interface Allowance {
  limit: number | null;
  used: number;
  remaining: number | null;
  resets_at: string;
}

export interface Balance {
  credits: number;
  user_id: number;
}

export interface BatchResults {
  results: Array<Usage | FailedEvent>;
}

/** A field that is left out keeps its value; null clears it. */
export interface BillingDetails {
  name?: string | null;
  phone?: string | null;
  country?: string | null;
  state?: string | null;
  address?: string | null;
  gstin?: string | null;
}

export interface Cancellation {
  cancel_at_cycle_end?: boolean | null;
  /** For the console's chart: too_expensive, unused, missing_features, switched_service, low_quality, other. Any other is kept as text */
  reason_code?: string | null;
  reason?: string | null;
}

export interface Capture {
  amount?: number | null;
}

/** A subscription to authorise; for a pass or above ₹15,000, an order; with `preview`, the figures alone. */
export type Change = OpenedSubscription | OpenedOrder | ChangePreview;

export interface ChangePreview {
  amount_due_now: number;
  currency: string;
  credits: number;
  starts_at: string | null;
  next_amount: number | null;
  next_charge_at: string | null;
  at_renewal?: string | null;
  warning?: string | null;
}

export interface CreditsMoved {
  entry_id: number;
  credits: number;
}

export interface CurrencyTotal {
  currency: string;
  total: number;
  average: number;
  refunded: number;
}

export interface Current {
  subscription: Subscription | null;
  plan: string;
  trial: RunningTrial | null;
}

export interface Customer {
  contact_email: string | null;
  name: string | null;
  phone: string | null;
  country: string | null;
  state: string | null;
  address: string | null;
  gstin: string | null;
  external_id: string;
  /** Empty if they have none */
  email: string;
  trial_days: number | null;
  created_at: string;
}

/** Every field is optional. One that is left out keeps its value; null clears it. */
export interface CustomerDetails {
  name?: string | null;
  phone?: string | null;
  country?: string | null;
  state?: string | null;
  address?: string | null;
  gstin?: string | null;
  /** Unique, and logs them in by mail */
  email?: string | null;
  /** Where mail goes instead. It may be shared, and is no login */
  contact_email?: string | null;
  trial_days?: number | null;
}

export interface Customers {
  total: number;
  limit: number;
  offset: number;
  customers: Array<ListedCustomer>;
}

export interface Entitlements {
  plan: string;
  plan_expires_at: string | null;
  seats: number;
  credits: number;
  features: Record<string, boolean>;
  limits: Record<string, number | null>;
  allowances: Record<string, Allowance>;
}

export interface Error {
  error: ErrorDetail;
}

export interface ErrorDetail {
  code: string;
  message: string;
  details: Record<string, unknown>;
}

export interface FailedEvent {
  error: ErrorDetail;
}

export interface FirstCharge {
  amount: number;
  currency: string;
  at: string | null;
}

export interface Gift {
  /** A plan, or a plan with its cycle: `pro_monthly` */
  plan_id?: string | null;
  /** Another name for `plan_id` */
  plan_name?: string | null;
  days: number;
  reason?: string | null;
}

export interface Grant {
  amount: number;
  reason?: string | null;
  expires_at?: string | null;
}

export interface Hold {
  hold_id: string;
  status: "held" | "captured" | "released" | "expired";
  credits: number;
}

export interface Invoice {
  id: string;
  kind: "invoice" | "credit_note";
  number: string;
  issued_at: string;
  description: string;
  total: number;
  taxable: number;
  cgst: number;
  sgst: number;
  igst: number;
  currency: string;
  inr_total: number;
  place_of_supply: string;
  payment_id: string;
  period_start: string | null;
  period_end: string | null;
  /** What an offer or coupon took off the list price. */
  discount: number | null;
  paid_at: string | null;
  /** The number of the invoice that this one corrects. */
  replaces: string | null;
  /** The number of the invoice that corrects this one. */
  replaced_by: string | null;
}

export interface InvoiceStatistics {
  paid_count: number;
  pending_count: number;
  totals: Array<CurrencyTotal>;
  first_invoice_at: string | null;
  last_invoice_at: string | null;
  by_plan: Array<ItemTotal>;
  payment_success_rate: number | null;
}

export interface Invoices {
  total: number;
  limit: number;
  offset: number;
  invoices: Array<Invoice>;
}

/** A pack, or a plan with its cycle. */
export interface Item {
  /** A plan, or a plan with its cycle: `pro_monthly` */
  plan_id?: string | null;
  /** Another name for `plan_id` */
  plan_name?: string | null;
  pack_id?: string | null;
  /** `yearly` is `annual`. If left out, monthly or the plan's only cycle */
  billing_cycle?: "monthly" | "annual" | null;
  quantity?: number | null;
  coupon?: string | null;
}

export interface ItemTotal {
  kind: "pack" | "plan";
  item_id: string;
  currency: string;
  count: number;
  total: number;
}

export interface Ledger {
  total: number;
  limit: number;
  offset: number;
  entries: Array<LedgerEntry>;
}

export interface LedgerEntry {
  id: number;
  amount: number;
  kind: string;
  reason: string | null;
  balance_after: number;
  created_at: string;
}

export interface ListCustomersQuery {
  /** More than 50 gives 50 */
  limit?: number;
  offset?: number;
  /** Another name for `offset` */
  skip?: number;
  /** Only those with this `email` or `contact_email` */
  email?: string | null;
}

export interface ListInvoicesQuery {
  /** More than 50 gives 50 */
  limit?: number;
  offset?: number;
  /** Another name for `offset` */
  skip?: number;
  subscription_id?: string | null;
}

export interface ListLedgerQuery {
  /** More than 50 gives 50 */
  limit?: number;
  offset?: number;
  /** Another name for `offset` */
  skip?: number;
}

export interface ListNotificationsQuery {
  /** More than 50 gives 50 */
  limit?: number;
  offset?: number;
  /** Another name for `offset` */
  skip?: number;
}

export interface ListOrdersQuery {
  /** More than 50 gives 50 */
  limit?: number;
  offset?: number;
  /** Another name for `offset` */
  skip?: number;
}

export interface ListPaymentsQuery {
  /** More than 50 gives 50 */
  limit?: number;
  offset?: number;
  /** Another name for `offset` */
  skip?: number;
}

export interface ListPlansQuery {
  country_code?: string | null;
}

export interface ListProformasQuery {
  /** More than 50 gives 50 */
  limit?: number;
  offset?: number;
  /** Another name for `offset` */
  skip?: number;
}

export interface ListUsageQuery {
  /** Every meter together, if left out */
  meter?: string | null;
  days?: number;
}

/** `external_id` is null for an account that was made on the site and has not been linked. */
export interface ListedCustomer {
  contact_email: string | null;
  name: string | null;
  phone: string | null;
  country: string | null;
  state: string | null;
  address: string | null;
  gstin: string | null;
  external_id: string | null;
  /** Empty if they have none */
  email: string;
  trial_days: number | null;
  created_at: string;
}

export interface Login {
  email: string;
  password: string;
}

export interface Meter {
  meter: string;
  name: string;
  resets: "day" | "month";
  credit_cost: number | null;
}

export interface NewHold {
  amount: number;
  reason?: string | null;
  ttl_seconds?: number | null;
}

/** A pack, or a plan with its cycle, and the buyer's purchase-order number if they have one. */
export interface NewProforma {
  /** A plan, or a plan with its cycle: `pro_monthly` */
  plan_id?: string | null;
  /** Another name for `plan_id` */
  plan_name?: string | null;
  pack_id?: string | null;
  /** `yearly` is `annual`. If left out, monthly or the plan's only cycle */
  billing_cycle?: "monthly" | "annual" | null;
  quantity?: number | null;
  coupon?: string | null;
  po_number?: string | null;
}

/** The link lands on `page`, or on the checkout for `pack_id` or `plan_id`. */
export interface NewSession {
  /** A plan, or a plan with its cycle: `pro_monthly` */
  plan_id?: string | null;
  /** Another name for `plan_id` */
  plan_name?: string | null;
  return_url?: string | null;
  page?: "account" | "pricing" | null;
  pack_id?: string | null;
  /** `yearly` is `annual`. If left out, monthly or the plan's only cycle */
  billing_cycle?: "monthly" | "annual" | null;
}

export interface NewSubscription {
  /** A plan, or a plan with its cycle: `pro_monthly` */
  plan_id?: string | null;
  /** Another name for `plan_id` */
  plan_name?: string | null;
  /** `yearly` is `annual`. If left out, monthly or the plan's only cycle */
  billing_cycle?: "monthly" | "annual" | null;
  quantity?: number | null;
  trial?: boolean | null;
  /** The trial's length, from the seller's app only. 0 is the same as leaving it out */
  trial_days?: number | null;
  coupon?: string | null;
  /** A fixed number of charges, after which it ends by itself */
  total_count?: number | null;
  /** Whether Razorpay also writes to the buyer */
  customer_notify?: boolean | null;
}

export interface NewTrial {
  /** A plan, or a plan with its cycle: `pro_monthly` */
  plan_id?: string | null;
  /** Another name for `plan_id` */
  plan_name?: string | null;
  /** The trial's length, from the seller's app only. 0 is the same as leaving it out */
  trial_days?: number | null;
  /** Not applied here. The response's `warning` says how to use it */
  coupon?: string | null;
}

export interface NewUsageHold {
  meter: string;
  /** 1 if left out */
  amount?: number | null;
  ttl_seconds?: number | null;
  /** Accepted as for a hold on credits, and not kept */
  reason?: string | null;
}

export interface Notification {
  type: string;
  title: string;
  body: string;
  created_at: string;
  read: boolean;
}

export interface Notifications {
  total: number;
  limit: number;
  offset: number;
  notifications: Array<Notification>;
}

export interface OpenedOrder {
  order_id: string;
  status: "pending" | "completed" | "failed" | "refunded";
  amount: number;
  currency: string;
  key_id: string;
  prefill: Record<string, string>;
  notes: Record<string, string>;
  at_renewal?: string | null;
  warning?: string | null;
}

export interface OpenedSubscription {
  subscription_id: string;
  key_id: string;
  status: string;
  amount: number;
  amount_due_now: number;
  currency: string;
  starts_at: string | null;
  short_url: string | null;
  next_amount: number;
  subscription_card_change: boolean;
  total_count: number | null;
  term_ends_at: string | null;
  warning?: string | null;
}

export interface Order {
  order_id: string;
  description: string;
  credits: number;
  amount: number;
  currency: string;
  status: "pending" | "completed" | "failed" | "refunded";
  created_at: string;
}

export interface OrderPayment {
  razorpay_order_id: string;
  razorpay_payment_id: string;
  razorpay_signature: string;
}

export interface Orders {
  total: number;
  limit: number;
  offset: number;
  orders: Array<Order>;
}

export interface Pack {
  /** What is charged, with any GST. */
  amount: number;
  /** The catalog's price if GST is added on top, and otherwise null. */
  amount_before_gst: number | null;
  list_amount: number;
  offer_percent: number;
  currency: string;
  credits: number;
  credits_expire_days: number | null;
  pack_id: string;
  name: string;
  description: string;
  badge: string;
  perks: Array<string>;
}

export interface Payment {
  payment_id: string;
  description: string;
  amount: number;
  amount_refunded: number;
  currency: string;
  status: string;
  method: string | null;
  failure_reason: string | null;
  invoice_number: string | null;
  created_at: string;
}

export interface Payments {
  total: number;
  limit: number;
  offset: number;
  payments: Array<Payment>;
}

export interface Plan {
  plan_id: string;
  name: string;
  description: string;
  badge: string;
  perks: Array<string>;
  tier: number;
  per_seat: boolean;
  trial_days: number;
  features: Record<string, boolean>;
  limits: Record<string, number | null>;
  allowances: Record<string, number | null>;
  trial_credits: number;
  prices: Record<string, PlanPrice>;
  annual_saving: number;
}

export interface PlanChange {
  /** A plan, or a plan with its cycle: `pro_monthly` */
  plan_id?: string | null;
  /** Another name for `plan_id` */
  plan_name?: string | null;
  /** `yearly` is `annual`. If left out, monthly or the plan's only cycle */
  billing_cycle?: "monthly" | "annual" | null;
  quantity?: number | null;
  preview?: boolean | null;
  /** Not applied here. The response's `warning` says how to use it */
  coupon?: string | null;
}

export interface PlanChoice {
  /** A plan, or a plan with its cycle: `pro_monthly` */
  plan_id?: string | null;
  /** Another name for `plan_id` */
  plan_name?: string | null;
  /** `yearly` is `annual`. If left out, monthly or the plan's only cycle */
  billing_cycle?: "monthly" | "annual" | null;
  quantity?: number | null;
}

export interface PlanPrice {
  /** What is charged, with any GST. */
  amount: number;
  /** The catalog's price if GST is added on top, and otherwise null. */
  amount_before_gst: number | null;
  list_amount: number;
  offer_percent: number;
  currency: string;
  credits: number;
  credits_expire_days: number | null;
  features: Record<string, boolean>;
  limits: Record<string, number | null>;
  allowances: Record<string, number | null>;
  credits_per_month: number;
  credits_expire_months: number | null;
  can_auto_renew: boolean;
}

export interface PriceList {
  plans: Array<Plan>;
  packs: Array<Pack>;
  meters: Array<Meter>;
  currency: string;
  country_code: string;
  tax_info: TaxInfo;
}

export interface Profile {
  contact_email: string | null;
  name: string | null;
  phone: string | null;
  country: string | null;
  state: string | null;
  address: string | null;
  gstin: string | null;
  user_id: number;
  email: string | null;
  missing: Array<string>;
}

export interface Proforma {
  proforma_id: string;
  number: string;
  description: string;
  amount: number;
  amount_due: number;
  currency: string;
  status: ProformaStatus;
  po_number: string | null;
  bank_details: string;
  /** Set once it is paid. Its invoice has the same. */
  payment_id: string | null;
  created_at: string;
  expires_at: string;
}

/** How far a proforma has got. Money that comes for an expired or cancelled one can still be recorded. */
export type ProformaStatus = "awaited" | "part_paid" | "paid" | "expired" | "cancelled";

export interface Proformas {
  total: number;
  limit: number;
  offset: number;
  proformas: Array<Proforma>;
}

export interface Reminder {
  remind_at: string;
}

export interface Resend {
  /** `email` if left out */
  medium?: "email" | "sms" | null;
}

/** `queued`: the site will mail it. `passed_to_app`: the seller's app gets `notice.created`, and sends the SMS. */
export interface Resent {
  success: boolean;
  medium: "email" | "sms";
  status: "queued" | "passed_to_app";
}

export interface RunningTrial {
  started_at: string;
  ends_at: string;
  days_total: number;
  days_remaining: number;
  first_charge: FirstCharge | null;
}

export interface Session {
  token: string;
  expires_at: string;
  url: string;
}

export interface Spend {
  amount: number;
  reason?: string | null;
}

export interface StartedTrial {
  subscription: Subscription | null;
  plan: string;
  trial: RunningTrial | null;
  warning?: string | null;
}

export interface Subscription {
  subscription_id: string;
  status: string;
  plan_id: string;
  billing_cycle: string;
  quantity: number;
  amount: number;
  currency: string;
  auto_renew: boolean;
  paid_through: string | null;
  next_charge_at: string | null;
  cancelled_at: string | null;
  ends_at: string | null;
  next_plan_id: string | null;
  total_count: number | null;
  term_ends_at: string | null;
}

export interface SubscriptionPayment {
  razorpay_subscription_id: string;
  razorpay_payment_id: string;
  razorpay_signature: string;
}

export interface Success {
  success: boolean;
}

export interface TaxInfo {
  name: string;
  rate: number;
  /** Whether the catalog's prices include GST. `amount` always does. */
  inclusive: boolean;
  note: string;
}

export interface Token {
  token: string;
  expires_at: string;
}

export interface Usage {
  limit: number | null;
  used: number;
  remaining: number | null;
  resets_at: string;
  meter: string;
  credits_charged: number;
  credits: number;
}

export interface UsageBatch {
  events: Array<UsageEvent>;
}

export interface UsageCapture {
  amount?: number | null;
}

export interface UsageDay {
  date: string;
  amount: number;
}

export interface UsageEvent {
  external_id: string;
  meter: string;
  /** 1 if left out */
  amount?: number | null;
  key?: string | null;
}

export interface UsageHistory {
  days: Array<UsageDay>;
}

export interface UsageHold {
  limit: number | null;
  used: number;
  remaining: number | null;
  resets_at: string;
  meter: string;
  credits_charged: number;
  credits: number;
  hold_id: string;
  status: "held" | "captured" | "released" | "expired";
}

export interface Use {
  meter: string;
  /** 1 if left out */
  amount?: number | null;
  record_only?: boolean | null;
}

export interface VerifiedOrder {
  success: boolean;
  order_id: string;
  status: "completed" | "pending";
  credits_added: number;
  new_balance: number;
  plan: string;
}

export interface VerifiedSubscription {
  success: boolean;
  status: string;
  plan: string;
}
