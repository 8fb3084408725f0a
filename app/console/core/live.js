// Keeps a view fresh. An event from the server says that something changed, and the view is then read again whole;
// so a missed event or a lost stream costs a few seconds, and can never leave the screen wrong.

/** @import { Client } from "./api.js" */

const QUIET_MS = 5000; // vehicles move and packs charge without any event
const HIDDEN_MS = 30_000;
const LEAST_GAP_MS = 1000;
const GAP_PER_BUSY_MS = 3; // a large network is read less often, so that an open console never hogs the server

export class Live {
  /** @type {(() => void) | undefined} */
  #wake;
  #changed = false;
  #asked = false;
  #lastMs = Number.POSITIVE_INFINITY;
  /** How long a read takes: the quicker of the last two, so that one stall does not count. */
  usualMs = 0;

  /** @param {() => Promise<boolean>} read says whether it succeeded, and must not throw @param {AbortSignal} closed */
  constructor(read, closed) {
    this.read = read;
    this.closed = closed;
    document.addEventListener("visibilitychange", () => document.hidden || this.refresh(), { signal: closed });
  }

  async run() {
    while (!this.closed.aborted) {
      this.#changed = this.#asked = false;
      const startedMs = performance.now();
      if (await this.read()) {
        const tookMs = performance.now() - startedMs;
        [this.usualMs, this.#lastMs] = [Math.min(tookMs, this.#lastMs), tookMs];
      }
      const gapMs = Math.min(HIDDEN_MS, Math.max(LEAST_GAP_MS, GAP_PER_BUSY_MS * this.usualMs));
      await this.#sleep(gapMs, () => this.#asked);
      await this.#sleep((document.hidden ? HIDDEN_MS : QUIET_MS) - gapMs, () => this.#asked || this.#changed);
    }
  }

  /** Read again at once, as after the user's own action. */
  refresh() {
    this.#asked = true;
    this.#wake?.();
  }

  /** @param {number} ms @param {() => boolean} isCutShort @returns {Promise<void>} */
  #sleep(ms, isCutShort) {
    return new Promise((resolve) => {
      setTimeout(resolve, ms);
      this.#wake = () => isCutShort() && resolve();
      this.#wake();
    });
  }

  /**
   * Listen to the network's events while the tab is in sight: a browser allows six connections to a server, in all.
   * @param {Client} client
   * @param {() => string} cursor
   */
  async listen(client, cursor) {
    while (!this.closed.aborted) {
      if (!document.hidden) await this.#stream(client, cursor()).catch(() => {}); // `read` reports a lost server
      await new Promise((resolve) => setTimeout(resolve, QUIET_MS));
    }
  }

  /** @param {Client} client @param {string} cursor */
  async #stream(client, cursor) {
    const hidden = new AbortController();
    const signal = AbortSignal.any([this.closed, hidden.signal]);
    document.addEventListener("visibilitychange", () => hidden.abort(), { signal });
    try {
      const response = await client.fetch("GET", "/events/stream", { query: { cursor }, signal, timeoutMs: 0 });
      const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
      for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
        this.#changed ||= chunk.value.includes("data:");
        this.#wake?.();
      }
    } finally {
      hidden.abort();
    }
  }
}
