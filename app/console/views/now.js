// Now: the headline figures, the map, and beside it what needs attention or what is selected.

import { conditionOf } from "../core/conditions.js";
import { h, patch } from "../core/dom.js";
import { counted, duration, number } from "../core/format.js";
import { go, href, route } from "../core/router.js";
import { showFleet } from "../map/fleet-marks.js";
import { MapView } from "../map/map.js";
import { button, figure, toast } from "../ui/parts.js";
import { stationSearch } from "../ui/station-search.js";
import { attentionPanel } from "./attention.js";
import { noStations } from "./no-stations.js";
import { requestPanel } from "./request-panel.js";
import { stationPanel } from "./station-panel.js";

/** @import { Context, ViewMaker } from "../core/context.js" */

/** @type {Record<Api.NetworkView["policy"], string>} */
const POLICIES = {
  lookahead: "Looking ahead",
  optimal: "Best for those asking",
  paper: "The paper’s policy",
  greedy: "Each in turn",
  nearest: "Nearest station",
};

/** @type {ViewMaker} */
export function nowView(context, closed) {
  const map = new MapView("Map of stations and vehicles", closed);
  const search = stationSearch(context, "Find a station", (id) => go(href("now", { station: id })));
  const [figures, actions] = [h("dl", { class: "figures" }), h("div", { class: "controls" })];
  const [side, blank] = [h("aside", { class: "card side" }), h("div", { class: "blank" })];
  const panels = {
    attention: attentionPanel(context),
    station: stationPanel(context, closed),
    request: requestPanel(context, closed),
  };
  map.element.prepend(h("div", { class: "map-search" }, search));
  map.element.append(blank);
  let selection = "";

  const ageing = setInterval(() => patch(figures, headlines(context)), 1000);
  closed.addEventListener("abort", () => clearInterval(ageing));

  /** @param {AbortSignal} signal */
  async function update(signal) {
    const { station, request } = route().params;
    patch(figures, headlines(context));
    patch(actions, context.may("operator") && networkAction(context));
    patch(blank, context.stations.size === 0 && noStations(context));
    showFleet(map, context, { station, request });
    if (selection !== `${station}/${request}`) {
      selection = `${station}/${request}`;
      const place = context.stations.get(station ?? "") ?? context.overview.requests.find(({ id }) => id === request);
      if (place) map.reveal(place);
      side.classList.toggle("first", !!(station || request));
      side.scrollIntoView({ block: "nearest" });
    }
    const panel = request ? panels.request : station ? panels.station : panels.attention;
    if (side.firstChild !== panel.element) {
      side.replaceChildren(panel.element);
      if (!(document.activeElement instanceof HTMLCanvasElement)) panel.element.focus();
    }
    const updated = Promise.resolve(panel.update(signal));
    if (element.isConnected) return updated;
    updated.catch(() => {}); // the first map does not wait for its panel, and the next update reports a failure
  }

  const top = h("section", { class: "card headlines" }, figures, actions);
  const element = h("div", { class: "view now" }, top, h("div", { class: "card" }, map.element), side);
  return { element, update };
}

/** @param {Context} context */
function headlines({ overview: { totals, network, stations, tick_overdue }, clock }) {
  const unplaced = totals.unassigned_requests
    ? `${number(totals.unassigned_requests)} unassigned`
    : totals.pending_requests
      ? `${number(totals.pending_requests)} ${network.paused ? "held by the pause" : "being decided"}`
      : totals.open_requests > 0 && "All have a station";
  const longest = totals.longest_wait_seconds !== null && `Longest ${duration(totals.longest_wait_seconds)}`;
  const short = stations.filter((station) => conditionOf(station) === "short").length;
  const shortNote = short ? `${number(short)} with a shortage` : `of ${number(stations.length)}`;
  const age = network.last_tick_at ? `${duration(clock.secondsSince(network.last_tick_at))} ago` : "Never";
  const ticking = network.paused ? "Paused" : tick_overdue ? "Overdue" : POLICIES[network.policy];
  return [
    figure("Open requests", number(totals.open_requests), unplaced, totals.unassigned_requests ? "bad" : "plain"),
    figure("Expected wait", duration(totals.mean_wait_seconds), longest),
    figure("Ready packs", number(totals.ready_packs), `of ${number(totals.packs)}`),
    figure("Open stations", number(totals.open_stations), shortNote, short ? "bad" : "plain"),
    figure("Last tick", age, ticking, tick_overdue ? "bad" : network.paused ? "warn" : "plain"),
  ];
}

/** @param {Context} context */
function networkAction(context) {
  async function tickNow() {
    /** @type {Api.Tick} */
    const { assignments, unassigned } = await context.api.send("POST", "/ticks");
    toast(`Ticked: ${counted(assignments.length, "new assignment")}, ${number(unassigned.length)} unassigned.`);
    context.refresh();
  }

  async function resume() {
    await context.api.send("POST", "/resume");
    toast("Dispatch is running again.");
    context.refresh();
  }

  return context.overview.network.paused ? button("Resume", resume, "primary") : button("Tick now", tickNow);
}
