// What a dry run found: its problems, what would change, and how each column was understood.

import { h } from "../core/dom.js";
import { number, shortened, words } from "../core/format.js";
import { badge, button, select, table } from "../ui/parts.js";

const WITHOUT_COLUMN = { file: "Do not read", set: "Fixed value", made: "Made from the others", absent: "Default" };

/** @typedef {(field: string, header: string | null) => void} Remap */

/**
 * @param {Api.ImportReport} report
 * @param {number} rows how many of each list to show
 * @param {() => unknown} showMore
 * @param {Remap} remap
 */
export function importReport(report, rows, showMore, remap) {
  const { errors, warnings, created, changed } = report.counts;
  /** @param {number} count */
  const rest = (count) =>
    count > rows &&
    h("p", { class: "muted" }, `The first ${number(rows)} of ${number(count)}. `, button("Show more", showMore));
  const [problems, changes] = [errors + warnings, (created ?? 0) + (changed ?? 0)];
  const { format, encoding, sheet } = report.file;
  const notes = [
    `Read as ${[format.toUpperCase(), encoding, sheet && `sheet “${sheet}”`].filter(Boolean).join(", ")}.`,
    report.ignored_columns.length > 0 && ` Columns not read: ${report.ignored_columns.join(", ")}.`,
    report.new_battery_models.length > 0 && ` New battery models: ${report.new_battery_models.join(", ")}.`,
  ];
  return [
    problems > 0 && section("Problems", problemTable(report.problems.slice(0, rows)), rest(problems)),
    section("Columns", columnTable(report, remap)),
    h("p", { class: "muted", "data-key": "notes" }, notes),
    changes > 0 && section("What would change", changeTable(report.changes.slice(0, rows)), rest(changes)),
  ];
}

/**
 * For a file that cannot be read until its columns are chosen.
 * @param {string[]} fields
 * @param {string[]} headers
 * @param {Map<string, string>} chosen
 * @param {Remap} remap
 */
export function columnChoices(fields, headers, chosen, remap) {
  /** @param {string} field */
  function chooser(field) {
    const onchange = (/** @type {{target: HTMLSelectElement}} */ event) => remap(field, event.target.value || null);
    const choices = new Set(headers).entries();
    return select({ "aria-label": `Column for ${field}`, onchange }, [["", "Detect"], ...choices], chosen.get(field));
  }
  const columns = [
    { head: "Field", cell: (/** @type {string} */ field) => h("code", {}, field) },
    { head: "From the column", cell: chooser },
  ];
  return section("Choose the columns", table("Columns", columns, fields));
}

/** @param {string} title @param {HTMLElement} list @param {HTMLElement | false} [footer] */
const section = (title, list, footer) =>
  h("section", { "data-key": title }, h("h3", {}, title), h("div", { class: "boxed" }, list), footer);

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
    problems,
  );

/** @param {Api.ItemChange[]} changes */
function changeTable(changes) {
  const line = (/** @type {Api.FieldChange} */ { field, before, after }) =>
    h("div", {}, `${field}: ${before || "–"} → ${after || "–"}`);
  return table(
    "Changes",
    [
      { head: "Row", cell: ({ row }) => row, numeric: true },
      { head: "Id", cell: ({ id }) => id },
      { head: "Change", cell: ({ action, fields }) => (action === "create" ? badge("New", "info") : fields.map(line)) },
    ],
    changes,
  );
}

/** @param {Api.ImportReport} report @param {Remap} remap */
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
