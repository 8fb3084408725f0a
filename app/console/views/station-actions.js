// Closing, reopening and limiting a station, each after a preview of what the next tick would then do.

import { path } from "../core/api.js";
import { h } from "../core/dom.js";
import { ask } from "../ui/forms.js";
import { button, field, toast } from "../ui/parts.js";
import { livePreview, preview } from "./change-preview.js";
import { askPlan, CLOSURE, hasBegun, POWER_LIMIT, spanWords } from "./station-plans.js";

/** @import { Context } from "../core/context.js" */

/** @param {Context} context @param {Api.Station} station @param {Api.Closure[]} closures that have not ended */
export function stationActions(context, station, closures) {
  const begun = closures.filter((closure) => hasBegun(closure, context));
  return h(
    "div",
    { class: "controls" },
    (station.status === "closed" || begun.length > 0) &&
      button("Reopen station…", () => askReopen(context, station, begun)),
    station.status === "open" && button("Close station…", () => askClose(context, station)),
    button("Plan a closure…", () => askPlan(CLOSURE, context, station.id)),
    button("Limit power…", () => askPlan(POWER_LIMIT, context, station.id)),
    button("Set quota…", () => askQuota(context, station)),
  );
}

/** @param {Context} context @param {Api.Station} station @param {Partial<Api.StationChanges>} changes @returns {Promise<Api.Station>} */
const change = (context, station, changes) =>
  context.api.send("PATCH", path`/stations/${station.id}`, changes).finally(context.refresh);

/** @param {Context} context @param {Api.Station} station */
async function askClose(context, station) {
  const name = context.nameOf(station.id);
  ask(`Close ${name}?`, {
    content: await preview(context, { stations: [{ id: station.id, status: "closed" }] }),
    confirm: "Close station",
    look: "danger",
    submit: () => change(context, station, { status: "closed" }).then(() => toast(`${name} is closed.`)),
  });
}

/** @param {Context} context @param {Api.Station} station @param {Api.Closure[]} begun */
async function askReopen(context, station, begun) {
  const [name, left] = [context.nameOf(station.id), begun.map(({ id }) => id)];

  async function submit() {
    for (; left.length; left.shift()) await context.api.send("DELETE", path`/closures/${left[0]}`);
    const { open_now } = await change(context, station, { status: "open" });
    if (open_now) toast(`${name} is open.`);
    else toast(`${name} is back in service, but stays closed until its opening hours begin.`, "warn");
  }

  ask(`Reopen ${name}?`, {
    content: [
      begun.map((closure) => h("p", {}, `This ends its planned closure ${spanWords(closure, context)}.`)),
      await preview(context, { stations: [{ id: station.id, status: "open" }], called_off_closures: left }),
    ],
    confirm: "Reopen station",
    submit,
  });
}

/** @param {Context} context @param {Api.Station} station */
function askQuota(context, station) {
  const name = context.nameOf(station.id);
  const input = h("input", { type: "number", min: 0, step: 1, value: station.quota, placeholder: "No limit" });
  const quota = () => (input.value === "" ? null : Number(input.value));
  const effect = livePreview(context, () => input.validity.valid && { stations: [{ id: station.id, quota: quota() }] });
  input.oninput = effect.update;
  const hint = "The most vehicles heading there or waiting there. Those already sent keep their place.";
  ask(`Quota of ${name}`, {
    content: [field("Quota", input, hint), effect.element],
    confirm: "Set quota",
    submit: async () => {
      const changed = await change(context, station, { quota: quota() });
      toast(`${name} has ${changed.quota === null ? "no quota" : `a quota of ${changed.quota}`}.`);
    },
  });
}
