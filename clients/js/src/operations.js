// Written by `python -m clients.generator` from docs/openapi.json. Do not edit.
import { Sender, segment } from "./transport.js";

export class OpenOperations extends Sender {
  createToken(body = {}, options) {
    return this._send({ method: "POST", path: `/api/v1/auth/token`, body }, options);
  }
  getOpenapi(options) {
    return this._send({ method: "GET", path: `/api/v1/openapi.json`, isRepeatable: true }, options);
  }
  getHealth(options) {
    return this._send({ method: "GET", path: `/health`, isRepeatable: true }, options);
  }
}

export class BuyerOperations extends OpenOperations {
  listInvoices(query = {}, options) {
    return this._send({ method: "GET", path: `/invoices`, query, isRepeatable: true, isScoped: true }, options);
  }
  iterInvoices(query = {}, options) {
    return this._rows({ method: "GET", path: `/invoices`, query, isRepeatable: true, isScoped: true }, "invoices", options);
  }
  getInvoiceStatistics(options) {
    return this._send({ method: "GET", path: `/invoices/stats`, isRepeatable: true, isScoped: true }, options);
  }
  getInvoice(invoiceId, options) {
    return this._send({ method: "GET", path: `/invoices/${segment(invoiceId)}`, isRepeatable: true, isScoped: true }, options);
  }
  getInvoicePdf(invoiceId, options) {
    return this._send({ method: "GET", path: `/invoices/${segment(invoiceId)}/pdf`, isRepeatable: true, isScoped: true, isFile: true }, options);
  }
  resendInvoice(invoiceId, body = {}, options) {
    return this._send({ method: "POST", path: `/invoices/${segment(invoiceId)}/resend`, body, isScoped: true }, options);
  }
  getMe(options) {
    return this._send({ method: "GET", path: `/me`, isRepeatable: true, isScoped: true }, options);
  }
  putMe(body = {}, options) {
    return this._send({ method: "PUT", path: `/me`, body, isRepeatable: true, isScoped: true }, options);
  }
  getQuota(options) {
    return this._send({ method: "GET", path: `/me/quota`, isRepeatable: true, isScoped: true }, options);
  }
  listNotifications(query = {}, options) {
    return this._send({ method: "GET", path: `/notifications`, query, isRepeatable: true, isScoped: true }, options);
  }
  iterNotifications(query = {}, options) {
    return this._rows({ method: "GET", path: `/notifications`, query, isRepeatable: true, isScoped: true }, "notifications", options);
  }
  getBalance(options) {
    return this._send({ method: "GET", path: `/payments/balance`, isRepeatable: true, isScoped: true }, options);
  }
  listPayments(query = {}, options) {
    return this._send({ method: "GET", path: `/payments/history`, query, isRepeatable: true, isScoped: true }, options);
  }
  iterPayments(query = {}, options) {
    return this._rows({ method: "GET", path: `/payments/history`, query, isRepeatable: true, isScoped: true }, "payments", options);
  }
  listOrders(query = {}, options) {
    return this._send({ method: "GET", path: `/payments/orders`, query, isRepeatable: true, isScoped: true }, options);
  }
  iterOrders(query = {}, options) {
    return this._rows({ method: "GET", path: `/payments/orders`, query, isRepeatable: true, isScoped: true }, "orders", options);
  }
  createOrder(body = {}, options) {
    return this._send({ method: "POST", path: `/payments/orders`, body, isScoped: true }, options);
  }
  getOrder(orderId, options) {
    return this._send({ method: "GET", path: `/payments/orders/${segment(orderId)}`, isRepeatable: true, isScoped: true }, options);
  }
  listProformas(query = {}, options) {
    return this._send({ method: "GET", path: `/payments/proformas`, query, isRepeatable: true, isScoped: true }, options);
  }
  iterProformas(query = {}, options) {
    return this._rows({ method: "GET", path: `/payments/proformas`, query, isRepeatable: true, isScoped: true }, "proformas", options);
  }
  createProforma(body = {}, options) {
    return this._send({ method: "POST", path: `/payments/proformas`, body, isScoped: true }, options);
  }
  getProforma(proformaId, options) {
    return this._send({ method: "GET", path: `/payments/proformas/${segment(proformaId)}`, isRepeatable: true, isScoped: true }, options);
  }
  getProformaPdf(proformaId, options) {
    return this._send({ method: "GET", path: `/payments/proformas/${segment(proformaId)}/pdf`, isRepeatable: true, isScoped: true, isFile: true }, options);
  }
  verifyPayment(body = {}, options) {
    return this._send({ method: "POST", path: `/payments/verify`, body, isRepeatable: true, isScoped: true }, options);
  }
  cancelSubscription(body = {}, options) {
    return this._send({ method: "POST", path: `/subscriptions/cancel`, body, isScoped: true }, options);
  }
  changePlan(body = {}, options) {
    return this._send({ method: "POST", path: `/subscriptions/change`, body, isScoped: true }, options);
  }
  remindToChange(body = {}, options) {
    return this._send({ method: "POST", path: `/subscriptions/change/remind`, body, isScoped: true }, options);
  }
  createSubscription(body = {}, options) {
    return this._send({ method: "POST", path: `/subscriptions/create`, body, isScoped: true }, options);
  }
  getCurrent(options) {
    return this._send({ method: "GET", path: `/subscriptions/current`, isRepeatable: true, isScoped: true }, options);
  }
  keepPlan(options) {
    return this._send({ method: "POST", path: `/subscriptions/keep`, isScoped: true }, options);
  }
  pauseSubscription(options) {
    return this._send({ method: "POST", path: `/subscriptions/pause`, isScoped: true }, options);
  }
  changePaymentMethod(options) {
    return this._send({ method: "POST", path: `/subscriptions/payment-method`, isScoped: true }, options);
  }
  listPlans(query = {}, options) {
    return this._send({ method: "GET", path: `/subscriptions/plans`, query, isRepeatable: true, isScoped: true }, options);
  }
  resumeSubscription(options) {
    return this._send({ method: "POST", path: `/subscriptions/resume`, isScoped: true }, options);
  }
  startTrial(body = {}, options) {
    return this._send({ method: "POST", path: `/subscriptions/trial`, body, isScoped: true }, options);
  }
  verifySubscription(body = {}, options) {
    return this._send({ method: "POST", path: `/subscriptions/verify`, body, isRepeatable: true, isScoped: true }, options);
  }
}

export class CustomerOperations extends BuyerOperations {
  deleteCustomer(options) {
    return this._send({ method: "DELETE", path: ``, isRepeatable: true, isScoped: true }, options);
  }
  getCustomer(options) {
    return this._send({ method: "GET", path: ``, isRepeatable: true, isScoped: true }, options);
  }
  putCustomer(body = {}, options) {
    return this._send({ method: "PUT", path: ``, body, isRepeatable: true, isScoped: true }, options);
  }
  grantCredits(body = {}, options) {
    return this._send({ method: "POST", path: `/credits/grant`, body, takesKey: true, isRepeatable: true, isScoped: true }, options);
  }
  placeHold(body = {}, options) {
    return this._send({ method: "POST", path: `/credits/holds`, body, takesKey: true, isRepeatable: true, isScoped: true }, options);
  }
  captureHold(holdId, body = {}, options) {
    return this._send({ method: "POST", path: `/credits/holds/${segment(holdId)}/capture`, body, isRepeatable: true, isScoped: true }, options);
  }
  releaseHold(holdId, options) {
    return this._send({ method: "POST", path: `/credits/holds/${segment(holdId)}/release`, isRepeatable: true, isScoped: true }, options);
  }
  listLedger(query = {}, options) {
    return this._send({ method: "GET", path: `/credits/ledger`, query, isRepeatable: true, isScoped: true }, options);
  }
  iterLedger(query = {}, options) {
    return this._rows({ method: "GET", path: `/credits/ledger`, query, isRepeatable: true, isScoped: true }, "entries", options);
  }
  spendCredits(body = {}, options) {
    return this._send({ method: "POST", path: `/credits/spend`, body, takesKey: true, isRepeatable: true, isScoped: true }, options);
  }
  getEntitlements(options) {
    return this._send({ method: "GET", path: `/entitlements`, isRepeatable: true, isScoped: true }, options);
  }
  giveGift(body = {}, options) {
    return this._send({ method: "POST", path: `/gifts`, body, takesKey: true, isRepeatable: true, isScoped: true }, options);
  }
  createSession(body = {}, options) {
    return this._send({ method: "POST", path: `/sessions`, body, isRepeatable: true, isScoped: true }, options);
  }
  listUsage(query = {}, options) {
    return this._send({ method: "GET", path: `/usage`, query, isRepeatable: true, isScoped: true }, options);
  }
  use(body = {}, options) {
    return this._send({ method: "POST", path: `/usage`, body, takesKey: true, isRepeatable: true, isScoped: true }, options);
  }
  placeUsageHold(body = {}, options) {
    return this._send({ method: "POST", path: `/usage/holds`, body, takesKey: true, isRepeatable: true, isScoped: true }, options);
  }
  captureUsageHold(holdId, body = {}, options) {
    return this._send({ method: "POST", path: `/usage/holds/${segment(holdId)}/capture`, body, isRepeatable: true, isScoped: true }, options);
  }
  releaseUsageHold(holdId, options) {
    return this._send({ method: "POST", path: `/usage/holds/${segment(holdId)}/release`, isRepeatable: true, isScoped: true }, options);
  }
}

export class AppOperations extends OpenOperations {
  listCustomers(query = {}, options) {
    return this._send({ method: "GET", path: `/api/v1/customers`, query, isRepeatable: true }, options);
  }
  iterCustomers(query = {}, options) {
    return this._rows({ method: "GET", path: `/api/v1/customers`, query, isRepeatable: true }, "customers", options);
  }
  recordUsageBatch(body = {}, options) {
    return this._send({ method: "POST", path: `/api/v1/usage/batch`, body, keyedRows: "events", isRepeatable: true }, options);
  }
}
