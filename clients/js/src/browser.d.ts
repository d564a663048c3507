import { BuyerOperations } from "./operations.js";
import type { ConnectionOptions } from "./transport.js";
import type * as types from "./types.js";

export * from "./errors.js";
export type { types };

export interface BuyerOptions extends ConnectionOptions {
  url: string;
  /** A customer token, or a function that gives a fresh one. Never the API key. */
  token?: string | (() => string | Promise<string>);
  /** Checkout's script. Razorpay's by default; the sandbox has its own. */
  checkoutUrl?: string;
}

/** Passed on to Razorpay's Checkout: `name`, `description`, `image`, `theme` and so on. */
export type CheckoutOptions = Record<string, unknown>;

export type Outcome =
  /** `pending`: they have paid or approved, and the site has not yet heard so. Do not ask them to pay again. */
  | { status: "completed" | "pending"; verified?: types.VerifiedOrder | types.VerifiedSubscription; error?: Error }
  /** They closed Checkout. `reason` is why their last try was declined, if it was. */
  | { status: "dismissed"; reason: string | null };

/** A buyer's own client. */
export class Buyer extends BuyerOperations {
  constructor(options: BuyerOptions);
  /** Gets a token for this account, and uses it from now on. */
  logIn(email: string, password: string): Promise<types.Token>;
  /** Opens an order for a pack or a pass, takes the payment in Checkout, and verifies it. */
  buy(item: types.Item, options?: CheckoutOptions): Promise<Outcome>;
  /** Opens a subscription, has it authorised in Checkout, and verifies it. */
  subscribe(plan: types.NewSubscription, options?: CheckoutOptions): Promise<Outcome>;
  /** Opens Checkout for an order or subscription that is already open, and verifies it. */
  pay(opened: types.OpenedOrder | types.OpenedSubscription, options?: CheckoutOptions): Promise<Outcome>;
}
