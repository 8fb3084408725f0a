// Planning: which stations to build so that all demand is within a drive of one, and what other limits would cost.

import { download, h, patch } from "../core/dom.js";
import { amount, counted, number } from "../core/format.js";
import { themed } from "../core/theme.js";
import { MapView } from "../map/map.js";
import { Chart } from "../ui/charts.js";
import { button, figure, heading, notice, table } from "../ui/parts.js";
import { sitingForm } from "./planning-form.js";

/** @import { Context, ViewMaker } from "../core/context.js" */
/** @import { Mark } from "../map/draw.js" */
/** @import { Kind } from "../map/shapes.js" */
/** @import { Figure } from "../ui/charts.js" */
/** @typedef {{form: HTMLElement, plan?: Api.SitingPlan, onPlan?: (plan: Api.SitingPlan) => void}} Work */

const MAX_ROWS = 200;

/** @type {[Kind, string][]} */
const LEGEND = [
  ["built", "To build"],
  ["facility", "Facility"],
  ["existing", "Existing"],
  ["covered", "Demand"],
  ["uncovered", "Not covered"],
];

/** Each open network's form and last plan, which outlive a visit to another view. @type {WeakMap<Context, Work>} */
const works = new WeakMap();

/** @param {Context} context */
function workOf(context) {
  /** @type {Work} */
  const work = works.get(context) ?? {
    form: sitingForm(context, (plan) => {
      work.plan = plan;
      work.onPlan?.(plan);
    }),
  };
  works.set(context, work);
  return work;
}

/** @type {ViewMaker} */
export function planningView(context, closed) {
  const map = new MapView("Map of the plan", closed);
  const chart = new Chart("Cost against the longest drive", closed);
  const [figures, built] = [h("dl", { class: "figures" }), h("section", { class: "stack" })];
  const results = h(
    "div",
    { class: "stack", hidden: true },
    h("section", {}, h("h3", {}, "Cost against the longest drive"), chart.element),
    built,
  );
  const work = workOf(context);
  let hasPlan = false;
  work.onPlan = (plan) => closed.aborted || show(plan);

  /** @param {Api.SitingPlan} plan */
  function show(plan) {
    hasPlan = true;
    results.hidden = false;
    const marks = marksOf(plan);
    const places = marks.map((mark) => mark.place);
    map.show(
      marks,
      places,
      LEGEND.filter(([kind]) => marks.some((mark) => mark.kind === kind)),
    );
    const kept = marks.filter((mark) => mark.kind === "existing").length;
    const leftOut = context.stations.size - kept;
    chart.show(() => costCurve(plan));
    patch(figures, headlines(plan));
    patch(
      built,
      !plan.optimal && notice("warn", `Time ran out: a plan up to ${number(plan.gap_percent)}% cheaper may exist.`),
      kept > 0 && leftOut > 0 && notice("warn", `It does without ${counted(leftOut, "closed station")}.`),
      plan.out_of_reach_percent > 0 &&
        h(
          "p",
          { class: "muted" },
          `No candidate is near enough to ${number(Math.max(0.1, plan.out_of_reach_percent))}% of the demand.`,
        ),
      siteList(plan),
      h(
        "div",
        { class: "controls" },
        button("Download GeoJSON", () =>
          download(new Blob([JSON.stringify(plan.geojson)], { type: "application/geo+json" }), "plan.geojson"),
        ),
      ),
    );
    chart.element.scrollIntoView({ block: "nearest" });
  }

  function update() {
    if (hasPlan) return;
    if (work.plan) return show(work.plan);
    const { stations } = context.overview;
    map.show(
      stations.map((station) => ({ kind: "existing", place: station, radius: 5, label: station.name || station.id })),
      stations,
      [["existing", "Existing"]],
    );
    patch(figures, headlines(null));
  }

  const side = h(
    "aside",
    { class: "card side panel first" },
    heading("Where to build", "The cheapest sites that bring demand within reach"),
    h("div", { class: "scrolling stack padded" }, work.form, results),
  );
  const top = h("section", { class: "card headlines" }, figures);
  return { element: h("div", { class: "view now" }, top, h("div", { class: "card" }, map.element), side), update };
}

/** @param {Api.SitingPlan | null} plan */
function headlines(plan) {
  const facilities = plan ? plan.built.length - plan.new_stations : 0;
  // Rounded down, so that nearly all never reads as all.
  const covered = plan && `${number(Math.floor(plan.covered_percent * 10 + 1e-6) / 10)}%`;
  const meanDrive = plan && plan.mean_drive_minutes !== null ? `${number(plan.mean_drive_minutes)} min` : "–";
  return [
    figure(
      "Stations to build",
      number(plan?.new_stations),
      facilities > 0 && `And ${counted(facilities, "facility", "facilities")}`,
    ),
    figure(
      "Cost",
      amount(plan?.cost),
      plan && (plan.optimal ? "Nothing is cheaper" : `At least ${amount(plan.bound)}`),
    ),
    figure("Demand covered", covered ?? "–", plan && `Of ${counted(plan.requests, "request")}`),
    figure("Mean drive", meanDrive, plan && `At most ${amount(plan.max_drive_minutes)} min`),
  ];
}

/** @param {Api.SitingPlan} plan @returns {Mark[]} */
function marksOf({ demand, sites, reach_km }) {
  const most = Math.max(...demand.map((cell) => cell.requests)) || 1;
  /** @type {Mark[]} */
  const marks = demand.map((cell) => ({
    kind: cell.covered ? "covered" : "uncovered",
    place: cell,
    radius: (cell.covered ? 1.5 : 3) + 2.5 * Math.sqrt(cell.requests / most),
  }));
  for (const site of sites.toSorted((a, b) => Number(a.kind === "new") - Number(b.kind === "new"))) {
    const { lat, lon, kind, cost, requests, uses } = site;
    if (lat === null || lon === null) continue;
    const name = site.name || site.id;
    marks.push({
      kind: kind === "new" ? "built" : kind,
      place: { lat, lon },
      radius: kind === "existing" ? 5 : 9,
      label: name,
      important: kind !== "existing",
      reachKm: kind === "facility" ? undefined : reach_km,
      describe: () => [
        name,
        kind === "existing" ? "Existing" : `Costs ${amount(cost)}`,
        `Nearest to ${counted(requests, "request")}`,
        ...uses.map((id) => `Uses ${id}`),
      ],
    });
  }
  return marks;
}

/** @param {Api.SitingPlan} plan @returns {Figure} */
function costCurve({ curve, max_drive_minutes: chosen }) {
  const trace = {
    x: curve.map((each) => each.max_drive_minutes),
    y: curve.map((each) => each.cost),
    text: curve.map((each) => `${counted(each.new_stations, "new station")}, ${number(each.covered_percent)}% covered`),
    mode: "lines+markers",
    line: { color: themed("good"), width: 2 },
    marker: { size: curve.map((each) => (each.max_drive_minutes === chosen ? 12 : 6)), opacity: 1, line: { width: 0 } },
    cliponaxis: false,
    hovertemplate: "%{y:,}: %{text}<extra></extra>",
  };
  return { traces: [trace], layout: { showlegend: false, xaxis: { ticksuffix: " min", tickangle: 0, nticks: 5 } } };
}

/** @param {Api.SitingPlan} plan */
function siteList({ sites }) {
  const built = sites.filter((site) => site.kind !== "existing").sort((a, b) => b.requests - a.requests);
  if (built.length === 0) return h("p", { class: "muted" }, "Nothing needs to be built.");
  const list = table(
    "Sites to build",
    [
      { head: "Build", cell: (site) => site.name || site.id },
      { head: "Requests", cell: (site) => (site.kind === "facility" ? "–" : number(site.requests)), numeric: true },
      { head: "Cost", cell: (site) => amount(site.cost), numeric: true },
    ],
    built.slice(0, MAX_ROWS),
  );
  return [list, built.length > MAX_ROWS && h("p", { class: "muted" }, `And ${number(built.length - MAX_ROWS)} more.`)];
}
