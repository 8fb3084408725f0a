// Leases: what can still be promised on each day, what each pack will be doing, and the leases themselves.

import { h, patch } from "../core/dom.js";
import { addDays, counted, number, words } from "../core/format.js";
import { go, hrefWith, route } from "../core/router.js";
import { pageButtons, segments } from "../ui/filters.js";
import { badge, button, empty, heading, iconButton, table } from "../ui/parts.js";
import { askLease, leaseActions, periodOf } from "./lease-actions.js";
import { modelCalendar, packCalendar } from "./lease-calendar.js";

/** @import { Context, ViewMaker } from "../core/context.js" */
/** @import { Tone } from "../ui/parts.js" */

const DAYS = 28;
const PAGE_ROWS = 50;

/** @type {Record<Api.Lease["status"], Tone>} */
const TONES = { booked: "info", active: "good", overdue: "bad", returned: "plain", cancelled: "plain", lapsed: "warn" };

/** @type {ViewMaker} */
export function leasesView(context) {
  const element = h("div", { class: "view page" });

  /** @param {AbortSignal} signal */
  async function update(signal) {
    const { from, by, cursor } = route().params;
    const { today } = context.clock;
    const first_day = from && from > today ? from : today;
    /** @type {Api.Calendar} */
    const calendar = await context.api.get("/lease-calendar", { first_day, days: DAYS }, signal);
    const last_day = calendar.days[DAYS - 1];
    /** @type {[Api.PageLease, Api.PageLease | false, Api.PagePackDays | false]} */
    const [current, overdue, packs] = await Promise.all([
      context.api.all("/leases", { first_day, last_day }, signal),
      first_day === today && context.api.all("/leases", { status: "overdue" }, signal),
      by === "pack" &&
        context.api.get("/lease-calendar/batteries", { first_day, days: DAYS, cursor, limit: PAGE_ROWS }, signal),
    ]);
    const leases = [...(overdue ? overdue.items : []), ...current.items];
    const models = calendar.items.map((item) => item.battery_model);
    const turn = (/** @type {number} */ days) => () => go(hrefWith({ from: addDays(first_day, days) }));
    const controls = [
      iconButton("left", "Earlier", turn(-DAYS), { disabled: first_day === today }),
      iconButton("right", "Later", turn(DAYS)),
      button(
        context.may("operator") ? "New lease…" : "Ask for a quote…",
        () => askLease(context, models, first_day),
        "primary",
      ),
    ];
    if (models.length === 0 && leases.length === 0) {
      const how = "Packs whose pool is “lease” can be promised for days at a time. Dispatch never issues them.";
      return patch(element, h("div", { class: "card" }, empty("No packs to lease", how)));
    }
    const title = heading("Leases", `${periodOf({ first_day, last_day })} ${last_day.slice(0, 4)}`);
    patch(
      element,
      h("div", { class: "page-head" }, title, h("div", { class: "controls" }, controls)),
      h(
        "section",
        { class: "card" },
        heading("Free to promise", "Packs idle on each day; rearranging may free more"),
        modelCalendar(calendar),
      ),
      h(
        "section",
        { class: "card" },
        heading(
          "Promised",
          null,
          segments("Arranged by", "by", [
            ["", "By lease"],
            ["pack", "By pack"],
          ]),
        ),
        packs ? packCalendar(calendar, packs.items, leases) : leaseList(leases, context),
        packs && h("footer", { class: "paging" }, pageButtons("First", "Next", packs.next_cursor)),
      ),
    );
  }

  return { element, update };
}

/** @param {Api.Lease[]} leases @param {Context} context */
function leaseList(leases, context) {
  if (leases.length === 0) return empty("No lease in these days");
  const isTrouble = (/** @type {Api.Lease} */ lease) => Number(lease.at_risk || lease.status === "overdue");
  const isOver = (/** @type {Api.Lease} */ lease) => Number(!!lease.ended_at);
  const status = (/** @type {Api.Lease} */ lease) => [
    badge(words(lease.status), TONES[lease.status]),
    lease.at_risk && [" ", badge(`Lacks ${counted(lease.packs_lacking, "pack")}`, "bad")],
  ];
  return table(
    "Leases",
    [
      { head: "Customer", cell: (lease) => h("span", { title: lease.id }, lease.customer || lease.id) },
      { head: "Status", cell: status },
      { head: "Days", cell: periodOf },
      {
        head: "Packs",
        cell: (lease) => h("span", { title: lease.batteries.join(", ") }, number(lease.packs)),
        numeric: true,
      },
      { head: "Models", cell: (lease) => lease.battery_models.join(" or ") },
      { head: "", cell: (lease) => context.may("operator") && leaseActions(context, lease), numeric: true },
    ],
    leases.toSorted(
      (a, b) => isTrouble(b) - isTrouble(a) || isOver(a) - isOver(b) || a.first_day.localeCompare(b.first_day),
    ),
    (lease) => ({ "data-key": lease.id }),
  );
}
