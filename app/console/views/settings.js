// What dispatch may ask of a driver, and whether it doubts its devices.

import { h } from "../core/dom.js";
import { form } from "../ui/forms.js";
import { field, toast } from "../ui/parts.js";

/** @import { Context } from "../core/context.js" */

const WEEK_MINUTES = 7 * 24 * 60;

/** @param {Context} context */
export function settingsForm(context) {
  const { network } = context.overview;
  const value = network.max_wait_seconds === null ? "" : network.max_wait_seconds / 60;
  const wait = h("input", { name: "wait", type: "number", min: 0, max: WEEK_MINUTES, step: "any", value });
  const choice = (/** @type {"use_reserve" | "doubt_readings" | "advise_swaps"} */ name, /** @type {string} */ label) =>
    h("label", { class: "choice" }, h("input", { type: "checkbox", name, checked: network[name] }), label);

  /** @param {Record<string, string>} values */
  async function submit(values) {
    await context.api.send("PATCH", "", {
      max_wait_seconds: values.wait === "" ? null : Math.round(Number(values.wait) * 60),
      use_reserve: "use_reserve" in values,
      doubt_readings: "doubt_readings" in values,
      advise_swaps: "advise_swaps" in values,
    });
    toast("Settings saved.");
    context.refresh();
  }

  const content = [
    h(
      "div",
      { class: "fields" },
      field("Longest wait, minutes", wait, "Nobody is sent to wait longer. Empty: no limit."),
    ),
    choice(
      "use_reserve",
      `Use a vehicle’s ${network.reserve_soc_percent}% reserve if it would otherwise get no station`,
    ),
    choice("doubt_readings", "Hold back readings that cannot be true until they are confirmed"),
    choice("advise_swaps", "Send an event when a vehicle passes a cheap chance to swap"),
  ];
  return form({ content, confirm: "Save", submit });
}
