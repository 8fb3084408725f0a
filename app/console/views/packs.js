// Packs: search and filter them, and open one beside the list.

import { h, patch } from "../core/dom.js";
import { go, href, hrefWith, route } from "../core/router.js";
import { pageButtons, searchBox, segments } from "../ui/filters.js";
import { empty, heading, select, table } from "../ui/parts.js";
import { packPanel } from "./pack-panel.js";
import { percent, placeOf, readinessOf } from "./pack-words.js";

/** @import { Context, ViewMaker } from "../core/context.js" */

const PAGE_ROWS = 50;
const HOUR_MS = 3_600_000;

/** @param {string} label @param {string} parameter @param {Record<string, string>} choices beside none @param {string} none */
function filter(label, parameter, none, choices) {
  const onchange = (/** @type {{target: HTMLSelectElement}} */ { target }) =>
    go(hrefWith({ cursor: null, [parameter]: target.value }));
  return select({ "aria-label": label, onchange }, [["", none], ...Object.entries(choices)], route().params[parameter]);
}

const filters = () => [
  segments("Which packs", "show", [
    ["", "All"],
    ["missing", "Missing"],
    ["faulty", "Faulty"],
  ]),
  filter("Last seen", "unseen", "Seen at any time", {
    1: "Unseen for an hour",
    24: "Unseen for a day",
    168: "Unseen for a week",
  }),
  filter("Health", "health", "Any health", { 70: "Health below 70%", 80: "Health below 80%", 90: "Health below 90%" }),
];

/** @type {ViewMaker} */
export function packsView(context) {
  const search = searchBox("Find a pack");
  const [choices, list] = [h("div", { class: "controls padded" }), h("div", { class: "scrolling" })];
  const [panel, paging] = [packPanel(context), h("footer", { class: "paging" })];
  const side = h("aside", { class: "card side" }, panel.element);

  /** @param {AbortSignal} signal */
  async function update(signal) {
    const { show, unseen, health, q, cursor, pack } = route().params;
    search.update();
    patch(choices, filters());
    side.hidden = !pack;
    const query = {
      missing: show === "missing" || null,
      faulty: show === "faulty" || null,
      not_seen_since: Number(unseen) ? new Date(context.clock.nowMs() - Number(unseen) * HOUR_MS).toISOString() : null,
      health_below_percent: health,
      search: q,
    };
    /** @type {[Api.PageBattery, unknown]} */
    const [page] = await Promise.all([
      context.api.get("/batteries", { ...query, cursor, limit: PAGE_ROWS }, signal),
      pack && panel.update(signal),
    ]);
    const nothing = Object.values(query).some(Boolean)
      ? empty("No pack matches", null, h("a", { class: "button", href: href("packs") }, "Show all"))
      : empty("No packs yet", "Each pack that is registered, or that a station lists, appears here.");
    patch(list, page.items.length ? rows(page.items, context) : nothing);
    patch(paging, pageButtons("First", "Next", page.next_cursor));
  }

  const main = h("section", { class: "card panel" }, heading("Packs", null, search.element), choices, list, paging);
  return { element: h("div", { class: "view split" }, main, side), update };
}

/** @param {Api.Battery[]} packs @param {Context} context */
const rows = (packs, context) =>
  table(
    "All packs",
    [
      { head: "Pack", cell: ({ id }) => h("a", { href: hrefWith({ pack: id }) }, id) },
      { head: "Place", cell: (pack) => placeOf(pack, context) },
      { head: "Model", cell: (pack) => h("span", { class: "whole" }, context.modelNames([pack.model])) },
      { head: "Last reading", cell: (pack) => percent(pack.soc_percent), numeric: true },
      { head: "Health", cell: (pack) => percent(pack.health_percent), numeric: true },
      { head: "Ready", cell: (pack) => readinessOf(pack, context), numeric: true },
      { head: "Last seen", cell: (pack) => context.clock.time(pack.last_seen_at), numeric: true },
    ],
    packs,
    ({ id }) => ({
      "data-key": id,
      class: "choosable",
      "aria-current": id === route().params.pack && "true",
      onclick: () => go(hrefWith({ pack: id })),
    }),
  );
