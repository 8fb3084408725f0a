// Where a pack is, whether it is ready, and what has happened to it, in words.

/** @import { Context } from "../core/context.js" */

/** Rounded down, so that 79.6% is seen to be below 80%. @param {number | null} value */
export const percent = (value) => (value === null ? "–" : `${Math.floor(value)}%`);

/** @param {{last_station: string | null, last_vehicle: string | null}} pack @param {Context} context */
export const missingFrom = ({ last_station, last_vehicle }, context) =>
  last_station || last_vehicle
    ? `Missing from ${last_station ? context.nameOf(last_station) : last_vehicle}`
    : "Missing";

/** @param {Api.Battery} pack @param {Context} context */
export function placeOf(pack, context) {
  if (pack.station) return context.nameOf(pack.station);
  if (pack.vehicle) return `On ${pack.vehicle}`;
  if (pack.missing_since) return missingFrom(pack, context);
  return pack.pool === "lease" ? "Lease pool" : "Elsewhere";
}

/** @param {Api.Battery} pack @param {Context} context */
export function readinessOf(pack, { clock }) {
  if (pack.faulty) return "Faulty";
  if (pack.pool === "lease") return "For lease";
  if (!pack.station) return "–";
  if (pack.stalled) return "Stalled";
  if (!pack.ready_at) return "Not charging";
  if (!pack.issuable) return "Held back";
  return Date.parse(pack.ready_at) > clock.serverMs ? clock.time(pack.ready_at) : "Now";
}

/** @param {Api.HistoryEntry} entry @param {Context} context */
export function describeEntry({ kind, station, vehicle, soc_percent, health_percent }, context) {
  const at = station ? ` at ${context.nameOf(station)}` : "";
  const place = at || (vehicle ? ` on ${vehicle}` : " elsewhere");
  const charge = soc_percent === null ? "" : `, with ${percent(soc_percent)}`;
  return {
    registered: `Registered${place}`,
    moved: `Said to be${place}`,
    issued: `Issued${vehicle ? ` to ${vehicle}` : ""}${at}${charge}`,
    returned: `Handed in${vehicle ? ` by ${vehicle}` : ""}${at}${charge}`,
    seen: `Turned up${place}`,
    missing: missingFrom({ last_station: station, last_vehicle: vehicle }, context),
    corrected: `A guess about a swap was taken back: it is${place}`,
    faulty: "Marked faulty",
    sound: "Marked sound",
    health: `Health read as ${percent(health_percent)}`,
  }[kind];
}
