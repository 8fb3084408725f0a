// One pack: where it is, its history, and what an operator can say about it.

import { ApiError, nullIfAbsent, path } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { href, route } from "../core/router.js";
import { ask } from "../ui/forms.js";
import { Panel } from "../ui/panel.js";
import { button, facts, field, notice, toast } from "../ui/parts.js";
import { stationSearch } from "../ui/station-search.js";
import { leaseOverride } from "./lease-words.js";
import { describeEntry, missingFrom, percent, placeOf, readinessOf } from "./pack-words.js";

/** @import { Context, View } from "../core/context.js" */

const FIRST_ENTRIES = 50;
const MOST_ENTRIES = 1000;

/** @param {Context} context @returns {View} */
export function packPanel(context) {
  const [top, history, more] = [h("div", { class: "stack" }), h("ol", { class: "history" }), h("div")];
  const panel = new Panel("pack", top, h("section", {}, h("h3", {}, "History"), history, more));
  let shownInFull = "";

  /** @param {AbortSignal} signal */
  async function update(signal) {
    const id = route().params.pack ?? "";
    panel.begin(id, id);
    /** @type {Api.Battery | null} */
    const pack = await context.api.get(path`/batteries/${id}`, {}, signal).catch(nullIfAbsent);
    if (!pack) return panel.showMissing("There is no such pack in this network.");
    const limit = shownInFull === id ? MOST_ENTRIES : FIRST_ENTRIES;
    /** @type {Api.PageHistoryEntry} */
    const entries = await context.api.get(path`/batteries/${id}/history`, { newest_first: true, limit }, signal);
    panel.show(id, context.modelNames([pack.model]));
    const actions = [
      button(pack.faulty ? "Mark sound…" : "Mark faulty…", () => askFault(context, pack)),
      button("Say where it is…", () => askPlace(context, pack)),
    ];
    patch(top, summary(pack, context), context.may("operator") && h("div", { class: "controls" }, actions));
    const row = (/** @type {Api.HistoryEntry} */ entry) =>
      h("li", {}, h("time", {}, context.clock.time(entry.at)), h("span", {}, describeEntry(entry, context)));
    patch(history, entries.items.length ? entries.items.map(row) : h("li", { class: "muted" }, "Nothing is recorded."));
    const showAll = () => {
      shownInFull = id;
      context.refresh();
    };
    const rest =
      shownInFull === id ? h("small", {}, "The API has older entries.") : button("Show older", showAll, "link");
    patch(more, !!entries.next_cursor && rest);
  }

  return { element: panel.element, update };
}

/** @param {Api.Battery} pack @param {Context} context */
function summary(pack, context) {
  const { clock } = context;
  const place = placeOf(pack, context);
  return [
    !!pack.missing_since && notice("bad", `${missingFrom(pack, context)} since ${clock.time(pack.missing_since)}.`),
    pack.stalled && notice("warn", "Its charge does not rise though others there charge, so it is not counted on."),
    facts([
      ["Place", pack.station ? h("a", { href: href("now", { station: pack.station }) }, place) : place],
      ["Slot", pack.station && pack.slot],
      ["Charge", `${percent(pack.soc_percent)}, read at ${clock.time(pack.soc_at)}`],
      ["Ready", readinessOf(pack, context)],
      ["Health", percent(pack.health_percent)],
      ["Last seen", clock.time(pack.last_seen_at)],
    ]),
  ];
}

/** @param {Context} context @param {Api.Battery} pack */
function askFault(context, { id, faulty }) {
  const [label, override] = [faulty ? "Mark sound" : "Mark faulty", leaseOverride(context, "Mark it anyway")];
  const effect = faulty ? "It can be charged and issued again." : "It is then neither charged, issued nor leased.";
  ask(`${label}: ${id}`, {
    content: [h("p", {}, effect), override.element],
    confirm: label,
    look: faulty ? "primary" : "danger",
    submit: async () => {
      const changed = await override.send("PATCH", path`/batteries/${id}`, { faulty: !faulty });
      toast(`${id} is marked ${changed.faulty ? "faulty" : "sound"}.`);
    },
  });
}

/** @param {Context} context @param {Api.Battery} pack */
function askPlace(context, pack) {
  const said = h("p", { role: "status" }, `Now: ${placeOf(pack, context)}`);
  /** @type {{station: string | null, vehicle: string | null} | undefined} */
  let place;

  /** @param {string | null} station @param {string | null} on @param {string} text */
  function choose(station, on, text) {
    place = { station, vehicle: on };
    if (!on) vehicle.value = "";
    patch(said, `It is ${text}.`);
  }

  const elsewhere = () => choose(null, null, "elsewhere, as in a workshop");
  const vehicle = h("input", { maxlength: 100 });
  vehicle.oninput = () => (vehicle.value ? choose(null, vehicle.value.trim(), `on ${vehicle.value}`) : elsewhere());
  ask(`Where is ${pack.id}?`, {
    content: [
      stationSearch(context, "At a station", (id) => choose(id, null, `at ${context.nameOf(id)}`)),
      field("Or on the vehicle with this id", vehicle),
      h("div", { class: "controls" }, button("Or elsewhere", elsewhere)),
      said,
    ],
    confirm: "Save",
    submit: async () => {
      if (!place) throw new ApiError(422, "Choose a place.");
      const changed = await context.api.send("PATCH", path`/batteries/${pack.id}`, place);
      toast(`${pack.id}: ${placeOf(changed, context)}.`);
      context.refresh();
    },
  });
}
