// A station's ready packs and waiting vehicles ahead, with and without the demand that is expected.

import { themed } from "../core/theme.js";
import { wholeTicks } from "../ui/charts.js";

/** @import { Clock } from "../core/format.js" */
/** @import { Figure } from "../ui/charts.js" */

/** The end of each slot, in milliseconds. @param {Api.Outlook} outlook */
export const slotEnds = ({ at, slot_seconds, items }) =>
  (items[0]?.ready_packs ?? []).map((_, slot) => Date.parse(at) + (slot + 1) * slot_seconds * 1000);

/** @param {Api.Outlook} outlook of one station @param {Clock} clock @returns {Figure} */
export function stationCurves(outlook, clock) {
  const [curves] = outlook.items;
  // Labels rather than dates, since Plotly knows no time zones.
  const labels = slotEnds(outlook).map((end) => clock.hourAndMinute(end));
  /** @param {string} name @param {number[] | null | undefined} y @param {string} colour @param {string} dash */
  const curve = (name, y, colour, dash) => ({
    name,
    y,
    mode: "lines",
    showlegend: dash === "solid",
    line: { color: themed(colour), width: 2, dash, shape: dash === "solid" ? "hvh" : "linear" },
    hovertemplate: "%{y:.1~f}",
  });
  const traces = [
    { ...curve("Ready packs", curves?.ready_packs, "good", "solid"), fill: "tozeroy", fillcolor: themed("reach") },
    curve("Waiting", curves?.waiting_vehicles, "bad", "solid"),
    ...(outlook.expected_requests_per_hour > 0
      ? [
          curve("Expected ready", curves?.expected_ready_packs, "good", "dot"),
          curve("Expected waiting", curves?.expected_waiting_vehicles, "bad", "dot"),
        ]
      : []),
  ].filter((trace) => trace.y);
  const xaxis = { labelalias: { ...labels }, dtick: Math.ceil(labels.length / 5), tickangle: 0, tickformat: "d" };
  const shade = {
    type: "rect",
    yref: "paper",
    y0: 0,
    y1: 1,
    layer: "below",
    line: { width: 0 },
    fillcolor: themed("line"),
  };
  const shapes = (curves?.closed ?? []).flatMap((isClosed, slot, closed) => {
    if (!isClosed || closed[slot - 1]) return [];
    const label = { text: "Closed", textposition: "top center" };
    const end = [...closed, false].indexOf(false, slot);
    return [{ ...shade, x0: Math.max(slot - 1, 0), x1: end - 1, label }];
  });
  return {
    traces,
    layout: { shapes, xaxis, yaxis: wholeTicks(Math.max(...traces.flatMap((trace) => trace.y ?? []))) },
  };
}
