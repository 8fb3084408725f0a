// For a trial with no list of packs: fill each empty station with full ones, and take them away again.

import { ApiError, path } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { counted } from "../core/format.js";
import { suggest } from "../core/presets.js";
import { ask, form } from "../ui/forms.js";
import { button, field, toast } from "../ui/parts.js";

/** @import { Context } from "../core/context.js" */

const BATCH = 10_000;
const DELETED_AT_ONCE = 4;
const TRIAL_PACK = /^trial-[0-9a-z]{8,9}-\d+$/;
const TRIAL_MODEL = " (trial)"; // ends the name of a model that was made here

/** @param {Context} context @param {() => void} onDone */
export function quickStock(context, onDone) {
  /** @param {Record<string, string>} values */
  async function submit({ model, capacity_kwh, count }) {
    /** @type {[Api.PageStation, Api.PageBatteryModel]} */
    const [stations, models] = await Promise.all([context.api.all("/stations"), context.api.all("/battery-models")]);
    const empty = stations.items.filter((station) => station.packs === 0 && station.status === "open");
    // A station that reports counts would not count single packs, and one that lists models swaps no others.
    const fills = empty.flatMap(({ id, reports, battery_models: listed }) => {
      const taken = !listed || listed.includes(model) ? model : listed[0];
      return reports === "packs" && taken ? [{ station: id, model: taken }] : [];
    });
    if (fills.length === 0) throw new ApiError(409, "No open station that takes single packs is without them.");
    const known = models.items.find(({ id }) => id === model);
    if (known && known.capacity_kwh !== Number(capacity_kwh)) {
      const advice = "Enter that capacity, or another name for a new model.";
      throw new ApiError(409, `The model “${model}” holds ${known.capacity_kwh} kWh. ${advice}`);
    }
    const others = fills.filter((fill) => fill.model !== model).length;
    if (!known && others < fills.length) {
      const spec = { name: model + TRIAL_MODEL, capacity_kwh: Number(capacity_kwh) };
      await context.api.send("PUT", path`/battery-models/${model}`, spec);
    }
    const prefix = `trial-${Date.now().toString(36)}`; // an id that is in use would move that pack
    const items = fills
      .flatMap((fill) => Array(Number(count)).fill(fill))
      .map((fill, index) => ({ id: `${prefix}-${index + 1}`, ...fill, soc_percent: 100 }));
    for (let first = 0; first < items.length; first += BATCH) {
      await context.api.send("POST", "/batteries", { items: items.slice(first, first + BATCH) });
    }
    const left = empty.length - fills.length;
    const notes = [
      `Put ${counted(items.length, "trial pack")} at ${counted(fills.length, "station")}.`,
      others > 0 && `${counted(others, "station")} got a model of its own list.`,
      left > 0 && `Left empty: ${counted(left, "station")} reporting counts or taking no model.`,
    ];
    toast(notes.filter(Boolean).join(" "));
    context.refresh();
    onDone();
  }

  async function undo() {
    /** @type {Api.PageBattery} */
    const packs = await context.api.all("/batteries");
    const ids = packs.items.map(({ id }) => id).filter((id) => TRIAL_PACK.test(id));
    if (ids.length === 0) return toast("There are no trial packs.");
    const [total, status] = [counted(ids.length, "trial pack"), h("p", { role: "status" })];
    async function deleteSome() {
      while (ids.length > 0) {
        await context.api.send("DELETE", path`/batteries/${ids.pop() ?? ""}`);
        patch(status, `${counted(ids.length, "pack")} to go.`);
      }
    }
    async function remove() {
      await Promise.all(Array.from({ length: DELETED_AT_ONCE }, deleteSome));
      await removeModels();
      toast(`Removed ${total}.`);
      context.refresh();
    }
    const content = [h("p", {}, "They go from stations and vehicles alike. Other packs stay."), status];
    ask(`Remove ${total}?`, { content, confirm: "Remove", look: "danger", submit: remove });
  }

  async function removeModels() {
    /** @type {Api.PageBatteryModel} */
    const models = await context.api.all("/battery-models");
    for (const { id } of models.items.filter(({ name }) => name?.endsWith(TRIAL_MODEL))) {
      await context.api.send("DELETE", path`/battery-models/${id}`).catch((error) => {
        if (error.status !== 409) throw error;
        toast(`The model “${id}” stays, since it is in use.`, "warn");
      });
    }
  }

  const amount = { type: "number", required: true };
  const capacity = h("input", { ...amount, name: "capacity_kwh", min: 0.1, step: "any" });
  // The fleet's vehicles would take no pack of a new model.
  const [usual] = context.overview.battery_models;
  if (usual) {
    context.api.get(path`/battery-models/${usual.id}`).then(
      (model) => {
        capacity.value ||= model.capacity_kwh;
      },
      () => {},
    ); // the field is then left to be typed in
  } else suggest(capacity, context, "capacity_kwh");
  const content = h(
    "div",
    { class: "fields" },
    field("Packs per station", h("input", { ...amount, name: "count", min: 1, max: 100, value: 8 })),
    field(
      "Battery model",
      h("input", { name: "model", value: usual?.id ?? "standard", required: true, maxlength: 100 }),
    ),
    field("Capacity, kWh", capacity),
  );
  const note = h("p", { class: "muted" }, "For a trial, fill each open station that is empty with charged packs.");
  return h(
    "section",
    { class: "stack aside" },
    h("div", {}, h("h2", {}, "No list at hand?"), note),
    form(
      { content, confirm: "Fill the empty stations", look: "", submit },
      button("Remove trial packs", undo, "quiet"),
    ),
  );
}
