// A request placed by clicking on the map, for a vehicle made for the purpose.

import { ApiError, path } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { duration, number } from "../core/format.js";
import { suggest } from "../core/presets.js";
import { href } from "../core/router.js";
import { showFleet } from "../map/fleet-marks.js";
import { MapView } from "../map/map.js";
import { field, loading, messageOf, notice } from "../ui/parts.js";
import { noStations } from "./no-stations.js";

/** @import { Context, View } from "../core/context.js" */
/** @import { Place } from "../map/viewport.js" */

const DECISION_SECONDS = 10;

/** @param {Context} context @param {AbortSignal} closed @returns {View} */
export function firstRequest(context, closed) {
  const charge = h("input", { type: "number", min: 0, max: 100, value: 20, required: true });
  const range = h("input", { type: "number", min: 1, required: true });
  suggest(range, context, "range_km");
  const inputs = h("form", { class: "fields" }, field("Charge left, %", charge), field("Range when full, km", range));
  const result = h("div", { class: "verdict", role: "status" });
  const map = new MapView("Map on which to place a request", closed, place);
  let [isBusy, placed] = [false, ""];

  /** @param {Place} where */
  async function place(where) {
    if (isBusy || !inputs.reportValidity()) return;
    isBusy = true;
    patch(result, loading("Deciding…"));
    try {
      const request = await ask(where);
      placed = request.id;
      const why = h("a", { class: "button primary", href: href("now", { request: placed }) }, "See why");
      patch(result, answer(request, context), why);
      context.refresh();
    } catch (error) {
      patch(result, notice("bad", messageOf(error)));
    } finally {
      isBusy = false;
    }
  }

  /** @param {Place} where @returns {Promise<Api.SwapRequest>} */
  async function ask({ lat, lon }) {
    /** @type {Api.PageBatteryModel} */
    const models = await context.api.get("/battery-models");
    if (models.items.length === 0) throw new ApiError(409, "Add some packs first: the vehicle needs a battery model.");
    const vehicle = `trial-${Math.random().toString(36).slice(2, 7)}`;
    const spec = { battery_models: models.items.map(({ id }) => id), range_km: Number(range.value) };
    await context.api.send("PUT", path`/vehicles/${vehicle}`, spec);
    const wait_seconds = context.clock.isManual || context.overview.network.paused ? 0 : DECISION_SECONDS;
    const body = { vehicle, lat, lon, soc_percent: Number(charge.value) };
    return context.api.create("/swap-requests", body, { wait_seconds });
  }

  const element = h("div", { class: "stack" }, inputs, h("div", { class: "boxed map-box tall" }, map.element), result);
  const blank = map.element.appendChild(h("div", { class: "blank" }));

  function update() {
    patch(blank, context.stations.size === 0 && noStations(context));
    showFleet(map, context, { request: placed });
  }

  return { element, update };
}

/** @param {Api.SwapRequest} request @param {Context} context */
function answer({ vehicle, station, drive_km, arrives_at, wait_seconds, reason_detail, nearest_station }, context) {
  const hint = context.clock.isManual ? "On a manual clock, press “Tick now” in Now." : "Is a worker running?";
  if (!station)
    return notice("warn", context.withNames(reason_detail ?? `No tick has decided it yet. ${hint}`, [nearest_station]));
  const wait =
    wait_seconds === null
      ? "no pack is in sight"
      : wait_seconds < 1
        ? "need not wait"
        : `waits ${duration(wait_seconds)}`;
  const trip = `, ${number(drive_km)} km away. It arrives at ${context.clock.time(arrives_at)}, and ${wait}.`;
  return notice("good", `${vehicle} goes to `, h("strong", {}, context.nameOf(station)), trip);
}
