// Written by `python -m clients.generator` from docs/openapi.json. Do not edit.
import { Sender, type CallOptions, type KeyedCallOptions } from "./transport.js";
import type * as types from "./types.js";

export class OpenOperations extends Sender {
  /** Swap a buyer's email and password for a customer token (1 hour). Operators get none. */
  createToken(fields: types.Login, options?: CallOptions): Promise<types.Token>;
  /** This document. */
  getOpenapi(options?: CallOptions): Promise<Record<string, unknown>>;
  /** 200 while the site can take webhooks. */
  getHealth(options?: CallOptions): Promise<Record<string, unknown>>;
}

export class BuyerOperations extends OpenOperations {
  /** Invoices and credit notes. */
  listInvoices(fields?: types.ListInvoicesQuery, options?: CallOptions): Promise<types.Invoices>;
  /** Every row of `listInvoices`, fetched a page at a time. */
  iterInvoices(fields?: types.ListInvoicesQuery, options?: CallOptions): AsyncGenerator<types.Invoice>;
  /** Counts, totals per currency, and the percentage of payments that succeeded. */
  getInvoiceStatistics(options?: CallOptions): Promise<types.InvoiceStatistics>;
  /** One invoice or credit note. `sgst` holds UTGST where that applies. */
  getInvoice(invoiceId: string, options?: CallOptions): Promise<types.Invoice>;
  /** The document as a PDF. */
  getInvoicePdf(invoiceId: string, options?: CallOptions): Promise<Uint8Array>;
  /** Mail the document again, or have the seller's app send an SMS about it. */
  resendInvoice(invoiceId: string, fields?: types.Resend, options?: CallOptions): Promise<types.Resent>;
  /** The buyer's billing details. `missing` names those that the first purchase needs. */
  getMe(options?: CallOptions): Promise<types.Profile>;
  /** Change the buyer's billing details. Invoices already issued keep the old ones. */
  putMe(fields?: types.BillingDetails, options?: CallOptions): Promise<types.Profile>;
  /** What the buyer may do right now. */
  getQuota(options?: CallOptions): Promise<types.Entitlements>;
  /** What the buyer has been told. */
  listNotifications(fields?: types.ListNotificationsQuery, options?: CallOptions): Promise<types.Notifications>;
  /** Every row of `listNotifications`, fetched a page at a time. */
  iterNotifications(fields?: types.ListNotificationsQuery, options?: CallOptions): AsyncGenerator<types.Notification>;
  /** The buyer's credits. */
  getBalance(options?: CallOptions): Promise<types.Balance>;
  /** Every payment, renewals and failed tries included. */
  listPayments(fields?: types.ListPaymentsQuery, options?: CallOptions): Promise<types.Payments>;
  /** Every row of `listPayments`, fetched a page at a time. */
  iterPayments(fields?: types.ListPaymentsQuery, options?: CallOptions): AsyncGenerator<types.Payment>;
  /** The buyer's orders. */
  listOrders(fields?: types.ListOrdersQuery, options?: CallOptions): Promise<types.Orders>;
  /** Every row of `listOrders`, fetched a page at a time. */
  iterOrders(fields?: types.ListOrdersQuery, options?: CallOptions): AsyncGenerator<types.Order>;
  /** Open an order for a pack or a pass, to pay in Checkout. */
  createOrder(fields?: types.Item, options?: CallOptions): Promise<types.OpenedOrder>;
  /** One order. */
  getOrder(orderId: string, options?: CallOptions): Promise<types.Order>;
  /** The buyer's proformas. */
  listProformas(fields?: types.ListProformasQuery, options?: CallOptions): Promise<types.Proformas>;
  /** Every row of `listProformas`, fetched a page at a time. */
  iterProformas(fields?: types.ListProformasQuery, options?: CallOptions): AsyncGenerator<types.Proforma>;
  /** Make and mail a proforma for a pack or a pass, to pay by bank transfer. It grants nothing until it is paid. */
  createProforma(fields?: types.NewProforma, options?: CallOptions): Promise<types.Proforma>;
  /** One proforma. */
  getProforma(proformaId: string, options?: CallOptions): Promise<types.Proforma>;
  /** The proforma as a PDF. */
  getProformaPdf(proformaId: string, options?: CallOptions): Promise<Uint8Array>;
  /** Check Checkout's signature, ask Razorpay, and unlock the purchase. */
  verifyPayment(fields: types.OrderPayment, options?: CallOptions): Promise<types.VerifiedOrder>;
  /** Stop renewing. Access lasts to the end of paid time unless `cancel_at_cycle_end` is false. */
  cancelSubscription(fields?: types.Cancellation, options?: CallOptions): Promise<types.Current>;
  /** Change plan, cycle or seats. Nothing changes until Checkout is completed. */
  changePlan(fields?: types.PlanChange, options?: CallOptions): Promise<types.Change>;
  /** Mail the buyer when a change that was refused with `details.come_back_at` can be made. */
  remindToChange(fields?: types.PlanChoice, options?: CallOptions): Promise<types.Reminder>;
  /** Open a subscription, to authorise in Checkout. */
  createSubscription(fields?: types.NewSubscription, options?: CallOptions): Promise<types.OpenedSubscription>;
  /** The newest authorised subscription, the plan they have now, and any running trial. */
  getCurrent(options?: CallOptions): Promise<types.Current>;
  /** Undo a cancellation, with a new subscription that starts when paid time ends. */
  keepPlan(options?: CallOptions): Promise<types.OpenedSubscription>;
  /** Pause renewals. Paid time keeps running. */
  pauseSubscription(options?: CallOptions): Promise<types.Current>;
  /** The subscription to open Checkout for, with its `subscription_card_change` option. */
  changePaymentMethod(options?: CallOptions): Promise<types.OpenedSubscription>;
  /** Plans and packs on sale, priced for a country. */
  listPlans(fields?: types.ListPlansQuery, options?: CallOptions): Promise<types.PriceList>;
  /** Resume renewals. */
  resumeSubscription(options?: CallOptions): Promise<types.Current>;
  /** Start a trial with no payment method. */
  startTrial(fields?: types.NewTrial, options?: CallOptions): Promise<types.StartedTrial>;
  /** Check Checkout's signature, ask Razorpay, and unlock what is paid for or in trial. */
  verifySubscription(fields: types.SubscriptionPayment, options?: CallOptions): Promise<types.VerifiedSubscription>;
}

export class CustomerOperations extends BuyerOperations {
  /** Stop a customer's subscription and erase their personal data. Their invoices are kept. */
  deleteCustomer(options?: CallOptions): Promise<types.Success>;
  /** One customer. */
  getCustomer(options?: CallOptions): Promise<types.Customer>;
  /** Create or update a customer. An email that has a site account gives 409 with `details.link_url`. */
  putCustomer(fields?: types.CustomerDetails, options?: CallOptions): Promise<types.Customer>;
  /** Give credits, which may expire. */
  grantCredits(fields: types.Grant, options?: KeyedCallOptions): Promise<types.CreditsMoved>;
  /** Reserve credits for work that can fail. A forgotten hold lapses, and its credits come back. */
  placeHold(fields: types.NewHold, options?: KeyedCallOptions): Promise<types.Hold>;
  /** Keep all of a hold, or a smaller `amount`. */
  captureHold(holdId: string, fields?: types.Capture, options?: CallOptions): Promise<types.Hold>;
  /** Give a hold's credits back. */
  releaseHold(holdId: string, options?: CallOptions): Promise<types.Hold>;
  /** Every change to the balance. */
  listLedger(fields?: types.ListLedgerQuery, options?: CallOptions): Promise<types.Ledger>;
  /** Every row of `listLedger`, fetched a page at a time. */
  iterLedger(fields?: types.ListLedgerQuery, options?: CallOptions): AsyncGenerator<types.LedgerEntry>;
  /** Spend credits. Too few gives 402, with `details.credits` and `details.buy_url`. */
  spendCredits(fields: types.Spend, options?: KeyedCallOptions): Promise<types.CreditsMoved>;
  /** What the customer may do right now. */
  getEntitlements(options?: CallOptions): Promise<types.Entitlements>;
  /** Give days of a plan, from now. They are added to any running gift of the same plan. */
  giveGift(fields: types.Gift, options?: KeyedCallOptions): Promise<types.Entitlements>;
  /** A single-use sign-in link (5 minutes) and a customer token (1 hour, until `expires_at`). */
  createSession(fields?: types.NewSession, options?: CallOptions): Promise<types.Session>;
  /** Use by day in IST, oldest first. */
  listUsage(fields?: types.ListUsageQuery, options?: CallOptions): Promise<types.UsageHistory>;
  /** Count use: allowance first, then credits. 402 has `details.resets_at` and `details.buy_url`. */
  use(fields: types.Use, options?: KeyedCallOptions): Promise<types.Usage>;
  /** Reserve use for work that can fail. A forgotten hold lapses, and what it took comes back. */
  placeUsageHold(fields: types.NewUsageHold, options?: KeyedCallOptions): Promise<types.UsageHold>;
  /** Keep all of a hold on usage, or a smaller `amount`. */
  captureUsageHold(holdId: string, fields?: types.UsageCapture, options?: CallOptions): Promise<types.UsageHold>;
  /** Give a hold on usage back, to the window and the credits that it came from. */
  releaseUsageHold(holdId: string, options?: CallOptions): Promise<types.UsageHold>;
}

export class AppOperations extends OpenOperations {
  /** Every customer, or those with one address. Operators and deleted accounts are left out. */
  listCustomers(fields?: types.ListCustomersQuery, options?: CallOptions): Promise<types.Customers>;
  /** Every row of `listCustomers`, fetched a page at a time. */
  iterCustomers(fields?: types.ListCustomersQuery, options?: CallOptions): AsyncGenerator<types.ListedCustomer>;
  /** Record up to 1,000 pieces of work that are already done. Each has its own result or `error`, in order. */
  recordUsageBatch(fields: types.UsageBatch, options?: CallOptions): Promise<types.BatchResults>;
}
