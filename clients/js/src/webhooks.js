// Checks the webhooks that the site sends, which are in the Standard Webhooks format.
import { InvalidWebhook } from "./errors.js";

const TOLERANCE_SECONDS = 300;

export async function verifyWebhook(body, headers, secret) {
  if (typeof body !== "string" && !(body instanceof ArrayBuffer) && !ArrayBuffer.isView(body)) {
    throw new TypeError("Pass the request's raw body, not parsed JSON.");
  }
  const keyBytes = fromBase64(String(secret ?? "").trim().replace(/^whsec_/, ""));
  if (keyBytes.length === 0) throw new TypeError("The webhook secret is empty, or is not the one that the site gave.");
  const key = await crypto.subtle.importKey("raw", keyBytes, { name: "HMAC", hash: "SHA-256" }, false, ["verify"]);
  const entries = typeof headers.entries === "function" ? [...headers.entries()] : Object.entries(headers);
  const given = new Map(entries.map(([name, value]) => [name.toLowerCase(), String(value)]));
  const id = given.get("webhook-id");
  const sentAt = given.get("webhook-timestamp");
  const text = typeof body === "string" ? body : new TextDecoder().decode(body);
  const signed = new TextEncoder().encode(`${id}.${sentAt}.${text}`);
  const signatures = (given.get("webhook-signature") ?? "").split(" ").filter((each) => each.startsWith("v1,"));
  const checks = signatures.map((each) => crypto.subtle.verify("HMAC", key, fromBase64(each.slice(3)), signed));
  if (!(await Promise.all(checks)).includes(true)) {
    const message = "The signature does not match. Check the secret, and pass the raw body.";
    throw new InvalidWebhook(message, { code: "BAD_SIGNATURE" });
  }
  if (Math.abs(Date.now() / 1000 - Number(sentAt)) > TOLERANCE_SECONDS) {
    throw new InvalidWebhook("The webhook is over five minutes old, or this machine's clock is wrong.", { code: "TOO_OLD" });
  }
  return { id, ...JSON.parse(text) };
}

/** Gives no bytes for text that is not base64. */
function fromBase64(text) {
  try {
    return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  } catch {
    return new Uint8Array();
  }
}
