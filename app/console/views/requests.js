// Requests: search and filter them, newest first, and open one beside the list.

import { h, patch } from "../core/dom.js";
import { duration, words } from "../core/format.js";
import { go, href, hrefWith, route } from "../core/router.js";
import { pageButtons, searchBox, segments } from "../ui/filters.js";
import { empty, heading, table } from "../ui/parts.js";
import { isServed, requestPanel, statusBadge } from "./request-panel.js";

/** @import { Query } from "../core/api.js" */
/** @import { Context, ViewMaker } from "../core/context.js" */

const PAGE_ROWS = 50;

/** @type {[name: string, label: string, query: Query][]} */
const FILTERS = [
  ["", "All", {}],
  ["open", "Open", { open: true }],
  ["unassigned", "Unassigned", { status: "unassigned" }],
  ["completed", "Completed", { status: "completed" }],
  ["dropped", "Cancelled or expired", { status: ["cancelled", "expired"] }],
];

/** @type {ViewMaker} */
export function requestsView(context, closed) {
  const search = searchBox("Vehicle, station or request");
  const [filters, list, paging] = [h("div"), h("div", { class: "scrolling" }), h("footer", { class: "paging" })];
  const panel = requestPanel(context, closed);
  const side = h("aside", { class: "card side" }, panel.element);
  const main = h("section", { class: "card panel" }, heading("Requests", null, filters, search.element), list, paging);

  /** @param {AbortSignal} signal */
  async function update(signal) {
    const { show, q, cursor, request } = route().params;
    search.update();
    patch(
      filters,
      segments(
        "Status",
        "show",
        FILTERS.map(([name, label]) => [name, label]),
      ),
    );
    side.hidden = !request;
    const filter = FILTERS.find(([name]) => name === show)?.[2];
    const query = { ...filter, search: q, cursor, newest_first: true, limit: PAGE_ROWS };
    /** @type {[Api.PageSwapRequest, unknown]} */
    const [page] = await Promise.all([
      context.api.get("/swap-requests", query, signal),
      request && panel.update(signal),
    ]);
    const nothing =
      show || q
        ? empty("No request matches", null, h("a", { class: "button", href: href("requests") }, "Show all"))
        : empty("No requests yet", "When a vehicle asks for a station, its request appears here.");
    patch(list, page.items.length ? rows(page.items, context) : nothing);
    patch(paging, pageButtons("Newest", "Older", page.next_cursor));
  }

  return { element: h("div", { class: "view split" }, main, side), update };
}

/** @param {Api.SwapRequest[]} requests @param {Context} context */
function rows(requests, context) {
  const { clock } = context;
  const target = (/** @type {Api.SwapRequest} */ { id }) => hrefWith({ request: id });
  const place = (/** @type {Api.SwapRequest} */ { station, status, reason, pinned_station: pinned }) => {
    const none = status === "pending" && context.overview.network.paused ? "Dispatch is paused" : "–";
    return [
      station && !reason ? context.nameOf(station) : h("span", { class: "muted" }, reason ? words(reason) : none),
      !!pinned && h("small", {}, pinned === station ? " · pinned" : ` · pinned to ${context.nameOf(pinned)}`),
    ];
  };
  return table(
    "Requests",
    [
      { head: "Vehicle", cell: (each) => h("a", { href: target(each) }, each.vehicle) },
      { head: "Status", cell: (each) => statusBadge(each.status) },
      { head: "Station", cell: place },
      { head: "Charge", cell: (each) => `${Math.round(each.soc_percent)}%`, numeric: true },
      { head: "Asked", cell: (each) => clock.time(each.requested_at), numeric: true },
      { head: "Arrival", cell: (each) => clock.time(isServed(each) ? each.arrives_at : null), numeric: true },
      { head: "Wait", cell: (each) => duration(isServed(each) ? each.wait_seconds : null), numeric: true },
    ],
    requests,
    (each) => ({
      "data-key": each.id,
      class: "choosable",
      "aria-current": each.id === route().params.request && "true",
      onclick: () => go(target(each)),
    }),
  );
}
