// Leases: what can still be promised on each day, what each pack will be doing, the leases, and maintenance.

import { h, patch } from "../core/dom.js";
import { addDays, periodOf } from "../core/format.js";
import { go, hrefWith, route } from "../core/router.js";
import { pageButtons, searchBox, segments } from "../ui/filters.js";
import { button, empty, heading, iconButton } from "../ui/parts.js";
import { askLease } from "./lease-booking.js";
import { modelCalendar, packCalendar } from "./lease-calendar.js";
import { leaseList, leasesDuring } from "./lease-list.js";
import { maintenanceCard } from "./maintenance.js";

/** @import { ViewMaker } from "../core/context.js" */
/** @import { Period } from "./lease-list.js" */

const DAYS = 28;
const PAGE_ROWS = 50;
const NO_POOL = "Packs whose pool is “lease” can be promised for days at a time. Dispatch never issues them.";

/** @type {ViewMaker} */
export function leasesView(context) {
  const [head, free] = [h("div", { class: "page-head" }), h("section", { class: "card" })];
  const [filters, byPack] = [h("div"), h("div")];
  const [search, list, maintenance] = [searchBox("Find a customer"), leaseList(context), maintenanceCard(context)];

  /** @param {Api.Calendar} calendar @param {Period} period @param {AbortSignal} signal */
  async function showByPack(calendar, period, signal) {
    const query = { first_day: period.first_day, days: DAYS, cursor: route().params.cursor, limit: PAGE_ROWS };
    /** @type {[Api.PagePackDays, Api.Lease[]]} */
    const [packs, leases] = await Promise.all([
      context.api.get("/lease-calendar/batteries", query, signal),
      leasesDuring(context, period, signal),
    ]);
    const paging = h("footer", { class: "paging" }, pageButtons("First", "Next", packs.next_cursor));
    patch(byPack, packCalendar(calendar, packs.items, leases, context), paging);
  }

  /** @param {AbortSignal} signal */
  async function update(signal) {
    const { from, by, q } = route().params;
    const { today } = context.clock;
    const first_day = from && from > today ? from : today;
    /** @type {Api.Calendar} */
    const calendar = await context.api.get("/lease-calendar", { first_day, days: DAYS }, signal);
    const period = { first_day, last_day: calendar.days[DAYS - 1] };
    const isByPack = by === "pack" && !q;
    await Promise.all([
      isByPack ? showByPack(calendar, period, signal) : list.update(period, signal),
      maintenance.update(signal),
    ]);
    const models = calendar.items.map((item) => item.battery_model);
    const turn = (/** @type {number} */ days) => () => go(hrefWith({ from: addDays(first_day, days) }));
    const label = context.may("operator") ? "New lease…" : "Ask for a quote…";
    const controls = models.length > 0 && [
      iconButton("left", "Earlier", turn(-DAYS), { disabled: first_day === today }),
      iconButton("right", "Later", turn(DAYS)),
      button(label, () => askLease(context, models, first_day), "primary"),
    ];
    patch(head, heading("Leases", periodOf(period)), h("div", { class: "controls" }, controls));
    const title = heading("Free to promise", "Packs idle on each day; rearranging may free more");
    patch(free, models.length ? [title, modelCalendar(calendar, context)] : empty("No packs to lease", NO_POOL));
    search.update();
    patch(filters, !q && h("div", { class: "controls" }, choices(isByPack)));
    byPack.hidden = !isByPack;
    list.element.hidden = isByPack;
    maintenance.element.hidden = models.length === 0;
  }

  const promised = h(
    "section",
    { class: "card" },
    heading("Promised", null, filters, search.element),
    list.element,
    byPack,
  );
  return { element: h("div", { class: "view page" }, head, free, promised, maintenance.element), update };
}

/** @param {boolean} isByPack */
const choices = (isByPack) => [
  !isByPack &&
    segments("Which leases", "show", [
      ["", "These days"],
      ["trouble", "Short or overdue"],
      ["past", "Past"],
    ]),
  segments("Arranged by", "by", [
    ["", "By lease"],
    ["pack", "By pack"],
  ]),
];
