// For a trial with no list of packs: fill each empty station with full ones.

import { ApiError, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { form } from "../ui/forms.js";
import { field } from "../ui/parts.js";

/** @import { Context } from "../core/context.js" */

const BATCH = 10_000;

/** @param {Context} context @param {() => void} onDone */
export function quickStock(context, onDone) {
  /** @param {Record<string, string>} values */
  async function submit({ model, capacity_kwh, count }) {
    /** @type {[Api.PageStation, Api.PageBatteryModel]} */
    const [stations, models] = await Promise.all([context.api.all("/stations"), context.api.all("/battery-models")]);
    const bare = stations.items.filter((station) => station.packs === 0 && station.status === "open");
    if (bare.length === 0) throw new ApiError(409, "No open station is without packs.");
    if (!models.items.some(({ id }) => id === model)) {
      await context.api.send("PUT", path`/battery-models/${model}`, { capacity_kwh: Number(capacity_kwh) });
    }
    const prefix = `trial-${Date.now().toString(36)}`; // an id that is in use would move that pack
    const items = bare
      .flatMap(({ id }) => Array(Number(count)).fill(id))
      .map((station, index) => ({ id: `${prefix}-${index + 1}`, model, station, soc_percent: 100 }));
    for (let first = 0; first < items.length; first += BATCH) {
      await context.api.send("POST", "/batteries", { items: items.slice(first, first + BATCH) });
    }
    context.refresh();
    onDone();
  }

  const amount = { type: "number", required: true };
  const content = h(
    "div",
    { class: "fields" },
    field("Packs per station", h("input", { ...amount, name: "count", min: 1, max: 100, value: 8 })),
    field("Battery model", h("input", { name: "model", value: "standard", required: true, maxlength: 100 })),
    field("Capacity, kWh", h("input", { ...amount, name: "capacity_kwh", min: 0.1, step: "any", value: 50 })),
  );
  const note = h("p", { class: "muted" }, "For a trial, fill each open station that is empty with charged packs.");
  return h(
    "section",
    { class: "stack aside" },
    h("div", {}, h("h2", {}, "No list at hand?"), note),
    form({ content, confirm: "Fill the empty stations", look: "", submit }),
  );
}
