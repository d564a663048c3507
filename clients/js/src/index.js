// The client for the seller's app, in Node or an edge runtime.
import { AppOperations, CustomerOperations } from "./operations.js";

export * from "./errors.js";
export { verifyWebhook } from "./webhooks.js";

export class Billing extends AppOperations {
  #connection;

  constructor({ url = variable("BILLING_URL"), apiKey = variable("BILLING_API_KEY"), ...options } = {}) {
    if (globalThis.document) {
      throw new TypeError("An API key must not reach a browser. Use billing-site-client/browser, with a buyer's token.");
    }
    if (!apiKey) throw new TypeError("Set BILLING_API_KEY, or pass `apiKey`.");
    const connection = { ...options, url, secret: () => apiKey.trim() };
    super(connection);
    this.#connection = connection;
  }

  customer(externalId) {
    if ((externalId ?? "") === "") throw new TypeError("A customer's id cannot be empty.");
    return new Customer({ ...this.#connection, externalId: String(externalId) });
  }
}

export class Customer extends CustomerOperations {
  async hasFeature(feature) {
    const { features } = await this.getEntitlements();
    return features[feature] === true;
  }

  async hold({ amount = 1, meter, ...fields }, work) {
    const placed = await (meter ? this.placeUsageHold({ amount, meter, ...fields }) : this.placeHold({ amount, ...fields }));
    const hold = { hold_id: placed.hold_id, amount };
    const capture = (meter ? this.captureUsageHold : this.captureHold).bind(this, placed.hold_id);
    const release = (meter ? this.releaseUsageHold : this.releaseHold).bind(this, placed.hold_id);
    let result;
    try {
      result = await work(hold);
    } catch (error) {
      // The work's own error matters more, and a hold that is not released lapses by itself.
      await release().catch(() => {});
      throw error;
    }
    try {
      if (hold.amount === 0) await release();
      else await capture(hold.amount === amount ? {} : { amount: hold.amount });
    } catch (error) {
      if (error.details?.status !== "expired") throw error;
      // The work outlasted its hold, so it is charged afresh.
      const once = { idempotencyKey: placed.hold_id };
      if (meter) await this.use({ meter, amount: hold.amount, record_only: true }, once);
      else await this.spendCredits({ amount: hold.amount, reason: fields.reason }, once);
    }
    return result;
  }
}

function variable(name) {
  return globalThis.process?.env?.[name];
}
