// One open network: reads its overview again and again, and keeps the present view up to date with it.

import { ApiError, clientOf } from "../core/api.js";
import { Context, may } from "../core/context.js";
import { h } from "../core/dom.js";
import { Live } from "../core/live.js";
import { route } from "../core/router.js";
import { button, empty, loading, messageOf } from "../ui/parts.js";
import { urgentCount } from "./attention.js";
import { congestionView } from "./congestion.js";
import { electricityView } from "./electricity.js";
import { leasesView } from "./leases.js";
import { noStations } from "./no-stations.js";
import { nowView } from "./now.js";
import { packsView } from "./packs.js";
import { planningView } from "./planning.js";
import { reportView } from "./report.js";
import { requestsView } from "./requests.js";
import { setupView } from "./setup.js";
import { stockView } from "./stock.js";

/** @import { View, ViewMaker } from "../core/context.js" */
/** @import { Connection, Shell } from "../ui/shell.js" */

/** @type {{name: string, title: string, make: ViewMaker, role: Api.Key["role"], needsStations?: boolean}[]} */
const VIEWS = [
  { name: "now", title: "Now", make: nowView, role: "viewer" },
  { name: "congestion", title: "Congestion", make: congestionView, role: "viewer" },
  { name: "requests", title: "Requests", make: requestsView, role: "viewer" },
  { name: "packs", title: "Packs", make: packsView, role: "viewer" },
  { name: "stock", title: "Stock", make: stockView, role: "viewer", needsStations: true },
  { name: "electricity", title: "Electricity", make: electricityView, role: "viewer", needsStations: true },
  { name: "report", title: "Report", make: reportView, role: "viewer" },
  { name: "leases", title: "Leases", make: leasesView, role: "viewer" },
  { name: "planning", title: "Planning", make: planningView, role: "operator" },
  { name: "setup", title: "Set up", make: setupView, role: "operator" },
];

/** @type {{name: string, make: ViewMaker}} */
const NO_STATIONS = { name: "no-stations", make: (context) => ({ element: noStations(context), update() {} }) };

const LEAST_PATIENCE_MS = 3000;

export class Watch {
  #closing = new AbortController();
  #updating = new AbortController();
  /** @type {Context | undefined} */
  #context;
  /** @type {{name: string, view: View, closing: AbortController, hasDrawn: boolean} | undefined} */
  #open;
  /** @type {Connection} */
  #connection = "live";
  #viewFailure = "";
  #showing = Promise.resolve();

  /** @param {string} networkId @param {Shell} shell @param {AbortSignal} ended */
  constructor(networkId, shell, ended) {
    this.networkId = networkId;
    this.shell = shell;
    this.views = VIEWS.filter(({ role }) => may(shell.me, role));
    this.closed = AbortSignal.any([ended, this.#closing.signal]);
    this.live = new Live(() => this.#read(), this.closed);
    const ticking = setInterval(() => shell.showStatus(this.#context, this.#connection), 1000);
    this.closed.addEventListener("abort", () => {
      clearInterval(ticking);
      this.#updating.abort();
      this.#open?.closing.abort();
    });
    shell.showBanner(null);
    shell.main.replaceChildren(loading());
    this.live.run();
  }

  close() {
    this.#closing.abort();
  }

  async #read() {
    // A frozen server refuses nothing, so only its silence tells.
    const patience = setTimeout(() => this.#doubt(), Math.max(LEAST_PATIENCE_MS, 2 * this.live.usualMs));
    try {
      const overview = await clientOf(this.networkId).get("/overview", {}, this.closed);
      if (this.#context) this.#context.take(overview);
      else {
        const context = new Context(this.shell.me, overview, () => this.live.refresh());
        this.live.listen(context.api, () => context.overview.network.last_event);
        this.#context = context;
      }
      await this.#showing; // what the user asked for is not begun again
      await this.show();
      this.#connection = "live";
      this.#showState();
      return true;
    } catch (error) {
      if (!this.closed.aborted) this.#lose(error);
      return false;
    } finally {
      clearTimeout(patience);
    }
  }

  #showState() {
    if (this.closed.aborted) return;
    this.shell.showStatus(this.#context, this.#connection);
    if (this.#connection === "live") this.shell.showBanner(this.#viewFailure);
  }

  #doubt() {
    if (this.#connection === "live" && !this.closed.aborted) this.#warn("waiting", "Waiting for the server to answer.");
  }

  /** @param {Connection} connection @param {string} cause */
  #warn(connection, cause) {
    this.#connection = connection;
    this.shell.showStatus(this.#context, connection);
    const clock = this.#context?.clock;
    if (!clock) return;
    const since = clock.time(clock.serverMs, { seconds: true });
    this.shell.showBanner(`${cause} This is how things stood at ${since}. Trying again…`);
  }

  /** @param {unknown} error */
  #lose(error) {
    const status = error instanceof ApiError ? error.status : 0;
    if (status === 401) return this.shell.signOut(messageOf(error));
    if (status === 0 || status > 500) this.#warn("lost", "Lost the server.");
    else this.#warn("refused", `${messageOf(error).replace(/\.$/, "")}.`);
    if (!this.#context) this.#fail(error);
  }

  /** @param {unknown} error */
  #fail(error) {
    const again = button("Try again", () => this.live.refresh());
    this.shell.main.replaceChildren(
      h("div", { role: "alert" }, empty("This could not be loaded", messageOf(error), again)),
    );
  }

  /** Bring the screen in line with the URL and the latest overview. */
  show() {
    this.#showing = this.#show();
    return this.#showing;
  }

  async #show() {
    if (this.closed.aborted) return;
    const [context, shell] = [this.#context, this.shell];
    const wanted = this.views.find(({ name }) => name === route().view);
    const urgent = context ? urgentCount(context.overview) : 0;
    shell.showTabs(
      this.views.map(({ name, title }) => [name, title]),
      urgent,
    );
    shell.showStatus(context, this.#connection);
    if (!context) return;
    const { name, id } = context.overview.network;
    document.title = `${urgent ? `(${urgent}) ` : ""}${wanted?.title ?? "Not found"} · ${name || id} · swapdispatch`;

    this.#updating.abort();
    this.#updating = new AbortController();
    const { signal } = this.#updating;
    const shown = wanted?.needsStations && context.stations.size === 0 ? NO_STATIONS : wanted;
    if (this.#open?.name !== shown?.name) {
      this.#open?.closing.abort();
      const closing = new AbortController();
      this.#open = shown && {
        name: shown.name,
        view: shown.make(context, closing.signal),
        closing,
        hasDrawn: false,
      };
      shell.main.replaceChildren(loading());
    }
    const open = this.#open;
    if (!open)
      return shell.main.replaceChildren(empty("No such view", "It does not exist, or this key may not use it."));
    try {
      await open.view.update(signal);
      if (signal.aborted) return;
      if (!open.hasDrawn) shell.main.replaceChildren(open.view.element);
      open.hasDrawn = true;
      this.#viewFailure = "";
    } catch (error) {
      if (signal.aborted) return;
      if (!open.hasDrawn) this.#fail(error);
      this.#viewFailure = open.hasDrawn ? `This view is out of date. ${messageOf(error)}` : "";
      if (!(error instanceof ApiError)) reportError(error);
    }
    this.#showState();
  }
}
