// Quoting and booking a lease.

import { ApiError } from "../core/api.js";
import { h } from "../core/dom.js";
import { counted, dayName, periodOf } from "../core/format.js";
import { ask, liveAnswer } from "../ui/forms.js";
import { field, notice, toast } from "../ui/parts.js";
import { shortageWords, withCustomers } from "./lease-words.js";

/** @import { Context } from "../core/context.js" */

/** @param {Context} context @param {string[]} models @param {string} firstDay */
export function askLease(context, models, firstDay) {
  const mayBook = context.may("operator");
  const whole = { type: "number", min: 1, required: true };
  const start = h("input", { type: "date", min: context.clock.today, value: firstDay, required: true });
  const [days, packs] = [h("input", { ...whole, value: 7 }), h("input", { ...whole, value: 1 })];
  const customer = h("input", { maxlength: 500 });
  const boxes = models.map((model) => h("input", { type: "checkbox", value: model, checked: true }));
  const choices = boxes.map((box) => h("label", { class: "choice" }, box, context.modelNames([box.value])));

  function terms() {
    const battery_models = boxes.filter((box) => box.checked).map((box) => box.value);
    if (battery_models.length === 0) throw new ApiError(422, "Choose at least one model.");
    return { first_day: start.value, days: Number(days.value), packs: Number(packs.value), battery_models };
  }

  const answer = liveAnswer("Asking…", async () => {
    const isComplete = [start, days, packs].every((input) => input.validity.valid);
    return isComplete && describeQuote(await context.api.send("POST", "/lease-quotes", terms()), context);
  });

  async function book() {
    try {
      /** @type {Api.Lease} */
      const lease = await context.api.create("/leases", { ...terms(), customer: customer.value || null });
      toast(`Booked ${counted(lease.packs, "pack")} for ${periodOf(lease)}.`);
      context.refresh();
    } catch (error) {
      throw await withCustomers(error, context);
    }
  }

  const inputs = h(
    "div",
    { class: "stack", oninput: answer.update },
    h("div", { class: "fields narrow" }, field("First day", start), field("Days", days), field("Packs", packs)),
    h(
      "div",
      { class: "field", role: "group", "aria-label": "Models" },
      h("span", {}, "Any mix of these models"),
      h("div", { class: "controls" }, choices),
    ),
  );
  const content = [mayBook && field("Customer", customer), inputs, answer.element];
  if (mayBook) ask("New lease", { content, confirm: "Book", submit: book });
  else ask("Quote", { content, confirm: "Done", submit: async () => {} });
  answer.update();
}

/** @param {Api.Quote} quote @param {Context} context */
function describeQuote({ available, shortages, most_packs, earliest_first_day, counts_on_overdue_packs }, context) {
  const most = most_packs !== null && `These days allow ${counted(most_packs, "pack")} at most. `;
  if (counts_on_overdue_packs) {
    const risk = "If they stay out, this customer or an earlier one goes short.";
    return notice("warn", h("strong", {}, "It fits only if overdue packs come back. "), risk);
  }
  if (available) return notice("good", h("strong", {}, "It fits. "), most);
  const shortage = (/** @type {Api.Shortage} */ each) => h("div", { class: "muted" }, shortageWords(each, context));
  const later = earliest_first_day && `All of it fits from ${dayName(earliest_first_day)}.`;
  return notice("warn", h("strong", {}, "It does not fit. "), most, later, shortages.slice(0, 3).map(shortage));
}
