// What the next tick would do after a change, in words.

import { h } from "../core/dom.js";
import { counted, duration, number, words } from "../core/format.js";
import { liveAnswer } from "../ui/forms.js";
import { messageOf, notice, table } from "../ui/parts.js";

/** @import { Context } from "../core/context.js" */
/** @typedef {{[Part in keyof Api.Changes]?: unknown}} Changes */
/** @typedef {Api.AssignedRequest | Api.UnassignedRequest} Affected */

const MAX_ROWS = 200;

/** @param {Context} context */
export const pauseNotice = ({ overview }) =>
  overview.network.paused && notice("warn", "Dispatch is paused, so no vehicle is told until it is resumed.");

/** A preview that fails must not keep a station from being closed. @param {Context} context @param {Changes} changes */
export async function preview(context, changes) {
  try {
    /** @type {Api.Outcome} */
    const outcome = await context.api.send("POST", "/ticks/preview", changes);
    return h("div", { class: "stack" }, describe(outcome, context), finishing(outcome), pauseNotice(context));
  } catch (error) {
    return notice("warn", `There is no preview. ${messageOf(error)}`);
  }
}

/** @param {Context} context @param {() => Changes | false} changesNow false while the form is not filled in */
export const livePreview = (context, changesNow) =>
  liveAnswer("Working out the effect…", async () => {
    const changes = changesNow();
    return changes && preview(context, changes);
  });

/** @param {Api.Outcome} outcome */
function finishing({ finishing: inBays }) {
  if (inBays.length === 0) return null;
  const vehicles = inBays.map((each) => each.vehicle).join(", ");
  const later = "Any whose swap is not reported in its usual time is then sent elsewhere.";
  return notice("warn", h("strong", {}, `Due in a bay by now, and left to finish swapping: ${vehicles}. `), later);
}

/** @param {Api.Outcome} outcome @param {Context} context */
function describe(outcome, context) {
  const before = new Map(context.overview.requests.map((request) => [request.id, request]));
  const hadNone = (/** @type {Affected} */ { request }) => before.get(request)?.status === "unassigned";
  const diverted = outcome.assignments.filter((each) => each.diverted_from);
  const helped = outcome.assignments.filter(hadNone);
  const stranded = outcome.unassigned.filter((each) => !hadNone(each));
  const affected = [...stranded, ...diverted, ...helped];
  if (affected.length === 0) return [h("p", {}, "No vehicle would be diverted.")];

  const destination = (/** @type {Affected} */ each) =>
    "station" in each ? context.nameOf(each.station) : `None: ${words(each.reason).toLowerCase()}`;
  const list = table(
    "Vehicles affected",
    [
      { head: "Vehicle", cell: (each) => each.vehicle },
      { head: "Would go to", cell: destination },
      {
        head: "Arrives",
        cell: (each) => context.clock.time("station" in each ? each.arrives_at : null),
        numeric: true,
      },
      { head: "Swaps", cell: (each) => delayOf(each, before.get(each.request)), numeric: true },
    ],
    affected.slice(0, MAX_ROWS),
  );
  return [
    stranded.length > 0 && notice("bad", `${counted(stranded.length, "vehicle")} would be left without a station.`),
    diverted.length > 0 && h("p", {}, `${counted(diverted.length, "vehicle")} would be diverted.`),
    helped.length > 0 && h("p", {}, `${counted(helped.length, "unassigned vehicle")} would get a station.`),
    h("div", { class: "boxed" }, list),
    affected.length > MAX_ROWS && h("p", { class: "muted" }, `And ${number(affected.length - MAX_ROWS)} more.`),
  ];
}

/** @param {Affected} after @param {Api.RequestGlance} [before] */
function delayOf(after, before) {
  if (!("station" in after) || !before?.arrives_at || before.wait_seconds === null || after.wait_seconds === null)
    return "–";
  const arrivesLaterSeconds = (Date.parse(after.arrives_at) - Date.parse(before.arrives_at)) / 1000;
  const seconds = arrivesLaterSeconds + after.wait_seconds - before.wait_seconds;
  return `${duration(Math.abs(seconds))} ${seconds < 0 ? "sooner" : "later"}`;
}
