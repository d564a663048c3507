// Sends calls, with timeouts, retries and paging.
import * as errors from "./errors.js";

const PREFIX = "/api/v1";
// The site itself waits for Razorpay for up to 25 seconds.
const TIMEOUT_MS = 30_000;
const RETRIES = 2;
const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 10_000;
const PAGE_SIZE = 50;
const PLAIN_ID = /^\w[\w.-]*$/;
const ERRORS_BY_STATUS = {
  400: errors.InvalidRequest,
  401: errors.Unauthenticated,
  402: errors.PaymentRequired,
  403: errors.Forbidden,
  404: errors.NotFound,
  409: errors.Conflict,
  429: errors.RateLimited,
};

/** Returns an id as one segment of a path. */
export function segment(id) {
  if (["", ".", ".."].includes(id ?? "")) throw new TypeError(`"${id}" is not an id.`);
  return encodeURIComponent(id);
}

export class Sender {
  // Private, so that logging a client shows no secret.
  #target;

  /** `secret` is a function that gives the API key or token. */
  constructor({ url, secret, externalId, timeoutMs = TIMEOUT_MS, retries = RETRIES, fetch: ownFetch }) {
    if (!url) throw new TypeError("Give the billing site's `url`.");
    this.#target = { url: String(url).trim().replace(/\/+$/, ""), secret, externalId, timeoutMs, retries, ownFetch };
  }

  async _send(call, { idempotencyKey, signal } = {}) {
    // Built once, so that every try carries the same idempotency key.
    const request = await this.#request(call, idempotencyKey);
    for (let tries = 1; ; tries++) {
      const outcome = await this.#try(request, signal);
      const pause = tries > this.#target.retries ? null : pauseBeforeRetry(call, outcome, tries);
      if (pause === null) return resultOf(call, outcome, tries);
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }

  async *_rows(call, rows, options) {
    const { skip, ...query } = call.query;
    for (let offset = query.offset ?? skip ?? 0; ; ) {
      const page = await this._send({ ...call, query: { limit: PAGE_SIZE, ...query, offset } }, options);
      yield* page[rows];
      offset += page[rows].length;
      if (page[rows].length === 0 || offset >= page.total) return;
    }
  }

  async #request(call, idempotencyKey) {
    const { url, secret, externalId } = this.#target;
    const query = new URLSearchParams(Object.entries(call.query ?? {}).filter(([, value]) => value != null));
    let prefix = call.isScoped ? PREFIX : "";
    const isForCustomer = call.isScoped && externalId !== undefined;
    if (isForCustomer && PLAIN_ID.test(externalId)) {
      prefix += `/customers/${externalId}`;
    } else if (isForCustomer) {
      // In the query, no client or proxy rewrites an id such as `..` or `a/b`.
      prefix += "/customers/-";
      query.set("external_id", externalId);
    }
    const headers = {};
    const bearer = await secret();
    if (bearer) headers.Authorization = `Bearer ${bearer}`;
    if (call.body) headers["Content-Type"] = "application/json";
    if (call.takesKey) headers["Idempotency-Key"] = headerText(idempotencyKey ?? "") || crypto.randomUUID();
    const address = `${url}${prefix}${call.path}?${query}`.replace(/\?$/, "");
    return { address, method: call.method, headers, body: call.body && JSON.stringify(withRowKeys(call)) };
  }

  async #try({ address, ...request }, signal) {
    signal?.throwIfAborted();
    const { timeoutMs, ownFetch = fetch } = this.#target;
    const stop = new AbortController();
    const abort = () => stop.abort();
    const timer = setTimeout(abort, timeoutMs);
    signal?.addEventListener("abort", abort);
    try {
      // Following a redirect would turn a POST into a GET.
      const response = await ownFetch(address, { ...request, redirect: "manual", signal: stop.signal });
      return { response, content: new Uint8Array(await response.arrayBuffer()) };
    } catch (failure) {
      signal?.throwIfAborted();
      return { failure };
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    }
  }
}

/** Returns a call's body. In a batch, each row that has no key is given one. */
function withRowKeys({ body, keyedRows }) {
  if (!keyedRows || !Array.isArray(body[keyedRows])) return body;
  return { ...body, [keyedRows]: body[keyedRows].map((row) => ({ ...row, key: row?.key ?? crypto.randomUUID() })) };
}

/** Returns a key with whatever a header cannot hold %-encoded. */
function headerText(key) {
  return String(key).trim().replace(/[^ -~]/gu, encodeURIComponent);
}

/** Returns how many milliseconds to wait before trying again, or null if this outcome stands. */
function pauseBeforeRetry(call, { response, failure }, tries) {
  const backoff = Math.min(FIRST_PAUSE_MS * 2 ** (tries - 1), LONGEST_PAUSE_MS) * (0.5 + Math.random() / 2);
  if (!response) return call.isRepeatable || failure?.cause?.code === "ECONNREFUSED" ? backoff : null;
  if (response.status !== 429 && !(response.status >= 500 && call.isRepeatable)) return null;
  const pause = Number(response.headers.get("Retry-After")) * 1000 || backoff;
  return pause <= LONGEST_PAUSE_MS ? pause : null;
}

function resultOf(call, { response, content, failure }, tries) {
  if (!response) throw new errors.Unavailable("The billing site did not answer.", { code: "NO_RESPONSE", cause: failure });
  const ignored = response.headers.get("X-Ignored-Fields");
  if (ignored) console.warn(`${call.method} ${call.path} ignored these fields: ${ignored}`);
  if (response.ok && call.isFile) return content;
  const result = parsed(content);
  if (response.ok && result) return result;
  // An earlier try, whose answer was lost, has done the deleting.
  if (call.method === "DELETE" && tries > 1 && result?.error?.code === "NOT_FOUND") return { success: true };
  throw errorIn(response, result?.error);
}

function parsed(content) {
  try {
    return JSON.parse(new TextDecoder().decode(content));
  } catch {
    return null;
  }
}

/** A proxy's own error page is not in the API's shape. */
function errorIn({ status, headers }, error) {
  const Kind = status >= 500 ? errors.Unavailable : (ERRORS_BY_STATUS[status] ?? errors.BillingError);
  const message = error?.message ?? `The answer (HTTP ${status}) is not from the billing site's API. Check its address.`;
  const code = error?.code ?? "UNEXPECTED_RESPONSE";
  return new Kind(message, { code, status, details: error?.details, requestId: headers.get("X-Request-Id") });
}
