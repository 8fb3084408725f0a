// One station: its curves ahead, who is coming, its packs, and what an operator can do about it.

import { path } from "../core/api.js";
import { CONDITION_NAMES, conditionOf, runOutWords } from "../core/conditions.js";
import { h, patch } from "../core/dom.js";
import { counted, duration, number, words } from "../core/format.js";
import { href, route } from "../core/router.js";
import { symbol } from "../map/shapes.js";
import { Chart } from "../ui/charts.js";
import { Panel } from "../ui/panel.js";
import { facts, figure, notice, table } from "../ui/parts.js";
import { readinessOf } from "./pack-words.js";
import { stationActions } from "./station-actions.js";
import { stationCurves } from "./station-curves.js";
import { CLOSURE, comingPlans, hasBegun, POWER_LIMIT, planNotice } from "./station-plans.js";

/** @import { Context, View } from "../core/context.js" */

const MAX_ROWS = 100;

/** @param {Context} context @param {AbortSignal} closed @returns {View} */
export function stationPanel(context, closed) {
  const chart = new Chart("Ready packs and waiting vehicles over the coming time", closed);
  const [top, rest] = [h("div", { class: "stack" }), h("div", { class: "stack" })];
  const key = h("small", { hidden: true }, "Dotted: with the demand that is expected too.");
  const panel = new Panel("station", top, h("section", {}, h("h3", {}, "Ahead"), chart.element, key), rest);
  let charted = "";

  /** @param {AbortSignal} signal */
  async function update(signal) {
    const id = route().params.station ?? "";
    const glance = context.stations.get(id);
    panel.begin(id, context.nameOf(id));
    if (!glance) return panel.showMissing("There is no such station in this network.");
    /** @type {[Api.Station, Api.PageBattery, Api.Closure[], Api.Closure[]]} */
    const [station, packs, closures, limits] = await Promise.all([
      context.api.get(path`/stations/${id}`, {}, signal),
      context.api.all("/batteries", { station: id }, signal),
      comingPlans(CLOSURE, context, id, signal),
      comingPlans(POWER_LIMIT, context, id, signal),
    ]);
    /** @type {Api.Zone | null} */
    const zone = station.zone ? await context.api.get(path`/zones/${station.zone}`, {}, signal) : null;
    const isAfterHours =
      !station.open_now && station.status === "open" && !closures.some((each) => hasBegun(each, context));
    const condition = conditionOf(glance);
    const isLacking = !!glance.run_out && (condition === "low" || condition === "short");
    panel.show(context.nameOf(id), [
      symbol(condition),
      CONDITION_NAMES[condition],
      isAfterHours && ` by its opening hours${glance.opens_at ? `, until ${context.clock.time(glance.opens_at)}` : ""}`,
    ]);
    patch(
      top,
      summary(glance, packs.items.length, context),
      isLacking && notice("warn", `${runOutWords(glance, context)}.`),
      troubles(glance, context),
      closures.map((closure) => planNotice(CLOSURE, closure, context)),
      limits.map((limit) => planNotice(POWER_LIMIT, limit, context)),
      context.may("operator") && stationActions(context, station, closures),
    );
    patch(rest, coming(id, context), packList(packs.items, station, context), details(station, zone, context));
    // The curves can take seconds in a large network, and the buttons should not wait for them.
    chart.element.classList.toggle("awaited", charted !== id);
    /** @type {Api.Outlook} */
    const outlook = await context.api.get("/congestion", { station: id }, signal);
    charted = id;
    chart.element.classList.remove("awaited");
    key.hidden = outlook.expected_requests_per_hour === 0;
    chart.show(() => stationCurves(outlook, context.clock));
  }

  return { element: panel.element, update };
}

/** @param {Api.StationGlance} station @param {number} listed also packs that dispatch may not issue @param {Context} context */
const summary = ({ ready_packs, packs, incoming_vehicles, run_out, open_now }, listed, { clock }) =>
  h(
    "dl",
    { class: "figures small" },
    figure("Ready", `${ready_packs} / ${Math.max(packs, listed)}`),
    figure("Coming", incoming_vehicles),
    figure(
      "Runs out",
      !open_now || !(packs || run_out)
        ? "–"
        : run_out?.is_out_now
          ? "Now"
          : run_out
            ? `By ${clock.hourAndMinute(run_out.by)}`
            : "No",
    ),
  );

/** @param {string} id */
const packLink = (id) => h("a", { href: href("packs", { pack: id }) }, id);

/** @param {Api.StationGlance} station @param {Context} context */
function troubles({ id, not_charging_since: since }, { overview, clock }) {
  const missing = overview.missing_packs.filter((pack) => pack.last_station === id);
  const links = missing.map((pack, index) => [index > 0 && ", ", packLink(pack.id)]);
  return [
    !!since && notice("bad", `Not charging since ${clock.time(since)}. Only packs that are ready are counted on.`),
    missing.length > 0 && notice("warn", "Missing from here: ", links),
  ];
}

/** @param {string} id @param {Context} context */
function coming(id, { overview, clock }) {
  const requests = overview.requests
    .filter((request) => request.station === id)
    .sort((a, b) => Date.parse(a.arrives_at ?? "") - Date.parse(b.arrives_at ?? ""));
  const view = route().view === "now" ? "now" : "requests";
  const list = table(
    "Vehicles coming",
    [
      { head: "Vehicle", cell: (each) => h("a", { href: href(view, { request: each.id }) }, each.vehicle) },
      {
        head: "Arrives",
        cell: (each) => (each.status === "arrived" ? "Here" : clock.time(each.arrives_at)),
        numeric: true,
      },
      {
        head: "Wait",
        cell: (each) => (each.wait_seconds === null ? "No pack in sight" : duration(each.wait_seconds)),
        numeric: true,
      },
    ],
    requests.slice(0, MAX_ROWS),
    (each) => ({ "data-key": each.id }),
  );
  return section("Who is coming", list, requests.length, "Nobody is on the way.");
}

/** @param {Api.Battery[]} packs @param {Api.Station} station @param {Context} context */
function packList(packs, station, context) {
  const { clock } = context;
  const readyMs = (/** @type {Api.Battery} */ pack) =>
    pack.issuable && pack.ready_at ? Math.max(Date.parse(pack.ready_at), clock.serverMs) : Number.MAX_SAFE_INTEGER;
  const isMixed = packs.some((pack) => pack.model !== packs[0].model);
  const charge = (/** @type {Api.Battery} */ pack) => [
    h("span", { class: "meter", "--share": `${pack.soc_percent}%`, title: `Read at ${clock.time(pack.soc_at)}` }),
    `${Math.round(pack.soc_percent)}%`,
  ];
  const list = table(
    "Packs",
    [
      {
        head: "Pack",
        cell: (pack) => [packLink(pack.id), isMixed && h("small", {}, ` ${context.modelNames([pack.model])}`)],
      },
      { head: "Last reading", cell: charge },
      { head: "Ready", cell: (pack) => readinessOf(pack, context), numeric: true },
    ],
    packs.toSorted((a, b) => readyMs(a) - readyMs(b)).slice(0, MAX_ROWS),
  );
  const none = station.reports === "counts" ? "It reports how many it has, not which." : "None is registered here.";
  return section("Packs", list, packs.length, none);
}

/** @param {string} title @param {HTMLElement} list @param {number} count @param {string} whenEmpty */
const section = (title, list, count, whenEmpty) =>
  h(
    "section",
    {},
    h("h3", {}, title),
    count ? list : h("p", { class: "muted" }, whenEmpty),
    count > MAX_ROWS && h("p", { class: "muted" }, `And ${number(count - MAX_ROWS)} more.`),
  );

/** @param {Api.Station} station @param {Api.Zone | null} zone @param {Context} context */
function details(station, zone, { clock }) {
  const hours = station.opening_hours.map(({ days, opens, closes }) =>
    h("div", {}, `${!days || days.length === 7 ? "Daily" : days.map(words).join(", ")} ${opens}–${closes}`),
  );
  return h(
    "section",
    {},
    h("h3", {}, "Details"),
    facts([
      ["Id", station.id],
      ["Swaps", `${counted(station.bays, "bay")}, ${duration(station.swap_seconds)} each`],
      ["Chargers", `${station.chargers ?? "One per pack,"} at ${number(station.charger_kw)} kW`],
      ["Electricity", h("a", { href: href("electricity", { station: station.id }) }, "Charging plan and bill")],
      ["Hours", hours.length ? hours : "Always open"],
      ["Quota", station.quota === null ? "None" : counted(station.quota, "vehicle")],
      ["Zone", zone && (zone.name || zone.id)],
      ["Last heard", `${duration(clock.secondsSince(station.heard_at))} ago`],
    ]),
  );
}
