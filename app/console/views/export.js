// A network's data as files.

import { download, h } from "../core/dom.js";
import { button, table } from "../ui/parts.js";

/** @import { Context } from "../core/context.js" */

const KINDS = {
  stations: "Stations",
  "battery-models": "Battery models",
  vehicles: "Vehicles",
  batteries: "Packs",
  "demand-history": "Demand history",
  "swap-requests": "Swap requests",
  swaps: "Swaps",
};

/** @param {Context} context */
export function fileExport(context) {
  /** @param {string} kind @param {string} format */
  async function save(kind, format) {
    const response = await context.api.fetch("GET", `/exports/${kind}`, { query: { format }, timeoutMs: 0 });
    download(await response.blob(), `${context.overview.network.id}-${kind}.${format}`);
  }
  /** @param {string[]} row */
  const buttons = ([kind]) => ["CSV", "GeoJSON"].map((name) => button(name, () => save(kind, name.toLowerCase())));
  return table(
    "Exports",
    [
      { head: "Data", cell: ([, title]) => title },
      { head: "Download", cell: (row) => h("div", { class: "controls" }, buttons(row)), numeric: true },
    ],
    Object.entries(KINDS),
  );
}
