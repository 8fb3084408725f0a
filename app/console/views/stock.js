// Stock: what each station holds beside what it should, and vans to close the gap.

import { h, patch } from "../core/dom.js";
import { counted, duration, number } from "../core/format.js";
import { href } from "../core/router.js";
import { MapView } from "../map/map.js";
import { button, empty, figure, heading, loading, messageOf, table } from "../ui/parts.js";
import { vanPlan } from "./van-plan.js";

/** @import { Context, ViewMaker } from "../core/context.js" */
/** @import { Mark } from "../map/draw.js" */

const PATIENCE_MS = 300_000;
const STATIONS_SHOWN = 200;

/** @param {Api.StationStock} station */
const gap = (station) => station.packs - station.held_packs;
/** Of all models: a station with the right total may hold the wrong ones. @param {Api.StationStock} station */
const lacking = ({ models }) => models.reduce((sum, each) => sum + Math.max(each.packs - each.held_packs, 0), 0);
/** @param {Api.StationStock} station */
const misplaced = (station) => 2 * lacking(station) - gap(station);
/** @param {number} packs */
const signed = (packs) => (packs > 0 ? `+${packs}` : packs < 0 ? `−${-packs}` : "0");

/** @type {ViewMaker} */
export function stockView(context, closed) {
  const map = new MapView("Stations by the packs that they lack or have to spare, and the vans’ routes", closed);
  const [summary, list] = [
    h("section", { class: "card headlines wide" }),
    h("section", { class: "card scrolling tall" }),
  ];
  const vans = vanPlan(context, draw, read, () => reading);
  const mapCard = h("section", { class: "card tall" }, map.element);
  let reading = Promise.resolve();
  /** @type {Api.StationStock[]} */
  let stations = [];
  let hasBegun = false;

  function draw() {
    const marks = stations.flatMap((station) => stationMark(station, context));
    const legend = /** @type {const} */ ([
      ["short", "Lacks packs"],
      ["low", "Has packs to spare"],
      ["stocked", "As it should be"],
    ]);
    map.show(
      [...vans.marks(), ...marks],
      context.overview.stations,
      legend.map((entry) => [...entry]),
    );
  }

  function read() {
    reading = reading.then(workOut);
  }

  async function workOut() {
    patch(summary, loading("Replaying past demand to see where packs do most good. This can take a minute."));
    try {
      /** @type {Api.Placement} */
      const placement = await context.api.call("GET", "/placement", { signal: closed, timeoutMs: PATIENCE_MS });
      stations = placement.stations;
      patch(summary, headlines(placement));
    } catch (error) {
      stations = [];
      patch(summary, empty("No placement", `${messageOf(error).replace(/\.$/, "")}.`));
    }
    list.hidden = stations.length === 0;
    mapCard.classList.toggle("wide", list.hidden);
    patch(list, stockTable(stations, context));
    draw();
  }

  const top = h(
    "div",
    { class: "page-head" },
    heading("Stock", "Where packs belong, by past demand"),
    button("Work out again", read),
  );
  const body = h("div", { class: "tiles" }, summary, mapCard, list, vans.element);
  const update = () => {
    if (hasBegun) return;
    hasBegun = true;
    list.hidden = true;
    draw();
    read();
  };
  return { element: h("div", { class: "view page" }, top, body), update };
}

/** @param {Api.Placement} placement */
const headlines = ({ stations, total_packs, minutes, minutes_now, history_requests }) =>
  h(
    "dl",
    { class: "figures" },
    figure("Packs", number(total_packs), `${number(stations.reduce((sum, each) => sum + lacking(each), 0))} to move`),
    figure(
      "Drive and wait now",
      duration(minutes_now * 60),
      `In a replay of ${counted(history_requests, "past request")}`,
    ),
    figure("With packs placed", duration(minutes * 60), "An estimate", "good"),
  );

/** @param {Api.StationStock} station @param {Context} context @returns {Mark[]} */
function stationMark(station, context) {
  const [place, label, change] = [
    context.stations.get(station.id),
    context.nameOf(station.id),
    lacking(station) || gap(station),
  ];
  const kind = change > 0 ? "short" : change < 0 ? "low" : "stocked";
  const describe = () => [
    label,
    ...station.models.map(
      (each) => `${context.modelNames([each.battery_model])}: holds ${each.held_packs}, and should hold ${each.packs}`,
    ),
  ];
  return place ? [{ kind, place, label, describe, radius: change ? 13 : 6, figure: change ? signed(change) : "" }] : [];
}

/** @param {Api.StationStock[]} stations @param {Context} context */
function stockTable(stations, context) {
  const byModel = (/** @type {Api.StationStock} */ { models }) =>
    models.length > 1 &&
    h(
      "small",
      {},
      ` ${models.map((each) => `${context.modelNames([each.battery_model])} ${signed(each.packs - each.held_packs)}`).join(", ")}`,
    );
  return [
    heading("Stations", stations.length > STATIONS_SHOWN && `The ${STATIONS_SHOWN} that are furthest off`),
    table(
      "Stock by station",
      [
        {
          head: "Station",
          cell: (each) => [h("a", { href: href("now", { station: each.id }) }, context.nameOf(each.id)), byModel(each)],
        },
        { head: "Holds", cell: (each) => each.held_packs, numeric: true },
        { head: "Should hold", cell: (each) => each.packs, numeric: true },
        { head: "Change", cell: (each) => signed(gap(each)), numeric: true },
      ],
      stations.toSorted((a, b) => misplaced(b) - misplaced(a)).slice(0, STATIONS_SHOWN),
    ),
  ];
}
