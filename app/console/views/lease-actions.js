// The steps of a lease's life. Each sends the very packs that its dialog shows.

import { ApiError, path } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { addDays, counted, dayName, periodOf } from "../core/format.js";
import { ask } from "../ui/forms.js";
import { button, field, notice, toast } from "../ui/parts.js";
import { stationSearch } from "../ui/station-search.js";
import { leaseName, withCustomers } from "./lease-words.js";

/** @import { Context } from "../core/context.js" */
/** @typedef {(step: string, body: object | undefined, done: string) => Promise<void>} Act */

/** @param {Context} context @param {Api.Lease} lease @param {(changed: Api.Lease) => void} onChanged */
export function leaseActions(context, lease, onChanged) {
  /** @type {Act} */
  async function act(step, body, done) {
    try {
      onChanged(await context.api.send("POST", path`/leases/${lease.id}/${step}`, body));
      toast(`${leaseName(lease)}: ${done}.`);
    } catch (error) {
      throw await withCustomers(error, context);
    } finally {
      context.refresh();
    }
  }

  /**
   * The lease is read again, since a booking elsewhere may just have changed its packs.
   * @param {(lease: Api.Lease, act: Act, context: Context) => unknown} dialog
   */
  const opening = (dialog) => async () => dialog(await context.api.get(path`/leases/${lease.id}`), act, context);
  const isBooked = lease.status === "booked";
  const isOut = lease.status === "active" || lease.status === "overdue";
  return h(
    "div",
    { class: "controls" },
    isBooked && lease.first_day <= context.clock.today && button("Hand over…", opening(askHandOver)),
    isOut && button("Take back…", opening(askReturn)),
    (isBooked || isOut) && button("Extend…", opening(askExtension)),
    isBooked && button("Cancel…", opening(askCancel)),
  );
}

/** @param {Api.Lease} lease @param {Act} act @param {Context} context */
async function askHandOver(lease, act, context) {
  const { batteries, packs, packs_lacking, first_day, last_day } = lease;
  if (batteries.length === 0) throw new ApiError(409, `No pack is free for ${leaseName(lease)} yet.`);
  /** @type {Api.PageLease} */
  const booked = await context.api.all("/leases", { status: "booked", first_day, last_day });
  const place = booked.items.findIndex(({ id }) => id === lease.id); // they come in order of booking
  const waiting = booked.items
    .slice(0, Math.max(place, 0))
    .filter((other) => other.overdue_batteries.length > 0)
    .filter((other) => other.battery_models.some((model) => lease.battery_models.includes(model)));
  const taken = counted(batteries.length, "pack");
  ask(`Hand over: ${leaseName(lease)}`, {
    content: [
      h("p", {}, `The customer takes ${batteries.join(", ")}.`),
      packs_lacking > 0 &&
        notice(
          "warn",
          `It lacks ${packs_lacking} of its ${packs} packs. Handed over now, it becomes a lease of ${taken}.`,
        ),
      waiting.length > 0 &&
        notice("warn", `Booked earlier, and left to wait for overdue packs: ${waiting.map(leaseName).join(", ")}.`),
    ],
    confirm: packs_lacking ? `Hand over ${batteries.length} of ${packs}` : "Hand over",
    submit: () => act("hand-over", { batteries }, `${taken} handed over`),
  });
}

/** @param {Api.Lease} lease @param {Act} act @param {Context} context */
function askReturn(lease, act, context) {
  const out = lease.batteries.filter((pack) => !lease.returned_batteries.includes(pack));
  const box = (/** @type {string} */ pack) =>
    h("label", { class: "choice" }, h("input", { type: "checkbox", name: "pack", value: pack, checked: true }), pack);
  const where = h("p", { class: "muted" }, "They can be leased again from today.");
  /** @type {string | undefined} */
  let station;
  const search = stationSearch(context, "Put them in a station, if you wish", (id) => {
    station = id;
    patch(where, `They go to ${context.nameOf(id)}, and can be leased again from today.`);
  });
  ask(`Take back: ${leaseName(lease)}`, {
    content: [h("div", { class: "controls boxed", role: "group", "aria-label": "Packs" }, out.map(box)), search, where],
    confirm: "Take back",
    submit: async (_, data) => {
      const batteries = data.getAll("pack");
      if (batteries.length === 0) throw new ApiError(422, "Choose at least one pack.");
      await act("return", { batteries, station }, `${counted(batteries.length, "pack")} taken back`);
    },
  });
}

/** @param {Api.Lease} lease @param {Act} act @param {Context} context */
function askExtension(lease, act, { clock }) {
  const earliest = lease.last_day < clock.today ? clock.today : addDays(lease.last_day, 1);
  const input = h("input", { type: "date", name: "last_day", min: earliest, value: earliest, required: true });
  ask(`Extend: ${leaseName(lease)}`, {
    content: field("New last day", input, `It runs ${periodOf(lease)}.`),
    confirm: "Extend",
    submit: ({ last_day }) => act("extend", { last_day }, `extended to ${dayName(last_day)}`),
  });
}

/** @param {Api.Lease} lease @param {Act} act */
const askCancel = (lease, act) =>
  ask(`Cancel: ${leaseName(lease)}`, {
    content: h("p", {}, "Its packs can then be promised to others."),
    confirm: "Cancel lease",
    look: "danger",
    submit: () => act("cancel", undefined, "cancelled"),
  });
