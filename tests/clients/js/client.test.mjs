// Run by test_packages.py, beside the installed package and against a real site.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as client from "billing-site-client";
import { Buyer } from "billing-site-client/browser";
import * as guide from "./guide.mjs";

const billing = new client.Billing();
const url = process.env.BILLING_URL;

async function customerWithCredits(id, app = billing) {
  await billing.customer(id).putCustomer();
  await billing.customer(id).grantCredits({ amount: 10 });
  return app.customer(id);
}

async function all(rows) {
  const found = [];
  for await (const row of rows) found.push(row);
  return found;
}

test("the guide's example", async () => {
  const user = await customerWithCredits("guide");
  assert.ok((await guide.billingLink("guide", "guide@example.com", "https://app.example.com/")).startsWith(url));
  assert.deepEqual([await guide.mayExport("guide"), await guide.summarise("guide", "One. Two.")], [false, "One"]);
  await assert.rejects(guide.summarise("guide", null), TypeError);
  assert.equal((await user.getBalance()).credits, 9);
});

test("a hold on a meter is captured, lowered, released or refused", async () => {
  const user = await customerWithCredits("meters");
  const hold = (amount, work) => user.hold({ meter: "uploads", amount }, work);
  for (const amount of [0, 2]) await hold(3, (held) => (held.amount = amount));
  await assert.rejects(hold(1, () => Promise.reject(new RangeError())), RangeError);
  await assert.rejects(hold(4, assert.fail), { name: "PaymentRequired", code: "ALLOWANCE_EXHAUSTED", status: 402 });
  assert.equal((await user.getEntitlements()).allowances.uploads.used, 2);
});

test("a retry reuses its key, and a call that is not safe is sent once", async () => {
  let keys = [];
  async function losingTwoAnswers(address, request) {
    keys.push(request.headers["Idempotency-Key"]);
    const response = await fetch(address, request);
    if (keys.length <= 2) throw new TypeError("lost");
    return response;
  }
  const user = await customerWithCredits("retries", new client.Billing({ fetch: losingTwoAnswers }));
  assert.deepEqual([(await user.spendCredits({ amount: 3 })).credits, keys.length, new Set(keys).size], [7, 3, 1]);
  for (const _ of [1, 2]) assert.equal((await user.spendCredits({ amount: 1 }, { idempotencyKey: "काम" })).credits, 6);
  keys = [];
  await assert.rejects(user.startTrial({ plan_id: "pro" }), client.Unavailable);
  assert.equal(keys.length, 1);
});

test("a batch and a deletion survive a lost answer", async () => {
  let sent = 0;
  async function losingEveryOther(address, request) {
    const response = await fetch(address, request);
    if (sent++ % 2 === 0) throw new TypeError("lost");
    return response;
  }
  const app = new client.Billing({ fetch: losingEveryOther });
  const user = await customerWithCredits("batch", app);
  const event = { external_id: "batch", meter: "uploads" };
  const { results } = await app.recordUsageBatch({ events: [event, event] });
  assert.deepEqual([results[1].used, await user.deleteCustomer()], [2, { success: true }]);
});

test("work that outlasts its hold is still paid for", async () => {
  const user = await customerWithCredits("slow");
  await user.hold({ amount: 3, ttl_seconds: 1 }, () => fetch(process.env.PASS_TIME));
  await user.hold({ amount: 2, meter: "uploads", ttl_seconds: 1 }, () => fetch(process.env.PASS_TIME));
  const { credits, allowances } = await user.getEntitlements();
  assert.deepEqual([credits, allowances.uploads.used], [7, 2]);
});

test("a call that hangs times out", async () => {
  const hang = (_, { signal }) => new Promise((_, reject) => signal.addEventListener("abort", reject));
  const impatient = new client.Billing({ fetch: hang, timeoutMs: 10, retries: 0 });
  await assert.rejects(impatient.getHealth(), { code: "NO_RESPONSE" });
});

test("odd ids, paging, files and errors", async () => {
  const ids = ["..", "-", "a/b?c#d", "k3+Zq/9w==", "आशा"];
  for (const id of ids) await billing.customer(id).putCustomer({ contact_email: "odd@example.com" });
  const found = await all(billing.iterCustomers({ email: "odd@example.com", limit: 2 }));
  assert.deepEqual(found.map((each) => each.external_id).reverse(), ids);
  const [invoice] = await all(billing.customer("user-1").iterInvoices());
  assert.equal(new TextDecoder().decode((await billing.customer("user-1").getInvoicePdf(invoice.id)).slice(0, 4)), "%PDF");
  await assert.rejects(billing.customer("nobody").getEntitlements(), client.NotFound);
});

test("the browser entry takes a buyer's token and never the API key", async () => {
  const token = async () => (await billing.customer("user-1").createSession()).token;
  assert.equal((await new Buyer({ url, token }).getBalance()).credits, 50);
  assert.throws(() => new Buyer({ url, token: process.env.BILLING_API_KEY }), /API key/);
  await assert.rejects(new Buyer({ url, token: () => process.env.BILLING_API_KEY }).getMe(), /API key/);
});

test("a webhook is accepted only as it was signed, and while it is fresh", async () => {
  const { body, fresh, stale, secret } = JSON.parse(process.env.WEBHOOK);
  assert.deepEqual((await client.verifyWebhook(Buffer.from(body), new Headers(fresh), secret)).data, { text: "₹" });
  assert.equal((await client.verifyWebhook(body, fresh, secret)).id, "msg_1");
  for (const [content, headers] of [[`${body} `, fresh], [body, stale], [body, {}], [body, { "webhook-signature": "v1,*" }]]) {
    await assert.rejects(client.verifyWebhook(content, headers, secret), client.InvalidWebhook);
  }
});
