// The usual figures of each kind of fleet.

import { service } from "./api.js";

/** @import { Context } from "./context.js" */

/** @returns {Promise<Api.Preset[]>} */
export const presets = async () => (await service.get("/presets")).items;

/**
 * Fill in the usual figure for the network's fleet, unless one has been typed. Without a preset it is that of cars.
 * @param {HTMLInputElement} input @param {Context} context @param {"capacity_kwh" | "range_km"} name
 */
export async function suggest(input, { overview }, name) {
  const all = await presets().catch(() => []); // the field is then left to be typed in
  const usual = all.find(({ id }) => id === (overview.network.preset ?? "cars"));
  if (usual && input !== document.activeElement) input.value ||= String(usual[name]);
}
