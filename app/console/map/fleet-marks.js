// A network's stations and vehicles as marks.

import { CONDITION_NAMES, conditionOf, outlookOf, worstFirst } from "../core/conditions.js";
import { duration, number, words } from "../core/format.js";
import { href } from "../core/router.js";

/** @import { Context } from "../core/context.js" */
/** @import { Mark } from "./draw.js" */
/** @import { MapView } from "./map.js" */
/** @import { Kind } from "./shapes.js" */

const VEHICLE_NAMES = { vehicle: "On its way", pending: "Just asked", unassigned: "Unassigned" };
const ALWAYS_IN_LEGEND = ["stocked", "low", "short", "vehicle"];

/**
 * @param {MapView} map
 * @param {Context} context
 * @param {{station?: string | null, request?: string | null}} [selected]
 */
export function showFleet(map, context, selected = {}) {
  const { stations, requests } = context.overview;
  const vehicles = requests
    .filter((request) => request.status !== "arrived")
    .map((request) => vehicleMark(context, request, selected.request === request.id, selected.station));
  const sites = stations
    .toSorted((a, b) => worstFirst(b, a))
    .map((station) => stationMark(context, station, selected.station === station.id));
  const layerOf = (/** @type {Mark} */ mark) =>
    mark.selected ? 3 : mark.kind === "unassigned" ? 2 : mark.label ? 1 : 0;
  const marks = [...vehicles, ...sites].sort((a, b) => layerOf(a) - layerOf(b));
  const kinds = new Set([...ALWAYS_IN_LEGEND, ...marks.map((mark) => mark.kind)]);
  kinds.delete("pending"); // it comes and goes within a second, and the legend would jump
  const legend = /** @type {[Kind, string][]} */ (Object.entries({ ...CONDITION_NAMES, ...VEHICLE_NAMES }));
  map.show(
    marks,
    stations,
    legend.filter(([kind]) => kinds.has(kind)),
  );
}

/** @param {Context} context @param {Api.StationGlance} station @param {boolean} selected @returns {Mark} */
function stationMark(context, station, selected) {
  const kind = conditionOf(station);
  const radii = { stocked: 9.5, low: 11, unpowered: 11, stale: 9, bare: 6, closed: 7 };
  const figures = { short: `−${station.shortage_vehicles}`, closed: "", bare: "" };
  return {
    kind,
    selected,
    important: kind === "short" || kind === "unpowered",
    place: station,
    radius: kind === "short" ? Math.min(24, 10 + 3 * Math.sqrt(station.shortage_vehicles)) : radii[kind],
    label: station.name || station.id,
    figure: kind in figures ? figures[/** @type {keyof figures} */ (kind)] : String(station.ready_packs),
    describe: () => [station.name || station.id, CONDITION_NAMES[kind], outlookOf(station, context)],
    get href() {
      return href("now", { station: station.id });
    },
  };
}

/** @param {Context} context @param {Api.RequestGlance} request @param {boolean} selected @param {string | null} [selectedStation] @returns {Mark} */
function vehicleMark(context, request, selected, selectedStation) {
  const kind = request.status === "unassigned" || request.status === "pending" ? request.status : "vehicle";
  const describeTrip = () =>
    request.station
      ? `To ${context.nameOf(request.station)} at ${context.clock.time(request.arrives_at)}, wait ${duration(request.wait_seconds)}`
      : request.reason
        ? words(request.reason)
        : kind === "pending" && context.overview.network.paused
          ? "Waits while dispatch is paused"
          : VEHICLE_NAMES[kind];
  return {
    kind,
    selected,
    important: kind === "unassigned",
    place: request,
    radius: kind === "unassigned" ? 8 : kind === "pending" ? 4 : 5.5,
    towards: context.stations.get(request.station ?? ""),
    highlighted: selected || (!!request.station && request.station === selectedStation),
    describe: () => [request.vehicle, `${number(request.soc_percent)}% charge`, describeTrip()],
    get href() {
      return href("now", { request: request.id });
    },
  };
}
