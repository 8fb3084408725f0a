// Electricity: a day's estimated bill beside charging at once, a station's plan ahead, and the tariff.

import { path } from "../core/api.js";
import { download, h, patch } from "../core/dom.js";
import { number } from "../core/format.js";
import { go, hrefWith, route } from "../core/router.js";
import { themed } from "../core/theme.js";
import { Chart } from "../ui/charts.js";
import { button, figure, heading, select, table } from "../ui/parts.js";
import { tariffForm } from "./tariff-form.js";

/** @import { Context, ViewMaker } from "../core/context.js" */
/** @import { Figure } from "../ui/charts.js" */
/** @typedef {{starts_at: string, price_per_kwh: number | null, kw: number, at_once_kw?: number, ready_packs: number}} Slot */

const REREAD_MS = 60_000;
const STATIONS_SHOWN = 30;
const AT_ONCE = {
  not_opted_in: "It charges at once, since planned charging is off.",
  no_tariff: "It charges at once, since it has no tariff.",
  not_charging: "It has stopped charging, and will charge at once when it can.",
  no_plan: "It charges at once until there is past demand to plan by.",
};

/** @param {number | null} value @param {string | null} [unit] */
const whole = (value, unit) =>
  value === null ? "–" : `${number(value < 100 ? value : Math.round(value))} ${unit ?? ""}`;

/** @type {ViewMaker} */
export function electricityView(context, closed) {
  const day = h("input", { type: "date", min: "1971-01-01", max: "2199-12-31", required: true, "aria-label": "Day" });
  day.onchange = () => day.validity.valid && go(hrefWith({ day: day.value }));
  const [picker, figures, planHead] = [h("div"), h("div"), h("div")];
  const [past, ahead] = ["so far", "ahead"].map((when) => new Chart(`Price, power and ready packs ${when}`, closed));
  for (const chart of [past, ahead]) chart.element.classList.add("tall");
  const [plan, stations] = [
    h("section", { class: "card wide" }, planHead, ahead.element),
    h("section", { class: "card wide" }),
  ];
  const query = () => ({ from: day.value, to: day.value, station: route().params.station });
  let last = { shown: "", readMs: 0 };

  async function saveCsv() {
    const response = await context.api.fetch("GET", "/energy-report", { query: { ...query(), format: "csv" } });
    download(await response.blob(), `energy-${day.value}.csv`);
  }

  /** @param {AbortSignal} signal */
  async function update(signal) {
    const { station, day: asked = context.clock.today } = route().params;
    const shown = JSON.stringify([asked, station, context.overview.network.charging, context.overview.network.tariff]);
    if (shown === last.shown && Date.now() - last.readMs < REREAD_MS) return;
    if (shown !== last.shown) day.value = asked ?? "";
    /** @type {[Api.EnergyReport, Api.StationChargingPlan | null]} */
    const [report, planned] = await Promise.all([
      context.api.get("/energy-report", query(), signal),
      station ? context.api.get(path`/stations/${station}/charging-plan`, {}, signal) : null,
    ]);
    last = { shown, readMs: Date.now() };
    const onchange = (/** @type {{target: HTMLSelectElement}} */ { target }) => go(hrefWith({ station: target.value }));
    const choices = context.overview.stations.map(
      ({ id }) => /** @type {[string, string]} */ ([id, context.nameOf(id)]),
    );
    patch(picker, select({ "aria-label": "Station", onchange }, [["", "All stations"], ...choices], station));
    patch(figures, report.totals.map(headlines));
    past.show(() => curves(report.slots, "Drawn", context));
    patch(stations, stationTable(report.stations, context));
    [plan.hidden, stations.hidden] = [!planned, !!planned];
    if (!planned) return;
    const note = planned.at_once_because
      ? AT_ONCE[planned.at_once_because]
      : `It binds until ${context.clock.time(planned.expires_at)}, and is renewed every five minutes.`;
    patch(planHead, heading("Plan ahead", note));
    ahead.show(() => curves(planned.slots, "At most", context));
  }

  const saved = () => {
    last.readMs = 0;
    context.refresh();
  };
  const title = heading("Electricity", "An estimate from swaps and plans, without losses. It is not a meter.");
  const top = h(
    "div",
    { class: "page-head" },
    title,
    h("div", { class: "controls" }, picker, day, button("Download CSV", saveCsv)),
  );
  const cards = [
    h("section", { class: "card headlines wide" }, figures),
    plan,
    h("section", { class: "card wide" }, heading("The day", "By the quarter of an hour"), past.element),
    stations,
    context.may("operator") && tariffForm(context, closed, saved),
  ];
  return { element: h("div", { class: "view page" }, top, h("div", { class: "tiles" }, cards)), update };
}

/** @param {Api.EnergyFigures} total */
const headlines = (total) =>
  h(
    "dl",
    { class: "figures" },
    figure("Energy", whole(total.kwh, "kWh"), `At once: ${whole(total.at_once_kwh, "kWh")}`),
    figure(
      "Cost",
      whole(total.energy_cost, total.currency),
      total.currency ? `At once: ${whole(total.at_once_energy_cost, total.currency)}` : "No tariff",
    ),
    total.at_once_kwh - total.kwh >= 1 &&
      figure("Put off", whole(total.at_once_kwh - total.kwh, "kWh"), "Still to charge, and to pay for"),
    figure(
      "Peak",
      whole(total.peak_kw, "kW"),
      `At once: ${whole(total.at_once_peak_kw, "kW")}; stations’ own, added up`,
    ),
    !!total.peak_cost && figure("A month at that peak", whole(total.peak_cost, total.currency)),
  );

/** Three panels over one time. @param {Slot[]} slots @param {string} power @param {Context} context @returns {Figure} */
function curves(slots, power, { clock }) {
  /** @param {string} name @param {keyof Slot} key @param {string} colour @param {string} yaxis */
  const curve = (name, key, colour, yaxis, dash = "solid") => ({
    name,
    yaxis,
    y: slots.map((slot) => slot[key]),
    mode: "lines",
    line: { color: themed(colour), width: 2, dash, shape: "hvh" },
    hovertemplate: "%{y:,.3~f}",
  });
  const traces = [
    curve("Price of a kWh", "price_per_kwh", "warn", "y3"),
    curve(`${power}, kW`, "kw", "route", "y2"),
    ...(slots[0]?.at_once_kw === undefined ? [] : [curve("At once, kW", "at_once_kw", "faint", "y2", "dot")]),
    curve("Ready packs", "ready_packs", "good", "y"),
  ];
  const axis = {
    fixedrange: true,
    automargin: true,
    rangemode: "tozero",
    gridcolor: themed("line"),
    zeroline: false,
    nticks: 4,
  };
  const labelalias = { ...slots.map((slot) => clock.hourAndMinute(slot.starts_at)) };
  const xaxis = { labelalias, dtick: 4 * Math.max(Math.ceil(slots.length / 24), 1), tickangle: 0, tickformat: "d" };
  const panels = {
    yaxis: { domain: [0, 0.26], nticks: 4 },
    yaxis2: { ...axis, domain: [0.33, 0.73] },
    yaxis3: { ...axis, domain: [0.8, 1] },
  };
  return { traces, layout: { xaxis, ...panels, hoversubplots: "axis" } };
}

/** @param {Api.EnergyFigures[]} stations @param {Context} context */
const stationTable = (stations, context) => [
  heading("Stations", stations.length > STATIONS_SHOWN && `The ${STATIONS_SHOWN} that drew most; the CSV has all`),
  table(
    "Energy by station",
    [
      {
        head: "Station",
        cell: ({ station }) => h("a", { href: hrefWith({ station }) }, context.nameOf(station ?? "")),
      },
      { head: "kWh", cell: (each) => whole(each.kwh), numeric: true },
      { head: "Cost", cell: (each) => whole(each.energy_cost, each.currency), numeric: true },
      { head: "At once", cell: (each) => whole(each.at_once_energy_cost, each.currency), numeric: true },
      { head: "Peak, kW", cell: (each) => whole(each.peak_kw), numeric: true },
    ],
    stations.toSorted((a, b) => b.kwh - a.kwh).slice(0, STATIONS_SHOWN),
  ),
];
