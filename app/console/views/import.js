// Importing a file: a dry run first, read again at each change of its options, and only then the real thing.

import { h, patch } from "../core/dom.js";
import { counted } from "../core/format.js";
import { MapView } from "../map/map.js";
import { dropZone } from "../ui/drop-zone.js";
import { button, field, loading, messageOf, notice, select, toast } from "../ui/parts.js";
import { importReport } from "./import-report.js";

/** @import { Context } from "../core/context.js" */
/** @import { Place } from "../map/viewport.js" */

const LISTED = 5000;
const UPLOAD_MS = 300_000;

/**
 * @param {Context} context
 * @param {Api.ImportReport["kind"]} kind
 * @param {string} columns an example of a header
 * @param {AbortSignal} closed
 * @param {() => void} [onDone]
 */
export function fileImport(context, kind, columns, closed, onDone) {
  const [verdict, details] = [h("div", { class: "verdict", role: "status" }), h("div", { class: "stack" })];
  const map = new MapView("Map of the file’s positions", closed);
  const mapBox = h("div", { class: "boxed map-box", hidden: true }, map.element);
  const options = optionsForm(dryRun);
  const optionsBox = h("details", { hidden: true }, h("summary", {}, "Reading options"), options);
  /** @type {File | undefined} */
  let file;
  /** @type {Map<string, string>} */
  const remapped = new Map();
  let reading = new AbortController();

  /** @param {{dry_run: boolean, skip_bad_rows?: boolean, limit: number}} how @returns {Promise<Api.ImportReport>} */
  function send(how) {
    const typed = /** @type {Record<string, string>} */ (Object.fromEntries(new FormData(options)));
    const lines = (/** @type {string} */ text) => text.split("\n").filter((line) => line.trim());
    const pairs = [...lines(typed.map), ...[...remapped].map((pair) => pair.join("="))];
    const query = { ...typed, map: pairs, set: lines(typed.set), ...how };
    return context.api.call("POST", `/imports/${kind}`, {
      query,
      body: file,
      signal: reading.signal,
      timeoutMs: UPLOAD_MS,
    });
  }

  async function dryRun() {
    reading.abort();
    reading = new AbortController();
    const { signal } = reading;
    optionsBox.hidden = false;
    patch(verdict, loading("Reading the file…"));
    try {
      show(await send({ dry_run: true, limit: LISTED }));
    } catch (error) {
      if (signal.aborted) return;
      clear();
      optionsBox.open = true;
      patch(verdict, notice("bad", messageOf(error)));
    }
  }

  function clear() {
    mapBox.hidden = true;
    patch(details);
    remapped.clear(); // their controls go with the report
  }

  /** @param {string} name @param {string} header */
  function remap(name, header) {
    remapped.set(name, header);
    dryRun();
  }

  /** @param {Api.ImportReport} report */
  function show(report) {
    const { good_rows: good, bad_rows: bad, warnings } = report.counts;
    const label = bad ? `Import ${counted(good, "good row")} only` : `Import ${counted(good, "row")}`;
    const tone = report.outcome === "refused" ? "bad" : warnings ? "warn" : "good";
    patch(
      verdict,
      notice(tone, h("strong", {}, "Dry run. "), report.summary),
      good > 0 && button(label, () => commit(bad > 0), bad ? undefined : "primary"),
    );
    patch(details, importReport(report, remap));
    const placed = /** @type {(Place & {name?: string, id?: string})[]} */ (
      report.items.filter((item) => typeof item.lat === "number")
    );
    mapBox.hidden = placed.length === 0;
    map.show(
      placed.map((item) => ({ kind: "stocked", place: item, radius: 6, label: item.name || item.id })),
      placed,
      [],
    );
    map.goHome();
  }

  /** @param {boolean} skip_bad_rows */
  async function commit(skip_bad_rows) {
    const report = await send({ dry_run: false, skip_bad_rows, limit: 0 });
    clear();
    optionsBox.hidden = true;
    patch(verdict, notice("good", report.summary));
    context.refresh();
    if (!onDone || closed.aborted) return;
    toast(report.summary);
    onDone();
  }

  const hint = ["CSV, Excel, JSON or GeoJSON, with columns such as ", h("code", {}, columns)];
  const zone = dropZone("Drop a file here, or choose one", hint, (chosen) => {
    file = chosen;
    clear();
    dryRun();
  });
  return h("div", { class: "stack" }, zone, verdict, optionsBox, details, mapBox);
}

/** The server's messages name these options as the command line does, so the labels give those names too. */
function optionsForm(/** @type {() => void} */ onchange) {
  /** @param {string} name @param {Record<string, string>} choices */
  const choice = (name, choices) => select({ name }, Object.entries(choices));
  const text = (/** @type {string} */ name) => h("input", { name, placeholder: "Detect" });
  const datums = { wgs84: "GPS (WGS 84)", gcj02: "Most Chinese maps (GCJ-02)", bd09: "Baidu (BD-09)" };
  const orders = { "": "Detect", dmy: "Day first", mdy: "Month first", ymd: "Year first" };
  return h(
    "form",
    { class: "fields", onchange, onsubmit: (event) => event.preventDefault() },
    field("Positions (--datum)", choice("datum", datums)),
    field("Encoding (--encoding)", text("encoding")),
    field("Sheet (--sheet)", text("sheet")),
    field("Dates (--date-order)", choice("date_order", orders)),
    field("Decimal mark (--decimal-mark)", choice("decimal_mark", { "": "Detect", point: "Point", comma: "Comma" })),
    field("Time zone (--time-zone)", h("input", { name: "time_zone", placeholder: "The network’s" })),
    field("Columns (--map)", h("textarea", { name: "map", placeholder: "lat=Northing" }), "One FIELD=HEADER a line."),
    field("Fixed values (--set)", h("textarea", { name: "set", placeholder: "bays=2" }), "One FIELD=VALUE a line."),
  );
}
