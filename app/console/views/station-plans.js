// A station's closures and power limits: seeing them, planning one, and calling one off.

import { ApiError, newId, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { amount } from "../core/format.js";
import { ask } from "../ui/forms.js";
import { button, field, notice, toast } from "../ui/parts.js";
import { livePreview, preview } from "./change-preview.js";

/** @import { Context } from "../core/context.js" */
/** @typedef {Api.Closure & {kw?: number}} Plan */
/** @typedef {{noun: string, route: string, previewed: "closures" | "power_limits"}} PlanKind */

const HOUR_MS = 3_600_000;

/** @type {PlanKind} */
export const CLOSURE = { noun: "closure", route: "/closures", previewed: "closures" };
/** @type {PlanKind} */
export const POWER_LIMIT = { noun: "power limit", route: "/power-limits", previewed: "power_limits" };

/**
 * Those that have not ended, soonest first.
 * @param {PlanKind} kind @param {Context} context @param {string} station @param {AbortSignal} signal
 */
export async function comingPlans({ route }, { api, clock }, station, signal) {
  /** @type {{items: Plan[]}} */
  const { items } = await api.all(route, { station }, signal);
  return items
    .filter((plan) => clock.secondsSince(plan.ends_at) < 0)
    .sort((a, b) => Date.parse(a.starts_at) - Date.parse(b.starts_at));
}

/** @param {Plan} plan @param {Context} context */
export const hasBegun = (plan, { clock }) => clock.secondsSince(plan.starts_at) >= 0;

/** @param {Plan} plan @param {Context} context */
export const spanWords = ({ starts_at, ends_at, note }, { clock }) =>
  `from ${clock.time(starts_at)} until ${clock.time(ends_at)}${note ? ` (${note})` : ""}`;

/** @param {Plan} plan @param {Context} context */
function planWords(plan, context) {
  const state = plan.kw === undefined ? "closed" : plan.kw ? `limited to ${amount(plan.kw)} kW` : "without power";
  return `${hasBegun(plan, context) ? "Is" : "Will be"} ${state} ${spanWords(plan, context)}.`;
}

/** @param {PlanKind} kind @param {Plan} plan @param {Context} context */
export function planNotice(kind, plan, context) {
  async function askCallOff() {
    ask(`Call off the ${kind.noun} of ${context.nameOf(plan.station)}?`, {
      content: [
        h("p", {}, `It is planned ${spanWords(plan, context)}.`),
        await preview(context, { [`called_off_${kind.previewed}`]: [plan.id] }),
      ],
      confirm: "Call off",
      submit: async () => {
        await context.api.send("DELETE", kind.route + path`/${plan.id}`);
        toast(`The ${kind.noun} is called off.`);
        context.refresh();
      },
    });
  }
  const isReopened = kind === CLOSURE && hasBegun(plan, context); // that has a button of its own
  const callOff = context.may("operator") && !isReopened && button("Call off…", askCallOff, "link");
  return notice("warn", `${planWords(plan, context)} `, callOff);
}

/** @param {PlanKind} kind @param {Context} context @param {string} station */
export function askPlan(kind, context, station) {
  const [{ clock }, id] = [context, newId()];
  const inHours = (/** @type {number} */ hours) => clock.local(clock.nowMs() + hours * HOUR_MS).replace(" ", "T");
  const time = (/** @type {number} */ hours) =>
    h("input", { type: "datetime-local", value: inHours(hours).slice(0, 16), required: true });
  const [starts, ends, note] = [time(1), time(2), h("input", { maxlength: 500 })];
  const kw = kind === POWER_LIMIT && h("input", { type: "number", min: 0, step: "any", value: 0, required: true });
  const spec = () => ({
    station,
    starts_at: clock.instant(starts.value),
    ends_at: clock.instant(ends.value),
    ...(kw ? { kw: Number(kw.value) } : {}),
  });
  const isSound = () => !!starts.value && ends.value > starts.value && clock.secondsSince(spec().ends_at) < 0;
  const effect = livePreview(context, () => isSound() && { [kind.previewed]: [spec()] });
  const terms = h(
    "div",
    { class: "fields", oninput: effect.update },
    field("From", starts, clock.zone),
    field("Until", ends),
    kw && field("Most power, kW", kw, "Of all its chargers; 0 is a cut. It goes on swapping."),
  );
  ask(`Plan a ${kind.noun} of ${context.nameOf(station)}`, {
    content: [terms, field("Note", note), effect.element],
    confirm: `Plan ${kind.noun}`,
    submit: async () => {
      if (!isSound()) throw new ApiError(422, "It must end after it begins, and later than now.");
      const plan = await context.api.send("PUT", kind.route + path`/${id}`, { ...spec(), note: note.value || null });
      toast(`${context.nameOf(station)}: ${planWords(plan, context)}`);
      context.refresh();
    },
  });
  effect.update();
}
