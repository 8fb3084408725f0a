// Calls to the public API, with the key that this tab holds.

import { sentenceOf } from "./refusals.js";

const KEY_ITEM = "swapdispatch.key";
const TIMEOUT_MS = 30_000;

/** @typedef {Record<string, string | number | boolean | null | undefined | string[]>} Query */
/** @typedef {{query?: Query, body?: unknown, signal?: AbortSignal, timeoutMs?: number, once?: string}} Options */

export class ApiError extends Error {
  /** @param {number} status 0 if no answer came @param {string} detail @param {Record<string, any>} [problem] */
  constructor(status, detail, problem = {}) {
    super(detail);
    this.status = status;
    this.problem = problem;
  }
}

/** @param {unknown} error */
export function nullIfAbsent(error) {
  if (error instanceof ApiError && [404, 409, 422].includes(error.status)) return null;
  throw error;
}

export const key = {
  get: () => sessionStorage.getItem(KEY_ITEM),
  set: (/** @type {string} */ secret) => sessionStorage.setItem(KEY_ITEM, secret),
  forget: () => sessionStorage.removeItem(KEY_ITEM),
};

/**
 * A template tag for paths: each value is one segment, whatever characters it holds.
 * @param {TemplateStringsArray} parts
 * @param {string[]} ids
 */
export const path = (parts, ...ids) => String.raw(parts, ...ids.map(encodeURIComponent));

/** Random. `crypto.randomUUID` is missing on a page served without HTTPS. */
export const newId = () => [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(36)).join("");

export class Client {
  /** @type {(id: string) => string | undefined} */
  nameOf = () => undefined;
  /** The `Idempotency-Key` of each creating call whose fate is not known. @type {Map<string, string>} */
  #unanswered = new Map();

  /** @param {string} prefix relative to the page, so that the console works behind a proxy's path too */
  constructor(prefix) {
    this.prefix = prefix;
  }

  /** A successful response, or an `ApiError`. @param {string} method @param {string} route @param {Options} [options] */
  async fetch(method, route, { query = {}, body, signal, timeoutMs = TIMEOUT_MS, once } = {}) {
    const url = new URL(this.prefix + route, document.baseURI);
    for (const [name, values] of Object.entries(query)) {
      for (const value of [values ?? ""].flat()) if (value !== "") url.searchParams.append(name, String(value));
    }
    if (/[^ -~]/.test(key.get() ?? "")) throw new ApiError(401, "a key has only ASCII letters, digits and signs");
    const isFile = body instanceof Blob;
    const headers = new Headers({ Authorization: `Bearer ${key.get()}` });
    if (body !== undefined) headers.set("Content-Type", isFile ? "application/octet-stream" : "application/json");
    if (once) headers.set("Idempotency-Key", once);
    const signals = [signal, timeoutMs ? AbortSignal.timeout(timeoutMs) : undefined].filter((each) => !!each);
    const request = { method, headers, body: isFile ? body : JSON.stringify(body), signal: AbortSignal.any(signals) };
    const response = await fetch(url, { ...request, cache: "no-store" }).catch(() => null);
    signal?.throwIfAborted();
    if (!response) throw new ApiError(0, "The server did not answer.");
    if (response.ok) return response;
    const problem = await response.json().catch(() => ({}));
    const detail = sentenceOf(problem, this.nameOf) || `The server answered ${response.status}.`;
    throw new ApiError(response.status, detail, problem);
  }

  /** @param {string} method @param {string} route @param {Options} [options] @returns {Promise<any>} */
  async call(method, route, options) {
    const response = await this.fetch(method, route, options);
    if (response.status === 204) return null;
    return response.json().catch(() => {
      options?.signal?.throwIfAborted();
      throw new ApiError(0, "The server’s answer was cut short.");
    });
  }

  /** @param {string} route @param {Query} [query] @param {AbortSignal} [signal] */
  get(route, query, signal) {
    return this.call("GET", route, { query, signal });
  }

  /** @param {"POST" | "PUT" | "PATCH" | "DELETE"} method @param {string} route @param {unknown} [body] @param {Query} [query] */
  send(method, route, body, query) {
    return this.call(method, route, { body, query, timeoutMs: 10 * TIMEOUT_MS });
  }

  /**
   * A POST that creates something. Sent again after its answer was lost, it creates nothing more.
   * @param {string} route @param {unknown} body @param {Query} [query]
   */
  async create(route, body, query) {
    const content = body instanceof File ? [body.name, body.size, body.lastModified] : body;
    const call = JSON.stringify([route, query, content]);
    const once = this.#unanswered.get(call) ?? newId();
    this.#unanswered.set(call, once);
    const answer = await this.call("POST", route, { body, query, once, timeoutMs: 10 * TIMEOUT_MS });
    this.#unanswered.delete(call);
    return answer;
  }

  /** The first page of a list, with the items of all pages. @param {string} route @param {Query} [query] @param {AbortSignal} [signal] */
  async all(route, query, signal) {
    const whole = await this.get(route, { ...query, limit: 1000 }, signal);
    while (whole.next_cursor) {
      const page = await this.get(route, { ...query, limit: 1000, cursor: whole.next_cursor }, signal);
      whole.items.push(...page.items);
      whole.next_cursor = page.next_cursor;
    }
    return whole;
  }
}

export const service = new Client("v1");

/** @param {string} id */
export const clientOf = (id) => new Client(path`v1/networks/${id}`);
