// Report: the figures of a day or a period, over time and by station.

import { path } from "../core/api.js";
import { download, h, patch } from "../core/dom.js";
import { addDays, counted, dayName, duration, number, periodOf } from "../core/format.js";
import { go, href, hrefWith, route } from "../core/router.js";
import { themed } from "../core/theme.js";
import { Chart, wholeTicks } from "../ui/charts.js";
import { segments } from "../ui/filters.js";
import { button, empty, figure, heading, iconButton, table } from "../ui/parts.js";

/** @import { Context, ViewMaker } from "../core/context.js" */
/** @import { Figure, Settings } from "../ui/charts.js" */
/** @typedef {(hour: Api.Figures) => number | null} Reading */
/** @typedef {{read: Reading, style: () => Settings}} Series */

const REREAD_MS = 30_000;
const STATIONS_SHOWN = 30;
const NARROW_PIXELS = 480;

/** @param {number | null} minutes */
const inMinutes = (minutes) => duration(minutes === null ? null : minutes * 60);

/** @param {string} name @param {string} colour @param {Reading} read @returns {Series} */
const bars = (name, colour, read, shape = "") => ({
  read,
  style: () => ({
    name,
    type: "bar",
    marker: { color: themed(colour), pattern: { shape, size: 5, fillmode: "overlay", fgcolor: themed("surface") } },
  }),
});

/** @param {string} name @param {string} colour @param {Reading} read @returns {Series} */
const line = (name, colour, read, dash = "solid") => ({
  read,
  style: () => ({ name, mode: "lines+markers", line: { color: themed(colour), width: 2, dash }, marker: { size: 5 } }),
});

const CHARTS = [
  {
    title: "Demand",
    note: "Requests and swaps",
    series: [
      bars("Swaps on request", "good", (hour) => hour.swaps - hour.walk_ins),
      bars("Walk-ins", "stale", (hour) => hour.walk_ins, "/"),
      line("Requests", "route", (hour) => hour.requests || null),
    ],
  },
  {
    title: "Time lost",
    note: "Minutes from a request to the start of its swap",
    series: [
      line("Mean", "route", (hour) => hour.mean_minutes_lost),
      line("95th percentile", "warn", (hour) => hour.p95_minutes_lost, "dot"),
    ],
  },
  {
    title: "Stock-outs",
    note: "Minutes with too few ready packs for some vehicle’s swap, summed over open stations",
    series: [bars("Minutes", "warn", (hour) => hour.minutes_without_ready_pack)],
  },
  {
    title: "Broken plans",
    note: "Drivers sent elsewhere, or who never came",
    series: [
      bars("Diversions", "route", (hour) => hour.diversions),
      bars("No-shows", "bad", (hour) => hour.no_shows, "/"),
    ],
  },
];

/** @type {ViewMaker} */
export function reportView(context, closed) {
  const dayShown = () => route().params.day ?? context.clock.today;
  const goTo = (/** @type {string} */ day) => go(hrefWith({ day }));
  const daysShown = () => Math.min(Math.max(Math.trunc(Number(route().params.days)) || 1, 1), 366);
  const period = () => ({ from: addDays(dayShown(), 1 - daysShown()), to: dayShown() });
  const spans = h("div", { class: "controls" });
  const picker = h("input", {
    type: "date",
    min: "1971-01-01",
    max: "2199-12-31",
    required: true,
    "aria-label": "Day",
  });
  picker.onchange = () => picker.validity.valid && goTo(picker.value);
  const controls = [
    spans,
    iconButton("left", "The day before", () => goTo(addDays(dayShown(), -1))),
    picker,
    iconButton("right", "The day after", () => goTo(addDays(dayShown(), 1))),
    button("Download CSV", saveCsv),
  ];
  const [title, figures, stations] = [h("div"), h("dl", { class: "figures" }), h("section", { class: "card wide" })];
  const charts = CHARTS.map((chart) => new Chart(`${chart.title}, over time`, closed));
  const cards = CHARTS.map((chart, index) =>
    h("section", { class: "card" }, heading(chart.title, chart.note), charts[index].element),
  );
  const body = h("div", { class: "tiles" }, h("section", { class: "card headlines wide" }, figures), cards, stations);
  const blank = h("div", { class: "card" }, empty("Nothing happened on this day", "It has no requests and no swaps."));
  let last = { shown: "", readMs: 0 };

  async function saveCsv() {
    const day = dayShown();
    const [where, query] =
      daysShown() > 1 ? ["/reports", { ...period(), by: route().params.by }] : [path`/reports/${day}`, {}];
    const response = await context.api.fetch("GET", where, { query: { ...query, format: "csv" } });
    download(await response.blob(), `report-${day}.csv`);
  }

  /** @param {AbortSignal} signal */
  async function update(signal) {
    const [day, { by }] = [dayShown(), route().params];
    const shown = JSON.stringify([period(), by]);
    if (shown === last.shown && Date.now() - last.readMs < REREAD_MS) return;
    /** @type {Api.DayReport | Api.PeriodReport} */
    const report = await (daysShown() > 1
      ? context.api.get("/reports", period(), signal)
      : context.api.get(path`/reports/${day}`, {}, signal));
    if (picker.value !== day && shown !== last.shown) picker.value = day;
    last = { shown, readMs: Date.now() };
    const isPeriod = "days" in report;
    patch(
      title,
      heading(isPeriod ? periodOf(report) : dayName(day, { dateStyle: "full" }), `Hours are in ${report.time_zone}`),
    );
    patch(
      spans,
      segments("Period", "days", [
        ["", "Day"],
        ["7", "7 days"],
        ["30", "30 days"],
      ]),
      isPeriod &&
        segments("Charts", "by", [
          ["", "By day"],
          ["hour", "By hour"],
        ]),
    );
    blank.hidden = report.stations.length + report.total.requests > 0;
    body.hidden = !blank.hidden;
    if (body.hidden) return;
    patch(figures, headlines(report.total));
    patch(stations, stationTable(report.stations, context));
    const rows = isPeriod && by !== "hour" ? report.days : report.hours;
    for (const [index, { series }] of CHARTS.entries())
      charts[index].show(() =>
        overTime(rows, series, Math.ceil(rows.length / (innerWidth < NARROW_PIXELS ? 4.2 : 8.4))),
      );
  }

  const top = h("div", { class: "page-head" }, title, h("div", { class: "controls" }, controls));
  return { element: h("div", { class: "view page" }, top, blank, body), update };
}

/** @param {number | null | undefined} part @param {number | null | undefined} whole */
const share = (part, whole) => (whole ? `${Math.round((100 * (part ?? 0)) / whole)}%` : "–");

/** @param {Api.Figures & Partial<Api.PeriodFigures>} total */
const headlines = (total) => [
  figure(
    "Requests",
    number(total.requests),
    `${counted(total.no_shows, "no-show")}, ${number(total.diversions)} diverted`,
  ),
  figure("Swaps", number(total.swaps), counted(total.walk_ins, "walk-in")),
  figure(
    "Mean time lost",
    inMinutes(total.mean_minutes_lost),
    total.p95_minutes_lost !== null && `95% within ${inMinutes(total.p95_minutes_lost)}`,
  ),
  figure("Error of promised waits", inMinutes(total.mean_absolute_wait_error_minutes), "Mean, either way"),
  figure("Stock-outs", inMinutes(total.minutes_without_ready_pack), "Summed over stations"),
  figure("Promises kept", share(total.promises_kept, total.promises), "To within two minutes"),
  figure(
    "Advice followed",
    share(total.advice_followed, (total.advice_followed ?? 0) + (total.advice_ignored ?? 0)),
    !!total.advice_ignored && `Ignoring it cost ${inMinutes(total.minutes_lost_by_ignoring ?? null)}`,
  ),
  !!total.swaps_per_pack_day && figure("Swaps for each pack", number(total.swaps_per_pack_day), "A day"),
];

/** @param {(Api.Figures & Partial<Api.PeriodFigures>)[]} hours or days @param {Series[]} series @param {number} tickHours @returns {Figure} */
function overTime(hours, series, tickHours) {
  const traces = series.map(({ read, style }) => ({ ...style(), y: hours.map(read), hovertemplate: "%{y:,.1~f}" }));
  const highest = Math.max(...hours.map((hour) => series.reduce((sum, { read }) => sum + (read(hour) ?? 0), 0)));
  // Counted and then labelled, since an hour comes twice when clocks go back.
  const labelalias = {
    ...hours.map(({ hour, day, hour_of_day }) =>
      day ? dayName(day, { day: "numeric", month: "short" }) : (hour?.slice(11, 16) ?? `${hour_of_day}:00`),
    ),
  };
  const xaxis = { labelalias, dtick: tickHours, tickangle: 0, range: [-0.7, hours.length - 0.3] };
  return {
    traces,
    layout: { showlegend: series.length > 1, barmode: "stack", bargap: 0.3, xaxis, yaxis: wholeTicks(highest) },
  };
}

/** @param {(Api.Figures & Partial<Api.PeriodFigures>)[]} stations @param {Context} context */
function stationTable(stations, context) {
  const busiest = stations.toSorted((a, b) => b.swaps - a.swaps || b.requests - a.requests).slice(0, STATIONS_SHOWN);
  const link = (/** @type {Api.Figures} */ { station }) =>
    h("a", { href: href("now", { station }) }, context.nameOf(station ?? ""));
  const isCut = stations.length > STATIONS_SHOWN;
  return [
    heading("Stations", isCut && `The ${STATIONS_SHOWN} busiest of ${number(stations.length)}; the CSV has all`),
    table(
      "Figures by station",
      [
        { head: "Station", cell: link },
        { head: "Requests", cell: (each) => number(each.requests), numeric: true },
        { head: "Swaps", cell: (each) => number(each.swaps), numeric: true },
        { head: "Mean time lost", cell: (each) => inMinutes(each.mean_minutes_lost), numeric: true },
        { head: "95% within", cell: (each) => inMinutes(each.p95_minutes_lost), numeric: true },
        { head: "Stock-outs", cell: (each) => inMinutes(each.minutes_without_ready_pack || null), numeric: true },
        { head: "Promises kept", cell: (each) => share(each.promises_kept, each.promises), numeric: true },
        { head: "No-shows", cell: (each) => number(each.no_shows), numeric: true },
        { head: "Diversions", cell: (each) => number(each.diversions), numeric: true },
      ],
      busiest,
    ),
  ];
}
