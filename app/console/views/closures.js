// A station's planned closures: seeing them, planning one, and calling one off.

import { ApiError, newId, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { ask } from "../ui/forms.js";
import { button, field, notice, toast } from "../ui/parts.js";
import { livePreview, preview } from "./change-preview.js";

/** @import { Context } from "../core/context.js" */

const HOUR_MS = 3_600_000;

/** Those that have not ended, soonest first. @param {Context} context @param {string} station @param {AbortSignal} signal */
export async function comingClosures({ api, clock }, station, signal) {
  /** @type {Api.PageClosure} */
  const { items } = await api.all("/closures", { station }, signal);
  return items
    .filter((closure) => clock.secondsSince(closure.ends_at) < 0)
    .sort((a, b) => Date.parse(a.starts_at) - Date.parse(b.starts_at));
}

/** @param {Api.Closure} closure @param {Context} context */
export const hasBegun = (closure, { clock }) => clock.secondsSince(closure.starts_at) >= 0;

/** @param {Api.Closure} closure @param {Context} context */
export const closureWords = ({ starts_at, ends_at, note }, { clock }) =>
  `from ${clock.time(starts_at)} until ${clock.time(ends_at)}${note ? ` (${note})` : ""}`;

/** @param {Api.Closure} closure @param {Context} context */
export function closureNotice(closure, context) {
  async function askCallOff() {
    ask(`Call off the closure of ${context.nameOf(closure.station)}?`, {
      content: [
        h("p", {}, `It is planned ${closureWords(closure, context)}.`),
        await preview(context, { called_off_closures: [closure.id] }),
      ],
      confirm: "Call off",
      submit: async () => {
        await context.api.send("DELETE", path`/closures/${closure.id}`);
        toast("The closure is called off.");
        context.refresh();
      },
    });
  }
  const isOn = hasBegun(closure, context);
  const callOff = context.may("operator") && !isOn && button("Call off…", askCallOff, "link");
  return notice(
    "warn",
    `${isOn ? "Closed as planned," : "Will be closed"} ${closureWords(closure, context)}. `,
    callOff,
  );
}

/** @param {Context} context @param {string} station */
export function askClosure(context, station) {
  const [{ clock }, id] = [context, newId()];
  const inHours = (/** @type {number} */ hours) =>
    clock
      .local(clock.nowMs() + hours * HOUR_MS)
      .slice(0, 16)
      .replace(" ", "T");
  const [starts, ends] = [1, 2].map((hours) =>
    h("input", { type: "datetime-local", value: inHours(hours), required: true }),
  );
  const note = h("input", { maxlength: 500 });
  const spec = () => ({ station, starts_at: clock.instant(starts.value), ends_at: clock.instant(ends.value) });
  const isSound = () => !!starts.value && ends.value > starts.value && clock.secondsSince(spec().ends_at) < 0;
  const effect = livePreview(context, () => isSound() && { closures: [spec()] });
  const times = h(
    "div",
    { class: "fields", oninput: effect.update },
    field("From", starts, clock.zone),
    field("Until", ends),
  );
  ask(`Plan a closure of ${context.nameOf(station)}`, {
    content: [times, field("Note", note), effect.element],
    confirm: "Plan closure",
    submit: async () => {
      if (!isSound()) throw new ApiError(422, "It must end after it begins, and later than now.");
      const closure = await context.api.send("PUT", path`/closures/${id}`, { ...spec(), note: note.value || null });
      toast(`${context.nameOf(station)} is closed ${closureWords(closure, context)}.`);
      context.refresh();
    },
  });
  effect.update();
}
