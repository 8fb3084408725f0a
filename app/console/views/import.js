// Importing a file: a dry run first, read again at each change of its options, and only then the real thing.

import { ApiError } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { counted } from "../core/format.js";
import { MapView } from "../map/map.js";
import { dropZone } from "../ui/drop-zone.js";
import { button, field, loading, messageOf, notice, select, toast } from "../ui/parts.js";
import { columnChoices, importReport } from "./import-report.js";

/** @import { Context } from "../core/context.js" */
/** @import { Place } from "../map/viewport.js" */

const LISTED = 5000;
const [FIRST_ROWS, MORE_ROWS] = [100, 1000];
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
  const options = optionsForm(kind, dryRun);
  const optionsBox = h("details", { hidden: true }, h("summary", {}, "Reading options"), options);
  /** @type {File | undefined} */
  let file;
  /** @type {Map<string, string>} */
  const remapped = new Map();
  let reading = new AbortController();

  /** @param {import("../core/api.js").Query} how @returns {Promise<Api.ImportReport>} */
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
      const { fields, headers } = error instanceof ApiError ? error.problem : {};
      if (fields) patch(details, columnChoices(fields, headers, remapped, remap));
      else remapped.clear(); // their controls have gone
      optionsBox.open ||= !fields;
      patch(verdict, notice("bad", messageOf(error)));
    }
  }

  function clear() {
    mapBox.hidden = true;
    patch(details);
  }

  /** @param {string} name @param {string | null} header null leaves it to the reader */
  function remap(name, header) {
    if (header === null) remapped.delete(name);
    else remapped.set(name, header);
    dryRun();
  }

  /** @param {Api.ImportReport} report */
  function show(report) {
    const { good_rows: good, bad_rows: bad, warnings } = report.counts;
    const force = report.short_leases.length > 0;
    const rows = bad ? `${counted(good, "good row")} only` : counted(good, "row");
    const label = `Import ${rows}${force ? `, and leave ${counted(report.short_leases.length, "lease")} short` : ""}`;
    const canImport = good > 0 && (force || bad > 0 || report.outcome !== "refused");
    const tone = report.outcome === "refused" ? "bad" : warnings ? "warn" : "good";
    patch(
      verdict,
      notice(tone, h("strong", {}, "Dry run. "), report.summary),
      canImport && button(label, () => commit(bad > 0, force), force ? "danger" : bad ? undefined : "primary"),
    );
    list(report, FIRST_ROWS);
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

  /** @param {Api.ImportReport} report @param {number} rows how many of each list to show */
  function list(report, rows, fetched = LISTED) {
    async function showMore() {
      const isShort = rows + MORE_ROWS > fetched;
      if (isShort) {
        const next = await send({ dry_run: true, limit: LISTED, offset: fetched });
        report.problems.push(...next.problems);
        report.changes.push(...next.changes);
      }
      list(report, rows + MORE_ROWS, fetched + (isShort ? LISTED : 0));
    }
    patch(details, importReport(report, rows, showMore, remap));
  }

  /** @param {boolean} skip_bad_rows @param {boolean} force */
  async function commit(skip_bad_rows, force) {
    const report = await send({ dry_run: false, skip_bad_rows, force, limit: 0 }).catch((error) => {
      if (error.status === 409 || error.status === 422) dryRun(); // the network has changed since the last one
      throw error;
    });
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
    options.reset();
    remapped.clear();
    clear();
    dryRun();
  });
  return h("div", { class: "stack" }, zone, verdict, optionsBox, details, mapBox);
}

/** The server's messages name these options as the command line does, so the labels give those names too. */
function optionsForm(/** @type {string} */ kind, /** @type {() => void} */ onchange) {
  /** @param {string} name @param {Record<string, string>} choices */
  const choice = (name, choices) => select({ name }, Object.entries(choices));
  const text = (/** @type {string} */ name) => h("input", { name, placeholder: "Detect" });
  const datums = { wgs84: "GPS (WGS 84)", gcj02: "Most Chinese maps (GCJ-02)", bd09: "Baidu (BD-09)" };
  const orders = { "": "Detect", dmy: "Day first", mdy: "Month first", ymd: "Year first" };
  return h(
    "form",
    { class: "fields", onchange, onsubmit: (event) => event.preventDefault() },
    field("Positions (--datum)", choice("datum", datums)),
    kind === "stations" &&
      field("A row is (--merge-rows)", choice("merge_rows", { "": "A station", true: "A charger" })),
    field("Encoding (--encoding)", text("encoding")),
    field("Sheet (--sheet)", text("sheet")),
    field("Dates (--date-order)", choice("date_order", orders)),
    field("Decimal mark (--decimal-mark)", choice("decimal_mark", { "": "Detect", point: "Point", comma: "Comma" })),
    field("Time zone (--time-zone)", h("input", { name: "time_zone", placeholder: "The network’s" })),
    field("Columns (--map)", h("textarea", { name: "map", placeholder: "lat=Northing" }), "One FIELD=HEADER a line."),
    field("Fixed values (--set)", h("textarea", { name: "set", placeholder: "bays=2" }), "One FIELD=VALUE a line."),
  );
}
