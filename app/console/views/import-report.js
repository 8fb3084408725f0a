// What a dry run found: its problems, what would change, and how each column was understood.

import { h } from "../core/dom.js";
import { number, shortened, words } from "../core/format.js";
import { badge, select, table } from "../ui/parts.js";

const MAX_ROWS = 100;
const WITHOUT_COLUMN = { file: "Do not read", set: "Fixed value", made: "Made from the others", absent: "Default" };

/** @param {Api.ImportReport} report @param {(field: string, header: string) => void} remap */
export function importReport(report, remap) {
  const changed = report.changes.filter(({ action }) => action === "change");
  const { format, encoding, sheet } = report.file;
  const notes = [
    `Read as ${[format.toUpperCase(), encoding, sheet && `sheet “${sheet}”`].filter(Boolean).join(", ")}.`,
    report.ignored_columns.length > 0 && ` Columns not read: ${report.ignored_columns.join(", ")}.`,
    report.new_battery_models.length > 0 && ` New battery models: ${report.new_battery_models.join(", ")}.`,
  ];
  return [
    section("Problems", problemTable(report.problems), report.counts.errors + report.counts.warnings),
    section("Changes to what is there", changeTable(changed), changed.length),
    section("Columns", columnTable(report, remap), report.columns.length),
    h("p", { class: "muted" }, notes),
  ];
}

/** @param {string} title @param {HTMLElement} list @param {number} count */
const section = (title, list, count) =>
  count > 0 &&
  h(
    "section",
    { "data-key": title },
    h("h3", {}, title),
    h("div", { class: "boxed" }, list),
    count > MAX_ROWS && h("p", { class: "muted" }, `The first ${MAX_ROWS} of ${number(count)}.`),
  );

/** @param {Api.ImportProblem[]} problems */
const problemTable = (problems) =>
  table(
    "Problems",
    [
      { head: "Kind", cell: ({ severity }) => badge(words(severity), severity === "error" ? "bad" : "warn") },
      { head: "Row", cell: ({ row }) => row ?? "All", numeric: true },
      { head: "Column", cell: ({ column }) => column },
      { head: "Problem", cell: ({ message }) => message },
    ],
    problems.slice(0, MAX_ROWS),
  );

/** @param {Api.ItemChange[]} changes */
function changeTable(changes) {
  const line = (/** @type {Api.FieldChange} */ { field, before, after }) =>
    h("div", {}, `${field}: ${before || "–"} → ${after || "–"}`);
  return table(
    "Changes",
    [
      { head: "Id", cell: ({ id }) => id },
      { head: "Change", cell: ({ fields }) => fields.map(line) },
    ],
    changes.slice(0, MAX_ROWS),
  );
}

/** @param {Api.ImportReport} report @param {(field: string, header: string) => void} remap */
function columnTable({ columns, ignored_columns }, remap) {
  const headers = new Set([...columns.flatMap(({ header }) => header ?? []), ...ignored_columns]);
  /** @param {Api.ColumnReading} column */
  function chooser({ field, source, header }) {
    const onchange = (/** @type {{target: HTMLSelectElement}} */ event) => remap(field, event.target.value);
    return select(
      { "aria-label": `Column for ${field}`, onchange },
      [["", WITHOUT_COLUMN[source]], ...headers.entries()],
      header ?? "",
    );
  }
  return table(
    "Columns",
    [
      { head: "Field", cell: ({ field }) => h("code", {}, field) },
      { head: "From the column", cell: chooser },
      {
        head: "Understood as",
        cell: ({ examples }) =>
          h("span", { class: "muted" }, examples.map((example) => shortened(example, 24)).join(" · ")),
      },
    ],
    columns.toSorted((a, b) => Number(a.source === "absent") - Number(b.source === "absent")),
    ({ field }) => ({ "data-key": field }),
  );
}
