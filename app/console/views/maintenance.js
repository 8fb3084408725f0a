// Maintenance windows: days on which a pack cannot be leased.

import { ApiError, newId, path } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { periodOf } from "../core/format.js";
import { ask } from "../ui/forms.js";
import { button, empty, field, heading, table, toast } from "../ui/parts.js";
import { leaseOverride } from "./lease-words.js";

/** @import { Context, View } from "../core/context.js" */

/** @param {Context} context @returns {View} */
export function maintenanceCard(context) {
  const list = h("div", { class: "stacked" });
  const plan = context.may("operator") && button("Plan maintenance…", () => askWindow(context));

  /** @param {Api.MaintenanceWindow} window */
  const askCallOff = (window) =>
    ask(`Call off the maintenance of ${window.battery}?`, {
      content: h("p", {}, `The pack can then be leased on ${periodOf(window)}.`),
      confirm: "Call off",
      look: "danger",
      submit: async () => {
        await context.api.send("DELETE", path`/maintenance-windows/${window.id}`);
        toast(`The maintenance of ${window.battery} is called off.`);
        context.refresh();
      },
    });

  /** @param {AbortSignal} signal */
  async function update(signal) {
    /** @type {Api.PageMaintenanceWindow} */
    const { items } = await context.api.all("/maintenance-windows", { first_day: context.clock.today }, signal);
    const callOff = (/** @type {Api.MaintenanceWindow} */ window) =>
      context.may("operator") && button("Call off…", () => askCallOff(window));
    const rows = table(
      "Maintenance",
      [
        { head: "Pack", cell: (window) => window.battery },
        { head: "Days", cell: periodOf },
        { head: "Note", cell: (window) => window.note },
        { head: "", cell: callOff, numeric: true },
      ],
      items.toSorted((a, b) => a.first_day.localeCompare(b.first_day)),
      (window) => ({ "data-key": window.id }),
    );
    patch(list, items.length ? rows : empty("No maintenance is planned"));
  }

  const head = heading("Maintenance", "Days on which a pack cannot be leased", plan);
  return { element: h("section", { class: "card" }, head, list), update };
}

/** @param {Context} context */
async function askWindow(context) {
  /** @type {Api.PagePackDays} */
  const packs = await context.api.all("/lease-calendar/batteries", { days: 1 });
  const options = packs.items.map((pack) =>
    h("option", { value: pack.battery }, context.modelNames([pack.battery_model])),
  );
  const [{ today }, id, override] = [context.clock, newId(), leaseOverride(context, "Plan it anyway")];

  /** @param {Record<string, string>} values */
  async function submit({ battery, first_day, days, note }) {
    const isKnown = packs.items.some((pack) => pack.battery === battery);
    if (!isKnown) throw new ApiError(422, `No pack to lease is called “${battery}”.`);
    const body = { battery, first_day, days: Number(days), note: note || null };
    const window = await override.send("PUT", path`/maintenance-windows/${id}`, body);
    toast(`${battery} is in maintenance on ${periodOf(window)}.`);
  }

  const terms = h(
    "div",
    { class: "fields narrow", oninput: override.withdraw },
    field("First day", h("input", { type: "date", name: "first_day", min: today, value: today, required: true })),
    field("Days", h("input", { type: "number", name: "days", min: 1, value: 1, required: true })),
    field("Pack", h("input", { name: "battery", list: "lease-packs", required: true, autocomplete: "off" })),
  );
  const note = field("Note", h("input", { name: "note", maxlength: 500 }));
  ask("Plan maintenance", {
    content: [terms, h("datalist", { id: "lease-packs" }, options), note, override.element],
    confirm: "Plan",
    submit,
  });
}
