// Compiled by test_packages.py against the installed package. A line that is marked must fail to compile.
import { Billing, PaymentRequired, verifyWebhook, type types } from "billing-site-client";
import { Buyer } from "billing-site-client/browser";

const user = new Billing({ url: "http://localhost", apiKey: "key" }).customer(42);
const entitlements: types.Entitlements = await user.getEntitlements();
const pages: number = await user.hold({ meter: "uploads" }, async (hold) => hold.amount);
for await (const invoice of user.iterInvoices()) invoice.number.toUpperCase();
const outcome = await new Buyer({ url: "http://localhost" }).subscribe({ plan_id: "pro", total_count: 12 });
export const used = [entitlements, pages, outcome.status, PaymentRequired, verifyWebhook];

// @ts-expect-error
await user.spendCredits({ amount: "1" });
// @ts-expect-error
new Buyer({ url: "http://localhost" }).grantCredits({ amount: 1 });
