// What a siting plan is made from: the network's own stations and demand, unless files replace them.

import { ApiError, service } from "../core/api.js";
import { download, h, patch } from "../core/dom.js";
import { counted } from "../core/format.js";
import { dropZone } from "../ui/drop-zone.js";
import { form } from "../ui/forms.js";
import { button, field, loading, messageOf, notice } from "../ui/parts.js";

/** @import { Context } from "../core/context.js" */
/** @import { Place } from "../map/viewport.js" */

const GRID_SIDE = 20;
const GRID_MARGIN = 0.2; // of the area's size, on each side
const LEAST_MARGIN_DEGREES = 0.01;
const PLANNING_MS = 180_000;
const EXAMPLES = {
  candidates: [
    "id,name,lat,lon,cost,needs",
    "west,Nanshan car park,22.533,113.93,120,grid-west",
    "centre,Civic centre,22.545,114.055,150,",
  ],
  facilities: ["id,name,cost", "grid-west,West substation,40"],
  demand: ["lat,lon,requests", "22.54,114.05,120", "22.548,114.06,45", "22.53,113.94,80"],
};

/** @param {Context} context @param {(plan: Api.SitingPlan) => void} onPlan */
export function sitingForm(context, onPlan) {
  const candidates = listFile(
    "candidates",
    "Candidate sites",
    "Without a file: a grid over the area, each site at a cost of 1.",
  );
  const facilities = listFile(
    "facilities",
    "Depots and grid connections",
    "Those that candidates name in a column “needs”.",
  );
  const demand = listFile("demand", "Demand", "Without a file: this network’s last 28 days of requests.");

  /** @param {Record<string, string>} values */
  async function submit({ minutes, remotest, keep }) {
    const { stations, network } = context.overview;
    const common = {
      candidates: candidates.items() ?? gridOver(demand.items() ?? stations),
      facilities: facilities.items() ?? [],
      max_drive_minutes: Number(minutes),
      ignore_remotest_percent: Number(remotest),
    };
    /** @type {Api.Station[]} */
    const kept = keep && demand.items() ? (await context.api.all("/stations", { status: "open" })).items : [];
    const existing = kept.map(({ id, name, lat, lon }) => ({ id, name, lat, lon }));
    const roads = { speed_kmh: network.speed_kmh, detour_factor: network.detour_factor };
    const [client, body] = demand.items()
      ? [service, { ...common, ...roads, existing, demand: demand.items() }]
      : [context.api, { ...common, from_scratch: !keep }];
    onPlan(await client.call("POST", "/siting-plans", { body, query: { with_geojson: true }, timeoutMs: PLANNING_MS }));
  }

  const item = `swapdispatch.planning.${context.overview.network.id}`;
  const last = JSON.parse(sessionStorage.getItem(item) ?? "null") ?? { minutes: 6, remotest: 2, keep: true };
  const amount = { type: "number", step: "any", required: true };
  const content = [
    h(
      "div",
      { class: "fields pairs" },
      field("Longest drive, min", h("input", { ...amount, name: "minutes", min: 0.1, max: 600, value: last.minutes })),
      field("Skip the remotest, %", h("input", { ...amount, name: "remotest", min: 0, max: 50, value: last.remotest })),
    ),
    h(
      "label",
      { class: "controls" },
      h("input", { type: "checkbox", name: "keep", checked: !!last.keep }),
      "Keep the open stations",
    ),
    h(
      "details",
      {},
      h("summary", {}, "Your own candidates and demand"),
      h("div", { class: "stack compact" }, candidates.element, facilities.element, demand.element),
    ),
  ];
  const element = form({ content, confirm: "Plan", submit });
  element.oninput = () => sessionStorage.setItem(item, JSON.stringify(Object.fromEntries(new FormData(element))));
  return element;
}

/** @param {keyof EXAMPLES} kind @param {string} label @param {string} hint */
function listFile(kind, label, hint) {
  const element = h("div", { class: "field" });
  /** @type {any[] | null} */
  let items = null;

  function reset() {
    items = null;
    const outcome = h("div", { class: "field", role: "status" });
    element.replaceChildren(
      dropZone(label, hint, (file) => read(file, outcome)),
      outcome,
    );
    const example = new Blob([EXAMPLES[kind].join("\r\n")], { type: "text/csv" });
    const save = button(`Example of ${kind}`, () => download(example, `${kind}.csv`), "link");
    patch(outcome, h("small", {}, `Columns: ${EXAMPLES[kind][0].replaceAll(",", ", ")}. `, save));
  }

  /** @param {File} file @param {HTMLElement} outcome */
  async function read(file, outcome) {
    items = null;
    patch(outcome, loading("Reading…"));
    try {
      /** @type {Api.FileItems} */
      const found = await service.send("POST", `/siting-files/${kind}`, file);
      items = found.items;
      const warnings = found.warnings.slice(0, 3).map((warning) => h("div", {}, warning));
      patch(
        outcome,
        notice(
          warnings.length ? "warn" : "good",
          `${label}: ${counted(items.length, "place")}. `,
          warnings,
          button("Remove", reset, "link"),
        ),
      );
    } catch (error) {
      patch(outcome, notice("bad", `Not used. ${messageOf(error)} `, button("Remove", reset, "link")));
    }
  }

  reset();
  return { element, items: () => items };
}

/** Candidates for a first look, named as the squares of a street map are. @param {Place[]} places */
function gridOver(places) {
  if (places.length === 0) throw new ApiError(409, "The network has no stations yet, so give a file of demand.");
  /** @param {"lat" | "lon"} axis @param {number} limit */
  function steps(axis, limit) {
    const sorted = places.map((place) => place[axis]).sort((a, b) => a - b);
    const [least, most] = [sorted[0], sorted[sorted.length - 1]];
    const margin = Math.max(LEAST_MARGIN_DEGREES, (most - least) * GRID_MARGIN);
    const [from, to] = [Math.max(-limit, least - margin), Math.min(limit, most + margin)];
    return Array.from({ length: GRID_SIDE }, (_, step) => from + ((to - from) * step) / (GRID_SIDE - 1));
  }
  const lons = steps("lon", 180);
  return steps("lat", 90)
    .reverse()
    .flatMap((lat, row) =>
      lons.map((lon, column) => ({ id: `Grid ${String.fromCharCode(65 + column)}${row + 1}`, lat, lon })),
    );
}
