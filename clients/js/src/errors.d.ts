/** A call failed. `code` and `details` are the API's, and `status` is null if there was no response. */
export class BillingError extends Error {
  code: string;
  status: number | null;
  details: Record<string, unknown>;
  requestId: string | null;
}

/** 400: `details` names the fields at fault. */
export class InvalidRequest extends BillingError {}
/** 401: the API key, token or password is wrong, or has expired. */
export class Unauthenticated extends BillingError {}
/** 402: the customer has too few credits, or has used up an allowance. */
export class PaymentRequired extends BillingError {}
/** 403: the caller may not do this, or the customer is disabled. */
export class Forbidden extends BillingError {}
/** 404: there is no such customer, order, invoice or hold. */
export class NotFound extends BillingError {}
/** 409: the request does not fit the customer's present state. */
export class Conflict extends BillingError {}
/** 429: try again in `details.retry_after` seconds. */
export class RateLimited extends BillingError {}
/** The site failed or could not be reached, even after retries. The call may or may not have taken effect. */
export class Unavailable extends BillingError {}
/** A webhook's signature is wrong, or it is too old. */
export class InvalidWebhook extends BillingError {}
