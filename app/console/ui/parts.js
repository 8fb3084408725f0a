// The small pieces that every view is made of.

import { ApiError } from "../core/api.js";
import { h } from "../core/dom.js";
import { capitalized } from "../core/format.js";
import { svg } from "../map/shapes.js";

/** @import { Attributes, Child } from "../core/dom.js" */
/** @typedef {"good" | "warn" | "bad" | "info" | "plain"} Tone */

const TOAST_MS = 6000;
const ICONS = {
  plus: "M8 3v10M3 8h10",
  minus: "M3 8h10",
  frame: "M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10",
  close: "M4 4l8 8M12 4l-8 8",
  left: "M10 3L5 8l5 5",
  right: "M6 3l5 5-5 5",
  check: "M3 8.5l3.5 3.5L13 4.5",
  alert: "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.5v.01",
  upload: "M8 10.5V2.5M4.5 6L8 2.5 11.5 6M2.5 10.5v3h11v-3",
  theme: "M13.5 9.5A5.8 5.8 0 1 1 6.5 2.5a4.7 4.7 0 0 0 7 7z",
  leave: "M6.5 2.5h-4v11h4M10.5 5l3 3-3 3M13.5 8H6",
};

/** @param {keyof ICONS} name */
export const icon = (name) => svg("0 0 16 16", "icon", { d: ICONS[name] });

/** @param {keyof ICONS} name @param {string} label @param {() => unknown} onclick @param {Attributes} [more] */
export const iconButton = (name, label, onclick, more) =>
  h(
    "button",
    { type: "button", class: "quiet square", title: label, "aria-label": label, onclick, ...more },
    icon(name),
  );

/** @param {unknown} error */
export const messageOf = (error) => capitalized(error instanceof Error ? error.message : String(error));

/** @param {string} message @param {Tone} [tone] */
export function toast(message, tone = "good") {
  const element = h("div", { class: `toast ${tone}` }, icon(tone === "good" ? "check" : "alert"), message);
  document.getElementById("toasts")?.append(element);
  setTimeout(() => element.remove(), tone === "good" ? TOAST_MS : 2 * TOAST_MS);
}

/** @type {WeakSet<HTMLElement>} */
const busy = new WeakSet();

/**
 * A button that cannot be pressed again while its action runs, and that reports the action's failure.
 * @param {string} label
 * @param {() => unknown} action
 * @param {string} [look] `primary`, `danger` or `quiet`
 */
export function button(label, action, look) {
  /** @param {{currentTarget: HTMLElement}} event */
  async function onclick({ currentTarget: pressed }) {
    if (busy.has(pressed)) return;
    busy.add(pressed);
    pressed.ariaBusy = "true";
    try {
      await action();
    } catch (error) {
      toast(messageOf(error), "bad");
      if (!(error instanceof ApiError)) throw error;
    } finally {
      busy.delete(pressed);
      pressed.ariaBusy = null;
    }
  }
  // Keyed, so that a live update never turns the button under the focus into another.
  return h("button", { type: "button", class: look, "data-key": label, onclick }, label);
}

/** @param {Child} text @param {Tone} tone */
export const badge = (text, tone) => h("span", { class: `badge ${tone}` }, text);

/** @param {Tone} tone @param {Child[]} content */
export const notice = (tone, ...content) =>
  h(
    "div",
    { class: `notice ${tone}`, role: tone === "bad" ? "alert" : null },
    icon(tone === "good" ? "check" : "alert"),
    h("div", {}, ...content),
  );

/** A headline figure. @param {string} label @param {Child} value @param {Child} [note] @param {Tone} [tone] */
export const figure = (label, value, note, tone = "plain") =>
  h("div", { class: `figure ${tone}` }, h("dt", {}, label), h("dd", {}, h("strong", {}, value), h("small", {}, note)));

/** Names and values; those without a value are left out. @param {[string, Child][]} entries */
export const facts = (entries) =>
  h(
    "dl",
    { class: "facts" },
    entries
      .filter(([, value]) => value || value === 0)
      .map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))),
  );

/** What stands in place of content. @param {string} title @param {Child} [text] @param {Child} [action] */
export const empty = (title, text, action) =>
  h("div", { class: "state" }, h("h3", {}, title), !!text && h("p", {}, text), action);

export const loading = (text = "Loading…") => h("p", { class: "state loading", role: "status" }, text);

/** @param {string} title @param {Child} [note] @param {Child[]} controls */
export const heading = (title, note, ...controls) =>
  h(
    "header",
    { class: "heading" },
    h("div", {}, h("h2", {}, title), !!note && h("p", {}, note)),
    controls.length > 0 && h("div", { class: "controls" }, ...controls),
  );

/** @param {string} label @param {HTMLElement} control @param {string} [hint] */
export const field = (label, control, hint) =>
  h("label", { class: "field" }, h("span", {}, label), control, !!hint && h("small", {}, hint));

/** @param {Attributes} attributes @param {[string, string][]} choices value and label @param {string | null} [chosen] */
export const select = (attributes, choices, chosen) =>
  h(
    "select",
    attributes,
    choices.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );

/**
 * @template Row
 * @typedef {{head: string, cell: (row: Row) => Child, numeric?: boolean}} Column
 */

/**
 * @template Row
 * @param {string} label
 * @param {Column<Row>[]} columns
 * @param {Row[]} rows
 * @param {(row: Row) => Attributes} [attributesOf]
 */
export function table(label, columns, rows, attributesOf) {
  const align = (/** @type {Column<Row>} */ column) => ({ class: column.numeric ? "numeric" : null });
  const heads = columns.map((column) => h("th", { scope: "col", ...align(column) }, column.head));
  const cellsOf = (/** @type {Row} */ row) => columns.map((column) => h("td", align(column), column.cell(row)));
  const body = rows.map((row) => h("tr", attributesOf?.(row), cellsOf(row)));
  return h("table", { class: "rows", "aria-label": label }, h("thead", {}, h("tr", {}, heads)), h("tbody", {}, body));
}
