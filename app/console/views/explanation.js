// Why a request got its station: each candidate's driving, waiting and delay to others, side by side.

import { h } from "../core/dom.js";
import { duration, shortened, words } from "../core/format.js";
import { themed } from "../core/theme.js";
import { asText } from "../ui/charts.js";

/** @import { Context } from "../core/context.js" */
/** @import { Figure } from "../ui/charts.js" */

/** @type {{name: string, colour: string, pattern: string, seconds: (option: Api.StationOption) => number}[]} */
const PARTS = [
  { name: "Driving", colour: "route", pattern: "", seconds: (option) => option.detour_seconds ?? 0 },
  { name: "Waiting", colour: "warn", pattern: ".", seconds: (option) => option.wait_seconds ?? 0 },
  {
    name: "Delay to others",
    colour: "stale",
    pattern: "/",
    seconds: (option) => (option.delay_to_others_seconds ?? 0) + (option.toll_seconds ?? 0),
  },
];

/** The chosen one first. @param {Api.RequestExplanation} explanation */
export const optionsOf = ({ chosen, runners_up }) => (chosen ? [chosen, ...runners_up] : runners_up);

/** Its cost in all, or why it is no choice. @param {Api.StationOption} option */
function verdictOf(option) {
  if (option.ruled_out) return words(option.ruled_out);
  if (option.wait_seconds === null) return "No pack in sight";
  return duration(PARTS.reduce((sum, part) => sum + part.seconds(option), 0));
}

/** @param {Api.RequestExplanation | null} explanation @param {Api.SwapRequest} request @param {Context} context */
export function explanationWords(explanation, request, context) {
  const holds = explanation?.chosen?.station === request.station; // not after a release, or a swap elsewhere
  const title = h(
    "h3",
    {},
    !explanation?.chosen ? "Stations considered" : holds ? "Why this station" : "An earlier decision",
  );
  if (!explanation) return [title, h("p", { class: "muted" }, "No tick has decided this request.")];
  const { chosen, nearest_station: nearest, why_not_nearest: whyNot } = explanation;
  const named = whyNot && context.withNames(whyNot, [nearest, chosen?.station]);
  const why = named ?? (chosen ? `${context.nameOf(chosen.station)} is the nearest.` : "None could take it.");
  return [title, h("p", { class: "muted" }, `As of ${context.clock.time(explanation.at)}: ${why}`)];
}

/** @param {Api.RequestExplanation} explanation @param {Context} context @returns {Figure} */
export function explanationFigure(explanation, context) {
  const options = optionsOf(explanation);
  const traces = PARTS.map(({ name, colour, pattern, seconds }) => ({
    type: "bar",
    orientation: "h",
    name,
    width: 0.28,
    y: options.map((_, row) => row),
    x: options.map((option) => seconds(option) / 60),
    marker: {
      color: themed(colour),
      opacity: options.map((option) => (option.ruled_out ? 0.3 : 1)),
      pattern: { shape: pattern, size: 5, solidity: 0.25, fillmode: "overlay", fgcolor: themed("surface") },
    },
    hovertemplate: `${name}: %{x:.1f} min<extra></extra>`,
  }));
  const annotations = options.flatMap((option, row) => {
    const isChosen = option === explanation.chosen;
    const role = isChosen ? " · chosen" : option.station === explanation.nearest_station ? " · nearest" : "";
    const font = { size: 12, color: themed(isChosen ? "text" : "muted"), weight: isChosen ? 600 : 400 };
    const above = { xref: "paper", y: row, yanchor: "bottom", yshift: 6, showarrow: false, borderpad: 0, font };
    return [
      { ...above, x: 0, xanchor: "left", text: asText(shortened(context.nameOf(option.station), 30) + role) },
      { ...above, x: 1, xanchor: "right", text: verdictOf(option) },
    ];
  });
  return {
    traces,
    layout: {
      annotations,
      barmode: "stack",
      hovermode: "closest",
      margin: { l: 2, r: 2, t: 8, b: 8 },
      xaxis: {
        ticksuffix: " min",
        showticksuffix: "last",
        rangemode: "tozero",
        nticks: 5,
        tickangle: 0,
        showline: true,
        linecolor: themed("line"),
      },
      yaxis: { visible: false, range: [options.length - 0.6, -0.7] },
    },
  };
}
