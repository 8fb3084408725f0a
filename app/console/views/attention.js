// What needs a dispatcher's attention, worst first, and below it what has just happened.

import { conditionOf, outlookOf, worstFirst } from "../core/conditions.js";
import { h, patch } from "../core/dom.js";
import { counted, dayName, duration, number, periodOf, words } from "../core/format.js";
import { href } from "../core/router.js";
import { symbol } from "../map/shapes.js";
import { button, heading, icon, notice } from "../ui/parts.js";
import { describeEvent } from "./event-words.js";
import { leaseName } from "./lease-words.js";
import { missingFrom } from "./pack-words.js";

/** @import { Condition } from "../core/conditions.js" */
/** @import { Context, View } from "../core/context.js" */
/** @import { Kind } from "../map/shapes.js" */

const FIRST_SHOWN = 4;
const MORE_SHOWN = 50;
const EVENTS_SHOWN = 20;

/** @type {[Condition, string][]} */
const STATION_GROUPS = [
  ["short", "Shortage ahead"],
  ["unpowered", "Not charging"],
  ["low", "Running out"],
  ["stale", "Stale"],
  ["bare", "No packs"],
  ["closed", "Closed"],
];

/** @param {Api.Overview} overview */
export const urgentCount = ({ tick_overdue, totals, stations }) =>
  Number(tick_overdue) +
  totals.unassigned_requests +
  stations.filter((each) => ["short", "unpowered"].includes(conditionOf(each))).length;

/** @param {Context} context @returns {View} */
export function attentionPanel(context) {
  const [list, activity] = [h("div", { class: "scrolling attention" }), h("ol", { class: "activity" })];
  /** @type {Record<string, number>} */
  const shown = {};
  let lastEvent = "";

  /**
   * @template Item
   * @param {string} title @param {Item[]} items @param {(item: Item) => HTMLElement} row
   */
  function group(title, items, row) {
    if (items.length === 0) return null;
    const count = shown[title] ?? FIRST_SHOWN;
    const show = (/** @type {number} */ many) => () => {
      shown[title] = many;
      drawList();
    };
    return h(
      "section",
      { class: "group", "data-key": title, "aria-label": title },
      h("h3", {}, title, h("span", {}, number(items.length))),
      h("ul", {}, items.slice(0, count).map(row)),
      items.length > count && button("Show more", show(count + MORE_SHOWN), "link"),
      count > FIRST_SHOWN && button("Show fewer", show(FIRST_SHOWN), "link"),
    );
  }

  function drawList() {
    const { overview } = context;
    const unassigned = overview.requests.filter((request) => request.status === "unassigned");
    const byCondition = Object.groupBy(overview.stations.toSorted(worstFirst), conditionOf);
    const content = [
      overview.tick_overdue &&
        notice(
          "bad",
          h("strong", {}, "The worker has stopped. "),
          "Ticks are overdue, so nobody is being given a station.",
        ),
      overview.network.paused &&
        notice("warn", h("strong", {}, "Dispatch is paused. "), "Requests wait until it is resumed."),
      !!overview.routing_failure &&
        notice(
          "warn",
          h("strong", {}, "Drives are only estimated. "),
          `The router failed: ${overview.routing_failure}.`,
        ),
      group("Unassigned vehicles", unassigned, (request) => vehicleRow(request, context)),
      group("Missing packs", overview.missing_packs, (pack) => packRow(pack, context)),
      group(
        "Stalled packs",
        overview.stations.filter((station) => station.stalled_packs > 0),
        (station) => stationRow(station, context),
      ),
      group("Leases short or overdue", overview.leases, leaseRow),
      ...STATION_GROUPS.map(([condition, title]) =>
        group(title, byCondition[condition] ?? [], (station) => stationRow(station, context)),
      ),
    ];
    const allClear = h("p", { class: "all-clear" }, icon("check"), "Nothing needs attention.");
    patch(list, content.some(Boolean) ? content : allClear);
  }

  /** @param {AbortSignal} signal */
  async function update(signal) {
    drawList();
    const latest = context.overview.network.last_event;
    if (latest === lastEvent) return;
    const cursor = Math.max(0, Number(latest) - EVENTS_SHOWN); // events are numbered without gaps
    /** @type {Api.PageEvent} */
    const { items } = await context.api.get("/events", { cursor, limit: EVENTS_SHOWN }, signal);
    const rows = items.reverse().map((event) => eventRow(event, context));
    patch(activity, rows.length ? rows : h("li", { class: "muted" }, "Nothing has happened yet."));
    lastEvent = latest;
  }

  const latest = h("section", { class: "latest", "aria-label": "Latest" }, h("h3", {}, "Latest"), activity);
  return { element: h("div", { class: "panel", tabindex: -1 }, heading("Needs attention"), list, latest), update };
}

/** @param {Kind} kind @param {string} target @param {string} title @param {string} detail @param {string} [aside] */
function entry(kind, target, title, detail, aside) {
  const content = [symbol(kind), h("strong", {}, title), h("small", {}, aside), h("span", {}, detail)];
  return h("li", { "data-key": target }, h("a", { href: target, class: "entry" }, content));
}

/** @param {Api.RequestGlance} request @param {Context} context */
function vehicleRow({ id, vehicle, reason, soc_percent, requested_at }, { clock }) {
  const detail = `${words(reason ?? "")} · ${Math.round(soc_percent)}% charge`;
  return entry("unassigned", href("now", { request: id }), vehicle, detail, duration(clock.secondsSince(requested_at)));
}

/** @param {Api.StationGlance} station @param {Context} context */
const stationRow = (station, context) =>
  entry(
    conditionOf(station),
    href("now", { station: station.id }),
    station.name || station.id,
    outlookOf(station, context),
  );

/** @param {Api.MissingPack} pack @param {Context} context */
function packRow(pack, context) {
  const age = duration(context.clock.secondsSince(pack.missing_since));
  return entry("bare", href("packs", { show: "missing", pack: pack.id }), pack.id, missingFrom(pack, context), age);
}

/** @param {Api.LeaseGlance} lease */
function leaseRow(lease) {
  const { id, status, packs, packs_lacking, last_day } = lease;
  const lack = `${packs_lacking} of ${counted(packs, "pack")} ${status === "booked" ? "lacking" : "unfit"} · ${periodOf(lease)}`;
  const detail = status === "overdue" ? `Overdue: its last day was ${dayName(last_day)}` : lack;
  return entry("low", href("leases", { show: "trouble", lease: id }), leaseName(lease), detail);
}

/** Its name and its link. @param {Api.Event} event @param {Context} context @returns {[string | null, string]} */
function subjectOf({ type, request, vehicle, station, data: { lease, battery, first_day } }, context) {
  if (request) return [vehicle, href("now", { request })];
  if (type.startsWith("vehicle.")) return [vehicle, href("now", { station })];
  if (battery) return [String(battery), href("packs", { pack: String(battery) })];
  if (lease) return ["A lease", href("leases", { lease: String(lease), from: String(first_day ?? "") })];
  return [station && context.nameOf(station), href("now", { station })];
}

/** @param {Api.Event} event @param {Context} context */
function eventRow(event, context) {
  const [subject, target] = subjectOf(event, context);
  return h(
    "li",
    { "data-key": event.id },
    h("time", {}, context.clock.time(event.at)),
    h("span", {}, subject && h("a", { href: target }, subject), " ", describeEvent(event, context)),
  );
}
