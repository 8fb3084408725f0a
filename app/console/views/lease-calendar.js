// The lease calendar's two tables: models against days, and packs against days.

import { h } from "../core/dom.js";
import { counted, dayName, periodOf, words } from "../core/format.js";
import { leaseName } from "./lease-words.js";

/** @import { Context } from "../core/context.js" */
/** @import { Child } from "../core/dom.js" */

/** @param {string} label @param {string} corner @param {string[]} days @param {Child[]} rows */
function calendarTable(label, corner, days, rows) {
  /** @param {string} day */
  function head(day) {
    const isWeekend = [0, 6].includes(new Date(day).getUTCDay());
    const above = dayName(day, day.endsWith("-01") ? { month: "short" } : { weekday: "narrow" });
    const attributes = { scope: "col", class: isWeekend && "weekend", "aria-label": dayName(day) };
    return h("th", attributes, h("div", {}, above), h("strong", {}, Number(day.slice(8))));
  }
  const heads = h("thead", {}, h("tr", {}, h("th", { scope: "col" }, corner), days.map(head)));
  return h(
    "div",
    { class: "scrolling" },
    h("table", { class: "heat-map calendar", "aria-label": label }, heads, h("tbody", {}, ...rows)),
  );
}

/** @param {string} name @param {string} [note] */
const rowHead = (name, note) =>
  h("th", { scope: "row", title: name }, h("div", {}, h("span", {}, name), h("small", {}, note)));

/** @param {Api.Calendar} calendar @param {Context} context */
export function modelCalendar({ days, items, leases_at_risk }, context) {
  /** @param {Api.ModelDays} model */
  function row({ battery_model, packs, free, at_most, leased, in_maintenance }) {
    const cells = days.map((day, index) => {
      const more = at_most[index] > free[index] ? ` (up to ${at_most[index]} by rearranging)` : "";
      const title = `${dayName(day)}: ${free[index]} free${more}, ${leased[index]} leased, ${in_maintenance[index]} in maintenance`;
      return h(
        "td",
        { title, class: free[index] ? "heat stock" : "heat none", "--level": free[index] / (packs || 1) },
        free[index],
      );
    });
    return h("tr", {}, rowHead(context.modelNames([battery_model]), counted(packs, "pack")), cells);
  }
  const risks = leases_at_risk.map((count) =>
    h("td", { class: count ? "heat lack" : "heat", "--level": 0.5 }, count || null),
  );
  const riskRow = leases_at_risk.some(Boolean) && h("tr", {}, rowHead("Leases at risk"), risks);
  return calendarTable("Free packs by model and day", "Model", days, [items.map(row), riskRow]);
}

/** @param {Api.Calendar} calendar @param {Api.PackDays[]} packs @param {Api.Lease[]} leases @param {Context} context */
export function packCalendar({ days }, packs, leases, context) {
  const customerOf = new Map(leases.map((lease) => [lease.id, leaseName(lease)]));

  /** @param {Api.Span} span @param {number} length */
  function bar(span, length) {
    const state = span.at_risk
      ? "At risk"
      : { booked: "Booked", active: "Out", overdue: "Overdue", maintenance: "" }[span.kind];
    const text = state ? `${customerOf.get(span.id) ?? "Lease"} · ${state}` : words(span.kind);
    const look = span.at_risk ? "overdue" : span.kind;
    return h("td", { colspan: length, class: `heat span ${look}`, title: `${text}, ${periodOf(span)}` }, text);
  }

  /** @param {Api.PackDays} pack */
  function row({ battery, battery_model, spans }) {
    const onDay = days.map((day) => spans.find((span) => span.first_day <= day && day <= span.last_day));
    const cells = onDay.map((span, index) => {
      if (!span) return h("td", { class: "heat shut" });
      const end = onDay.findIndex((other, later) => later > index && other !== span);
      return onDay[index - 1] !== span && bar(span, (end < 0 ? days.length : end) - index);
    });
    return h("tr", { "data-key": battery }, rowHead(battery, context.modelNames([battery_model])), cells);
  }

  return calendarTable("Leases and maintenance by pack and day", "Pack", days, [packs.map(row)]);
}
