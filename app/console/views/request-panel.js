// One request: where it stands, why it got its station, and its history.

import { nullIfAbsent, path } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { capitalized, duration, number, words } from "../core/format.js";
import { href, route } from "../core/router.js";
import { Chart } from "../ui/charts.js";
import { Panel } from "../ui/panel.js";
import { badge, facts, notice } from "../ui/parts.js";
import { describeEvent } from "./event-words.js";
import { explanationFigure, explanationWords, optionsOf } from "./explanation.js";
import { requestActions } from "./request-actions.js";

/** @import { Context, View } from "../core/context.js" */
/** @import { Tone } from "../ui/parts.js" */

/** @type {Record<Api.SwapRequest["status"], Tone>} */
const STATUS_TONES = {
  pending: "warn",
  unassigned: "bad",
  assigned: "info",
  arrived: "good",
  completed: "plain",
  cancelled: "plain",
  expired: "warn",
};

/** @param {Api.SwapRequest["status"]} status */
export const statusBadge = (status) => badge(words(status), STATUS_TONES[status]);

/** Whether its arrival and wait mean anything. @param {Api.SwapRequest} request */
export const isServed = ({ status }) => ["assigned", "arrived", "completed"].includes(status);

/** @param {Context} context @param {AbortSignal} closed @returns {View} */
export function requestPanel(context, closed) {
  const chart = new Chart("Driving, waiting and delay to others at each candidate station", closed);
  const [top, why, history] = [h("div", { class: "stack" }), h("div"), h("ol", { class: "history" })];
  const sections = [h("section", {}, why, chart.element), h("section", {}, h("h3", {}, "History"), history)];
  const panel = new Panel("request", top, ...sections);

  /** @param {AbortSignal} signal */
  async function update(signal) {
    const id = route().params.request ?? "";
    const read = (/** @type {string} */ part) =>
      context.api.get(path`/swap-requests/${id}` + part, {}, signal).catch(nullIfAbsent);
    panel.begin(id, "Request");
    /** @type {Api.SwapRequest | null} */
    const request = await read("");
    if (!request) return panel.showMissing("There is no such request in this network.");
    /** @type {Api.PageEvent} */
    const events = await context.api.get("/events", { request: id, limit: 1000 }, signal);
    const isDecided = request.station || request.reason || events.items.some((event) => event.data.tick);
    /** @type {Api.RequestExplanation | null} */
    const explanation = isDecided ? await read("/explanation") : null;

    /** @type {Api.Vehicle | null} */
    const vehicle = request.ended_at
      ? null
      : await context.api.get(path`/vehicles/${request.vehicle}`, {}, signal).catch(nullIfAbsent);

    panel.show(request.vehicle, [statusBadge(request.status), vehicle?.name]);
    patch(
      top,
      !!request.reason_detail &&
        notice(
          request.status === "unassigned" ? "bad" : "warn",
          context.withNames(request.reason_detail, [request.nearest_station]),
        ),
      summary(request, context),
      requestActions(context, request, explanation),
    );
    patch(why, explanationWords(explanation, request, context));
    const rows = explanation ? optionsOf(explanation).length : 0;
    chart.element.hidden = rows === 0;
    chart.element.style.height = `${76 + 42 * rows}px`;
    if (explanation) chart.show(() => explanationFigure(explanation, context));
    patch(
      history,
      events.items.map((event) => historyRow(event, context)),
    );
  }

  return { element: panel.element, update };
}

/** @param {Api.Event} event @param {Context} context */
const historyRow = (event, context) =>
  h(
    "li",
    {},
    h("time", {}, context.clock.time(event.at, { seconds: true })),
    h("span", {}, capitalized(describeEvent(event, context))),
  );

/** @param {Api.SwapRequest} request @param {Context} context */
function summary(request, context) {
  const { clock } = context;
  const link = (/** @type {string | null} */ id) =>
    id && h("a", { href: href("now", { station: id }) }, context.nameOf(id));
  const wait = request.wait_seconds === null ? "No pack in sight" : duration(request.wait_seconds);
  const pinned = request.pinned_station;
  const distance = request.drive_km !== null && ` · ${number(request.drive_km)} km`;
  return facts([
    ["Asked", `${clock.time(request.requested_at)}, with ${Math.round(request.soc_percent)}% charge`],
    ["Station", request.station && [link(request.station), distance]],
    ["Reserve", request.uses_reserve && "Needed to get there"],
    ["Earliest swap", request.earliest_swap_at && clock.time(request.earliest_swap_at)],
    [request.arrived_at ? "Arrived" : "Arrives", isServed(request) && clock.time(request.arrives_at)],
    [request.started_at ? "Waited" : "Wait", isServed(request) && wait],
    [
      "Pinned to",
      pinned && [link(pinned), !request.ended_at && pinned !== request.station && " · not going there now"],
    ],
    [
      "Driver chose",
      request.chosen_station && [link(request.chosen_station), ` ${request.choice_refused_detail ?? ""}`],
    ],
    ["Advised", link(request.advised_station)],
    ["Barred from", request.barred_stations.map((id) => context.nameOf(id)).join(", ")],
    ["Priority", request.priority || null],
    ["Id", h("small", {}, request.id)],
  ]);
}
