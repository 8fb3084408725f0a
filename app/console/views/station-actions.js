// Closing, reopening and limiting a station, each after a preview of what the next tick would then do.

import { path } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { counted, duration, number, words } from "../core/format.js";
import { ask } from "../ui/forms.js";
import { button, field, loading, messageOf, notice, table, toast } from "../ui/parts.js";

/** @import { Context } from "../core/context.js" */
/** @typedef {Partial<Api.StationChanges>} Changes */
/** @typedef {Api.AssignedRequest | Api.UnassignedRequest} Affected */

const MAX_ROWS = 200;
const TYPING_MS = 300;

/** @param {Context} context @param {Api.Station} station */
export const stationActions = (context, station) =>
  h(
    "div",
    { class: "controls" },
    station.status === "open"
      ? button("Close station…", () => askStatus(context, station, "closed"))
      : button("Reopen station…", () => askStatus(context, station, "open")),
    button("Set quota…", () => askQuota(context, station)),
  );

/** @param {Context} context @param {Api.Station} station @param {Changes} changes @param {string} done */
async function change(context, station, changes, done) {
  await context.api.send("PATCH", path`/stations/${station.id}`, changes);
  toast(`${context.nameOf(station.id)} ${done}.`);
  context.refresh();
}

/** @param {Context} context @param {Api.Station} station @param {"open" | "closed"} status */
async function askStatus(context, station, status) {
  const verb = status === "open" ? "Reopen" : "Close";
  ask(`${verb} ${context.nameOf(station.id)}?`, {
    content: await preview(context, station, { status }),
    confirm: `${verb} station`,
    look: status === "open" ? "primary" : "danger",
    submit: () => change(context, station, { status }, `is ${status}`),
  });
}

/** @param {Context} context @param {Api.Station} station */
function askQuota(context, station) {
  const effect = h("div", { class: "stack" });
  const input = h("input", { type: "number", min: 0, step: 1, value: station.quota, placeholder: "No limit", oninput });
  const quota = () => (input.value === "" ? null : Number(input.value));
  let edits = 0;

  async function oninput() {
    const edit = ++edits;
    patch(effect, loading("Working out the effect…"));
    await new Promise((resolve) => setTimeout(resolve, TYPING_MS));
    const content = edit === edits && input.validity.valid && (await preview(context, station, { quota: quota() }));
    if (edit === edits) patch(effect, content);
  }

  const hint = "The most vehicles heading there or waiting there. Those already sent keep their place.";
  ask(`Quota of ${context.nameOf(station.id)}`, {
    content: [field("Quota", input, hint), effect],
    confirm: "Set quota",
    submit: () =>
      change(context, station, { quota: quota() }, quota() === null ? "has no quota" : `has a quota of ${quota()}`),
  });
}

/**
 * A preview that fails must not keep a station from being closed.
 * @param {Context} context @param {Api.Station} station @param {Changes} changes
 */
async function preview(context, station, changes) {
  try {
    const stations = [{ id: station.id, ...changes }];
    return describe(await context.api.send("POST", "/ticks/preview", { stations }), context);
  } catch (error) {
    return [notice("warn", `There is no preview. ${messageOf(error)}`)];
  }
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
