// Events in words, to follow the name of the vehicle or station that they are about.

import { counted, duration, periodOf, words } from "../core/format.js";

/** @import { Context } from "../core/context.js" */

/** @type {Record<NonNullable<Api.AssignedRequest["diversion_cause"]>, string>} */
const CAUSES = {
  station_closed: "station closed",
  no_stock: "no pack",
  no_bay: "no bay",
  out_of_range: "out of range",
  barred: "station barred",
  pinned: "pinned",
  saves_time: "saves time",
  not_charging: "station not charging",
};

/** @param {Api.Event} event @param {Context} context */
export function describeEvent({ type, station, vehicle, data }, context) {
  const facts = /** @type {Partial<Api.AssignedRequest & Api.UnassignedRequest & Api.SwapRequest>} */ (data);
  const place = context.nameOf(station ?? "");
  const reason = words(facts.reason ?? "").toLowerCase();
  const reserve = facts.uses_reserve ? " on its reserve" : "";
  switch (type) {
    case "request.created":
      return facts.source === "low_charge" ? "ran low, which opened a request" : "asked for a station";
    case "request.assigned":
      return `was sent to ${place}${reserve}${facts.wait_seconds ? `, to wait ${duration(facts.wait_seconds)}` : ""}`;
    case "request.diverted": {
      const from = facts.diverted_from ? ` from ${context.nameOf(facts.diverted_from)}` : "";
      const cause = facts.diversion_cause ? ` (${CAUSES[facts.diversion_cause]})` : "";
      return `was diverted${from} to ${place}${reserve}${cause}`;
    }
    case "request.unassigned":
      return `got no station (${reason})`;
    case "request.changed":
      return changeWords(data, context);
    case "request.arrived":
      return `arrived at ${place}`;
    case "request.completed":
      return data.swap === null ? `swapped at ${place}, going by its list of packs` : `swapped at ${place}`;
    case "request.cancelled":
      return `had its request cancelled${reason && ` (${reason})`}`;
    case "request.expired":
      return `had its request expire (${reason})`;
    case "swap.walk_in":
      return "served a walk-in";
    case "vehicle.swap_advised":
      return `was advised to swap at ${place}`;
    case "battery.missing":
      return `is missing${station || vehicle ? ` from ${place || vehicle}` : ""}`;
    case "battery.found":
      return `was found${station ? ` at ${place}` : vehicle ? ` on ${vehicle}` : ""}`;
    case "station.not_charging":
      return "has stopped charging";
    case "station.charging":
      return "is charging again";
    case "station.charging_plan_changed":
      return "has a new charging plan";
    case "station.stale":
      return "fell silent";
    case "station.fresh":
      return "is reporting again";
    case "station.shortage_predicted":
      return "is heading for a shortage";
    case "station.shortage_over":
      return "is no longer short";
    default:
      return type.startsWith("lease.") ? leaseWords(type, data) : words(type.replace(".", " "));
  }
}

/** @param {{pinned?: string, barred?: string, released?: boolean, priority?: number}} change @param {Context} context */
function changeWords({ pinned, barred, released, priority }, context) {
  if (pinned) return `was pinned to ${context.nameOf(pinned)}`;
  if (barred) return `was barred from ${context.nameOf(barred)}`;
  if (released) return "was released from its pin and bars";
  return priority === undefined ? "had its destination changed" : `was given priority ${priority}`;
}

/** @param {string} type @param {Partial<Api.LeaseData & Api.LeaseRiskData>} lease */
function leaseWords(type, { first_day = "", last_day = "", status, packs_lacking = 0 }) {
  if (type === "lease.at_risk") return `lacks ${counted(packs_lacking, "pack")}`;
  if (type === "lease.restored") return "has all its packs again";
  const partly = type === "lease.returned" && status !== "returned" ? "partly " : "";
  return `for ${periodOf({ first_day, last_day })} was ${partly}${words(type.replace("lease.", "")).toLowerCase()}`;
}
