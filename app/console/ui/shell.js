// The bar along the top: the network, the views, the clock, and whether the screen can be trusted.

import { service } from "../core/api.js";
import { may } from "../core/context.js";
import { h, patch } from "../core/dom.js";
import { go, href, route } from "../core/router.js";
import { toggleTheme } from "../core/theme.js";
import { icon, iconButton, select } from "./parts.js";

/** @import { Context } from "../core/context.js" */
/** @typedef {"live" | "waiting" | "lost" | "refused"} Connection */

/** @type {Record<Connection, [tone: string, word: string]>} */
const PULSES = {
  live: ["good", "Live"],
  waiting: ["warn", "No answer"],
  lost: ["bad", "Offline"],
  refused: ["bad", "Not live"],
};
const NEW_NETWORK = "/"; // no id holds a slash
const NETWORKS_MS = 30_000;
const FIRST_NETWORK_MS = 2000; // the demo creates its network just after the server starts

export class Shell {
  main = h("main", { tabindex: -1 });
  onNetworksChanged = () => {};
  #picker = h("div", { class: "picker" });
  #tabs = h("nav", { "aria-label": "Views" });
  #status = h("div", { class: "status" });
  #banner = h("div", { role: "alert" });

  /**
   * @param {Api.Key} me
   * @param {Api.NetworkView[]} networks
   * @param {(why?: string) => void} signOut
   * @param {AbortSignal} ended
   */
  constructor(me, networks, signOut, ended) {
    this.me = me;
    this.networks = networks;
    this.signOut = signOut;
    const bar = h(
      "header",
      { class: "bar" },
      h("button", { type: "button", class: "skip", onclick: () => this.main.focus() }, "Skip to the content"),
      h("h1", { class: "brand" }, h("img", { src: "console/icon.svg", alt: "" }), h("span", {}, "swapdispatch")),
      this.#picker,
      this.#tabs,
      this.#status,
      iconButton("theme", "Switch between light and dark", toggleTheme),
      iconButton("leave", `Sign out of ${me.name} (${me.role})`, () => signOut()),
    );
    this.element = h("div", { class: "shell" }, bar, this.#banner, this.main);
    this.#followNetworks(ended);
  }

  get mayAddNetworks() {
    return may(this.me, "operator") && !this.me.network;
  }

  /** @param {AbortSignal} ended */
  async #followNetworks(ended) {
    while (!ended.aborted) {
      await new Promise((resolve) => setTimeout(resolve, this.networks.length ? NETWORKS_MS : FIRST_NETWORK_MS));
      const wasEmpty = this.networks.length === 0;
      this.networks = (await service.all("/networks", {}, ended).catch(() => null))?.items ?? this.networks;
      if (wasEmpty && this.networks.length) this.onNetworksChanged();
    }
  }

  /** With no network open. */
  showBare() {
    document.title = "New network · swapdispatch";
    this.showTabs([], 0);
    this.showBanner(null);
    patch(this.#status);
  }

  /** @param {[string, string][]} views name and title @param {number} urgent how many things need attention now */
  showTabs(views, urgent) {
    const { view: present, params } = route();
    const chosen = params.network ?? NEW_NETWORK;
    const choices = new Map(this.networks.map((network) => [network.id, network.name || network.id]));
    if (params.network && !choices.has(chosen)) choices.set(chosen, chosen);
    if (this.mayAddNetworks) choices.set(NEW_NETWORK, "New network…");
    const onchange = (/** @type {{target: HTMLSelectElement}} */ { target: { value } }) =>
      go(value === NEW_NETWORK ? "#/new" : href(views.length ? present : "now", { network: value }));
    patch(
      this.#picker,
      this.networks.length > 0 && select({ "aria-label": "Network", onchange }, [...choices], chosen),
    );
    const count = urgent > 0 && h("span", { class: "count", title: "Urgent" }, urgent > 99 ? "99+" : urgent);
    patch(
      this.#tabs,
      views.map(([view, title]) =>
        h("a", { href: href(view), "aria-current": view === present && "page" }, title, view === "now" && count),
      ),
    );
  }

  /** @param {Context | undefined} context @param {Connection} connection */
  showStatus(context, connection) {
    const clock = context?.clock;
    const [tone, word] = connection === "live" && clock?.isManual ? ["plain", "Manual clock"] : PULSES[connection];
    patch(
      this.#status,
      (clock || connection !== "live") && h("span", { class: `pulse ${tone}` }, word),
      clock && h("time", { title: clock.zone }, clock.time(clock.nowMs(), { seconds: true })),
    );
  }

  /** @param {string | null} text */
  showBanner(text) {
    patch(this.#banner, !!text && h("p", { class: "banner" }, icon("alert"), text));
  }
}
