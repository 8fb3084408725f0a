// The one word for how a station is doing, which the map, the lists and the panels share.

import { counted } from "./format.js";

/** @import { Clock } from "./format.js" */

/** @typedef {"short" | "low" | "stale" | "closed" | "bare" | "stocked"} Condition */

/** @type {Record<Condition, string>} */
export const CONDITION_NAMES = {
  stocked: "Stocked",
  low: "Running out",
  short: "Shortage",
  stale: "Stale",
  closed: "Closed",
  bare: "No packs",
};

/** @param {Api.StationGlance} station @returns {Condition} */
export function conditionOf(station) {
  if (!station.open_now) return "closed";
  if (station.shortage_vehicles > 0) return "short";
  if (station.packs === 0) return "bare";
  if (station.stale) return "stale";
  return station.runs_out_at ? "low" : "stocked";
}

/** @param {Api.StationGlance} a @param {Api.StationGlance} b */
export function worstFirst(a, b) {
  const runsOut = (/** @type {Api.StationGlance} */ station) =>
    station.runs_out_at && station.packs ? Date.parse(station.runs_out_at) : Number.MAX_SAFE_INTEGER;
  return (
    Number(b.open_now) - Number(a.open_now) ||
    b.shortage_vehicles - a.shortage_vehicles ||
    runsOut(a) - runsOut(b) ||
    Number(b.packs > 0) - Number(a.packs > 0) ||
    a.ready_packs - a.incoming_vehicles - (b.ready_packs - b.incoming_vehicles)
  );
}

/** A line on its stock and what is ahead. @param {Api.StationGlance} station @param {Clock} clock */
export function outlookOf(station, clock) {
  const ready = `${station.ready_packs} of ${counted(station.packs, "pack")} ready`;
  const packs = station.runs_out_of ?? "packs";
  const isOut = !station.runs_out_at || clock.secondsSince(station.runs_out_at) > -1;
  const out = `Out of ${packs} ${isOut ? "now" : `from ${clock.time(station.runs_out_at)}`}`;
  return {
    short: `${out} · up to ${counted(station.shortage_vehicles, "vehicle")} waiting`,
    low: `${out} · ${station.incoming_vehicles || "nobody"} coming`,
    stale: `Silent; ${ready} by its last report`,
    closed: station.packs ? ready : "No packs",
    bare: "It holds no pack that can be issued",
    stocked: `${ready} · ${station.incoming_vehicles || "nobody"} coming`,
  }[conditionOf(station)];
}
