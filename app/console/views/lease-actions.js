// Quoting and booking a lease, and the steps of its life.

import { ApiError, path } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { addDays, counted, dayName, number } from "../core/format.js";
import { ask } from "../ui/forms.js";
import { button, field, loading, messageOf, notice, toast } from "../ui/parts.js";

/** @import { Context } from "../core/context.js" */

const TYPING_MS = 300;

/** @param {{first_day: string, last_day: string}} period */
export const periodOf = ({ first_day, last_day }) =>
  first_day === last_day ? dayName(first_day) : `${dayName(first_day)} – ${dayName(last_day)}`;

/** @param {Context} context @param {string[]} models @param {string} firstDay */
export function askLease(context, models, firstDay) {
  const mayBook = context.may("operator");
  const whole = { type: "number", min: 1, required: true };
  const start = h("input", { type: "date", min: context.clock.today, value: firstDay, required: true });
  const [days, packs] = [h("input", { ...whole, value: 7 }), h("input", { ...whole, value: 1 })];
  const customer = h("input", { maxlength: 500 });
  const boxes = models.map((model) => h("input", { type: "checkbox", value: model, checked: true }));
  const choices = boxes.map((box) => h("label", { class: "choice" }, box, box.value));
  const answer = h("div", { role: "status" });
  let edits = 0;

  function terms() {
    const battery_models = boxes.filter((box) => box.checked).map((box) => box.value);
    if (battery_models.length === 0) throw new ApiError(422, "Choose at least one model.");
    return { first_day: start.value, days: Number(days.value), packs: Number(packs.value), battery_models };
  }

  async function quote() {
    const edit = ++edits;
    patch(answer, loading("Asking…"));
    await new Promise((resolve) => setTimeout(resolve, TYPING_MS));
    if (edit !== edits) return;
    try {
      const isComplete = [start, days, packs].every((input) => input.validity.valid);
      const found = isComplete && describeQuote(await context.api.send("POST", "/lease-quotes", terms()));
      if (edit === edits) patch(answer, found);
    } catch (error) {
      if (edit === edits) patch(answer, notice("warn", messageOf(error)));
    }
  }

  async function book() {
    /** @type {Api.Lease} */
    const lease = await context.api.send("POST", "/leases", { ...terms(), customer: customer.value || null });
    toast(`Booked ${counted(lease.packs, "pack")} for ${periodOf(lease)}.`);
    context.refresh();
  }

  const inputs = h(
    "div",
    { class: "stack", oninput: quote },
    h("div", { class: "fields narrow" }, field("First day", start), field("Days", days), field("Packs", packs)),
    h(
      "div",
      { class: "field", role: "group", "aria-label": "Models" },
      h("span", {}, "Any mix of these models"),
      h("div", { class: "controls" }, choices),
    ),
  );
  const content = [mayBook && field("Customer", customer), inputs, answer];
  if (mayBook) ask("New lease", { content, confirm: "Book", submit: book });
  else ask("Quote", { content, confirm: "Done", submit: async () => {} });
  quote();
}

/** @param {Api.Quote} quote */
function describeQuote({ available, shortages, most_packs, earliest_first_day }) {
  const most = most_packs !== null && `These days allow ${counted(most_packs, "pack")} at most. `;
  if (available) return notice("good", h("strong", {}, "It fits. "), most);
  const shortage = (/** @type {Api.Shortage} */ each) => {
    const counts =
      each.packs_wanted === null
        ? "no arrangement fits"
        : `${number(each.packs_wanted)} wanted, ${number(each.packs_available)} available`;
    return h("div", { class: "muted" }, `${periodOf(each)}, ${each.battery_models.join(" or ")}: ${counts}`);
  };
  const later = earliest_first_day && `All of it fits from ${dayName(earliest_first_day)}.`;
  return notice("warn", h("strong", {}, "It does not fit. "), most, later, shortages.slice(0, 3).map(shortage));
}

/** @param {Context} context @param {Api.Lease} lease */
export function leaseActions(context, lease) {
  const name = lease.customer || lease.id;
  const packs = lease.batteries.filter((pack) => !lease.returned_batteries.includes(pack)).join(", ");

  /** @param {string} label @param {string} step @param {string} done @param {() => HTMLElement} content */
  const action = (label, step, done, content) =>
    button(`${label}…`, () =>
      ask(`${label}: ${name}`, {
        content: content(),
        confirm: step === "cancel" ? "Cancel lease" : label,
        look: step === "cancel" ? "danger" : "primary",
        submit: async (values) => {
          await context.api.send("POST", path`/leases/${lease.id}/${step}`, step === "cancel" ? undefined : values);
          toast(`${name}: ${done}.`);
          context.refresh();
        },
      }),
    );

  const nextDay = addDays(lease.last_day, 1);
  const lastDay = () =>
    field("New last day", h("input", { type: "date", name: "last_day", min: nextDay, value: nextDay, required: true }));
  const isBooked = lease.status === "booked";
  const isOut = lease.status === "active" || lease.status === "overdue";
  return h(
    "div",
    { class: "controls" },
    isBooked &&
      lease.first_day <= context.clock.today &&
      action("Hand over", "hand-over", "handed over", () => h("p", {}, `The customer takes ${packs}.`)),
    isOut && action("Take back", "return", "taken back", () => h("p", {}, `These can then be leased again: ${packs}.`)),
    (isBooked || isOut) && action("Extend", "extend", "extended", lastDay),
    isBooked && action("Cancel", "cancel", "cancelled", () => h("p", {}, "Its packs can then be promised to others.")),
  );
}
