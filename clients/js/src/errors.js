// The errors that the client throws.

export class BillingError extends Error {
  constructor(message, { code = "UNKNOWN", status = null, details = {}, requestId = null, cause } = {}) {
    super(message, cause && { cause });
    Object.assign(this, { name: new.target.name, code, status, details, requestId });
  }
}

export class InvalidRequest extends BillingError {}
export class Unauthenticated extends BillingError {}
export class PaymentRequired extends BillingError {}
export class Forbidden extends BillingError {}
export class NotFound extends BillingError {}
export class Conflict extends BillingError {}
export class RateLimited extends BillingError {}
export class Unavailable extends BillingError {}
export class InvalidWebhook extends BillingError {}
