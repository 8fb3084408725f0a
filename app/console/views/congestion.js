// Congestion: stations against time, worst first. It is a table, so that its figures can be read out and its rows
// reached by keyboard.

import { conditionOf } from "../core/conditions.js";
import { h, patch } from "../core/dom.js";
import { counted, number } from "../core/format.js";
import { go, hrefWith, route } from "../core/router.js";
import { symbol } from "../map/shapes.js";
import { pageButtons, searchBox, segments } from "../ui/filters.js";
import { empty, heading } from "../ui/parts.js";
import { matches } from "../ui/station-search.js";
import { slotEnds } from "./station-curves.js";
import { stationPanel } from "./station-panel.js";

/** @import { Context, ViewMaker } from "../core/context.js" */

const PAGE_ROWS = 40;
const MAX_COLUMNS = 32;
const MAX_COLUMNS_BESIDE_PANEL = 18;
const MAX_COLUMNS_ON_PHONE = 8;

/** @type {ViewMaker} */
export function congestionView(context, closed) {
  const search = searchBox("Find a station");
  const [grid, paging] = [h("div", { class: "scrolling" }), h("footer", { class: "paging" })];
  const panel = stationPanel(context, closed);
  const side = h("aside", { class: "card side" }, panel.element);
  const modes = h("div");
  const head = heading("Congestion", "Stock and queues ahead, worst first", modes, search.element);

  /** @param {AbortSignal} signal */
  async function update(signal) {
    const { q, cursor, demand, station } = route().params;
    search.update();
    patch(
      modes,
      segments("Demand", "demand", [
        ["", "With expected demand"],
        ["sent", "Vehicles sent only"],
      ]),
    );
    side.hidden = !station;
    const found = context.overview.stations.filter((each) => matches(each, q ?? ""));
    const query = {
      search: q,
      order: demand === "sent" ? "worst" : "worst_expected",
      limit: PAGE_ROWS,
      cursor,
    };
    /** @type {[Api.Outlook | null, unknown]} */
    const [outlook] = await Promise.all([
      found.length ? context.api.get("/congestion", query, signal) : null,
      station && panel.update(signal),
    ]);
    const nothing = q ? empty("No station matches") : empty("No stations yet", "Their outlook appears here.");
    patch(grid, outlook?.items.length ? heatMap(outlook, context) : nothing);
    patch(
      paging,
      !!outlook && [legend(), `${number(outlook.items.length)} of ${counted(found.length, "station")}`],
      pageButtons("Worst", "Next", outlook ? outlook.next_cursor : null),
    );
  }

  const main = h("section", { class: "card panel" }, head, grid, paging);
  return { element: h("div", { class: "view split" }, main, side), update };
}

const legend = () =>
  h(
    "ul",
    { class: "legend" },
    h("li", {}, h("span", { class: "heat stock", "--level": 0.6 }, "5"), "Ready packs"),
    h("li", {}, h("span", { class: "heat queue", "--level": 0.4 }, "−2"), "Waiting for a bay"),
    h("li", {}, h("span", { class: "heat lack", "--level": 0.6 }, "−3"), "Waiting, some for a pack"),
    h("li", {}, h("span", { class: "heat shut" }, "×"), "Closed"),
  );

/** @param {Api.Outlook} outlook @param {Context} context */
function heatMap(outlook, context) {
  const { station: selected, demand } = route().params;
  const ends = slotEnds(outlook);
  const isPhone = matchMedia("(width < 860px)").matches;
  const columns = isPhone ? MAX_COLUMNS_ON_PHONE : selected ? MAX_COLUMNS_BESIDE_PANEL : MAX_COLUMNS;
  const slotsPerColumn = Math.ceil(ends.length / columns);
  const starts = ends.map((_, slot) => slot).filter((slot) => slot % slotsPerColumn === 0);
  const times = starts.map((slot) => context.clock.hourAndMinute(ends[slot]));
  const waitingAt = (/** @type {Api.StationOutlook} */ curves) =>
    demand === "sent" ? curves.waiting_vehicles : curves.expected_waiting_vehicles;
  const mostPacks = Math.max(4, ...outlook.items.flatMap((curves) => curves.ready_packs));
  const mostWaiting = Math.max(4, ...outlook.items.flatMap(waitingAt));

  /** A column of several slots shows the worst of them. @param {Api.StationOutlook} curves @param {number} column */
  function cell(curves, column) {
    const readyAt = demand === "sent" ? curves.ready_packs : curves.expected_ready_packs;
    const shortAt = demand === "sent" ? curves.short_vehicles : curves.expected_short_vehicles;
    const slots = ends.map((_, slot) => slot).slice(starts[column], starts[column] + slotsPerColumn);
    const [[ready, waiting, short]] = slots
      .map((slot) => [readyAt[slot], waitingAt(curves)[slot], shortAt[slot]].map(Math.round))
      .sort((a, b) => b[2] - a[2] || b[1] - a[1] || a[0] - b[0]);
    const queue = `${counted(waiting, "vehicle")} waiting${short ? `, ${short} for a pack that fits` : ""}`;
    const isClosed = slots.some((slot) => curves.closed[slot]);
    const title = `${times[column]}: ${isClosed ? "closed, " : ""}${counted(ready, "pack")} ready, ${queue}`;
    if (isClosed) return h("td", { title, class: "heat shut" }, waiting ? `−${waiting}` : "×");
    if (waiting === 0)
      return h("td", { title, class: ready ? "heat stock" : "heat none", "--level": ready / mostPacks }, ready);
    return h(
      "td",
      { title, class: short ? "heat lack" : "heat queue", "--level": waiting / mostWaiting },
      `−${waiting}`,
    );
  }

  /** @param {Api.StationOutlook} curves */
  function row(curves) {
    const station = context.stations.get(curves.station);
    if (!station) return null;
    const [target, name] = [hrefWith({ station: station.id }), context.nameOf(station.id)];
    const condition = conditionOf(station);
    const idle = h("td", { class: "heat shut", colspan: starts.length }, condition === "bare" ? "No packs" : "Closed");
    return h(
      "tr",
      { "data-key": station.id, "aria-current": station.id === selected && "true", onclick: () => go(target) },
      h("th", { scope: "row" }, h("a", { href: target, title: name }, symbol(condition), h("span", {}, name))),
      condition === "bare" || curves.closed.every(Boolean) ? idle : starts.map((_, column) => cell(curves, column)),
    );
  }

  const isLabelled = (/** @type {number} */ column) => column % 3 === 0 && column < times.length - 1;
  const heads = times.map((time, column) =>
    h("th", { scope: "col" }, h("span", { class: !isLabelled(column) && "unseen" }, time)),
  );
  return h(
    "table",
    { class: "heat-map", "aria-label": "Ready packs, or vehicles waiting, by station and time" },
    h("thead", {}, h("tr", {}, h("th", { scope: "col" }, "Station"), heads)),
    h("tbody", {}, outlook.items.map(row)),
  );
}
