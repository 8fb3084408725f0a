// The one word for how a station is doing, which the map, the lists and the panels share.

import { counted } from "./format.js";

/** @import { Context } from "./context.js" */

/** @typedef {"short" | "unpowered" | "low" | "stale" | "closed" | "bare" | "stocked"} Condition */

/** @type {Record<Condition, string>} */
export const CONDITION_NAMES = {
  stocked: "Stocked",
  low: "Running out",
  short: "Shortage",
  unpowered: "Not charging",
  stale: "Stale",
  closed: "Closed",
  bare: "No packs",
};

/** @param {Api.StationGlance} station @returns {Condition} */
export function conditionOf(station) {
  if (!station.open_now) return "closed";
  if (station.shortage_vehicles > 0) return "short";
  if (station.not_charging_since) return "unpowered";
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

/** What it lacks, or will. @param {Api.StationGlance} station @param {Context} context */
export function runOutWords({ run_out, runs_out_of, ready_packs: ofAnyModel }, context) {
  if (!run_out) return "";
  const { is_out_now, ready_packs, packs_per_swap, by } = run_out;
  const kind = runs_out_of && (ofAnyModel || !is_out_now) ? `${context.modelNames([runs_out_of])} pack` : "pack";
  if (!is_out_now) return `${counted(ready_packs, kind)} ready, running out by ${context.clock.time(by)}`;
  return ready_packs
    ? `${counted(ready_packs, kind)} ready, and a swap takes ${packs_per_swap}`
    : `Out of ${kind}s now`;
}

/** A line on its stock and what is ahead. @param {Api.StationGlance} station @param {Context} context */
export function outlookOf(station, context) {
  const ready = `${station.ready_packs} of ${counted(station.packs, "pack")} ready`;
  const [stock, coming] = [runOutWords(station, context) || ready, `${station.incoming_vehicles || "nobody"} coming`];
  const until = station.opens_at ? `Until ${context.clock.time(station.opens_at)} · ` : "";
  const closing = station.closes_at ? ` · closes ${context.clock.time(station.closes_at)}` : "";
  const line = {
    short: `${stock} · up to ${counted(station.shortage_vehicles, "vehicle")} waiting`,
    low: `${stock} · ${coming}`,
    unpowered: `Since ${context.clock.time(station.not_charging_since ?? null)} · ${counted(station.ready_packs, "pack")} ready · ${coming}`,
    stale: `Silent; ${ready} by its last report`,
    closed: until + (station.packs ? ready : "No packs"),
    bare: "It holds no pack that can be issued",
    stocked: `${ready} · ${coming}`,
  }[conditionOf(station)];
  const missing = station.missing_packs ? ` · ${station.missing_packs} missing` : "";
  const stalled = station.stalled_packs ? ` · ${station.stalled_packs} stalled` : "";
  return line + missing + stalled + closing;
}
