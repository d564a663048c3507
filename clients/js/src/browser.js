// A buyer's own client. It takes a customer token, never the API key, and opens Razorpay's Checkout.
import { Unavailable } from "./errors.js";
import { BuyerOperations } from "./operations.js";

export * from "./errors.js";

const RAZORPAY_CHECKOUT = "https://checkout.razorpay.com/v1/checkout.js";
const API_KEY_PREFIX = "bsk_";

export class Buyer extends BuyerOperations {
  #login;
  #checkoutUrl;

  constructor({ url, token, checkoutUrl = RAZORPAY_CHECKOUT, timeoutMs, retries, fetch, apiKey } = {}) {
    if (apiKey || typeof token === "string") refuseApiKey(apiKey ? API_KEY_PREFIX : token);
    const login = { token };
    const secret = async () => refuseApiKey(typeof login.token === "function" ? await login.token() : login.token);
    super({ url, secret, timeoutMs, retries, fetch });
    this.#login = login;
    this.#checkoutUrl = checkoutUrl;
  }

  async logIn(email, password) {
    const issued = await this.createToken({ email, password });
    this.#login.token = issued.token;
    return issued;
  }

  async buy(item, options) {
    return this.pay(await this.createOrder(item), options);
  }

  async subscribe(plan, options) {
    return this.pay(await this.createSubscription(plan), options);
  }

  async pay(opened, options = {}) {
    // A coupon can leave nothing to pay.
    if (opened.status === "completed") return { status: "completed" };
    await loadCheckout(this.#checkoutUrl);
    const prefill = opened.prefill ?? prefillFrom(await this.getMe());
    const { fields, reason } = await openCheckout({ prefill, ...options, ...purchaseOptions(opened) });
    if (!fields) return { status: "dismissed", reason };
    // Razorpay does not document which fields a change of card gives back.
    if (opened.subscription_card_change) return { status: "pending" };
    try {
      return await this.#verify(opened, fields);
    } catch (error) {
      // The buyer has paid, and Razorpay's webhook will tell the site. An error here would invite a second payment.
      return { status: "pending", error };
    }
  }

  async #verify(opened, { razorpay_payment_id, razorpay_signature }) {
    const proof = { razorpay_payment_id, razorpay_signature };
    if (opened.order_id) {
      const verified = await this.verifyPayment({ ...proof, razorpay_order_id: opened.order_id });
      return { status: verified.status, verified };
    }
    const verified = await this.verifySubscription({ ...proof, razorpay_subscription_id: opened.subscription_id });
    const isSetUp = ["authenticated", "active", "completed"].includes(verified.status);
    return { status: isSetUp ? "completed" : "pending", verified };
  }
}

function refuseApiKey(token) {
  if (token?.trim().startsWith(API_KEY_PREFIX)) {
    throw new TypeError("That is an API key, which must stay on your server. Pass a customer token, from /sessions.");
  }
  return token;
}

function prefillFrom({ name, email, contact_email, phone }) {
  return { name: name ?? undefined, email: contact_email ?? email ?? undefined, contact: phone ?? undefined };
}

function purchaseOptions({ key_id, order_id, amount, currency, notes, subscription_id, subscription_card_change }) {
  if (order_id) return { key: key_id, order_id, amount, currency, notes };
  return { key: key_id, subscription_id, ...(subscription_card_change && { subscription_card_change }) };
}

function loadCheckout(url) {
  if (typeof globalThis.Razorpay === "function") return Promise.resolve();
  return new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: url, onload: resolve });
    script.onerror = () => {
      script.remove();
      const message = "Razorpay's payment window could not load. Check the connection, and any ad blocker.";
      reject(new Unavailable(message, { code: "CHECKOUT_BLOCKED" }));
    };
    document.head.append(script);
  });
}

/** Resolves when Checkout closes. After a decline it stays open for another try, so that only gives the reason. */
function openCheckout(options) {
  return new Promise((resolve) => {
    let reason = null;
    const checkout = new globalThis.Razorpay({
      ...options,
      handler: (fields) => resolve({ fields }),
      modal: { ...options.modal, ondismiss: () => resolve({ reason }) },
    });
    checkout.on("payment.failed", ({ error }) => {
      reason = error.description;
    });
    checkout.open();
  });
}
