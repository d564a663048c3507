export interface ConnectionOptions {
  /** For each try. 30,000 by default. */
  timeoutMs?: number;
  /** 2 by default. */
  retries?: number;
  fetch?: typeof fetch;
}

export interface CallOptions {
  signal?: AbortSignal;
}

export interface KeyedCallOptions extends CallOptions {
  /** Names the request, so that repeating it later changes nothing. A random one by default. */
  idempotencyKey?: string;
}

export class Sender {}
