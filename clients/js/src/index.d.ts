import { AppOperations, CustomerOperations } from "./operations.js";
import type { ConnectionOptions } from "./transport.js";

export * from "./errors.js";
export type * as types from "./types.js";

/** The seller's app's client. `url` and `apiKey` default to BILLING_URL and BILLING_API_KEY. */
export class Billing extends AppOperations {
  constructor(options?: ConnectionOptions & { url?: string; apiKey?: string });
  /** The customer with your id for them. This makes no call. */
  customer(externalId: string | number): Customer;
}

export interface HoldOptions {
  /** 1 by default. */
  amount?: number;
  /** Holds units of this meter instead of credits. */
  meter?: string;
  reason?: string;
  ttl_seconds?: number;
}

/** Lower `amount` to pay for less, or set it to 0 to pay nothing. */
export interface Hold {
  readonly hold_id: string;
  amount: number;
}

/** One customer, as the seller's app acts for them. */
export class Customer extends CustomerOperations {
  private constructor();
  /** Whether the customer's plan has this feature right now. */
  hasFeature(feature: string): Promise<boolean>;
  /** Runs `work` inside a hold: captured if it ends well, released if it throws. Throws `PaymentRequired` first if they cannot pay. */
  hold<Result>(options: HoldOptions, work: (hold: Hold) => Result | Promise<Result>): Promise<Result>;
}

/** A webhook's event. `id` is the same on a repeat. */
export interface BillingEvent {
  id: string;
  type: string;
  timestamp: string;
  data: { external_id: string | null; user_id: number } & Record<string, unknown>;
}

/** The event in a webhook, or `InvalidWebhook`. `body` is the request's, exactly as it came. */
export function verifyWebhook(
  body: string | ArrayBuffer | ArrayBufferView,
  headers: Headers | Record<string, string | string[] | undefined>,
  secret: string,
): Promise<BillingEvent>;
