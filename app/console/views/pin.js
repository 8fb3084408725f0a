// Pinning a request to a station. The service says what a pin would do before it is made.

import { ApiError, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { counted, duration } from "../core/format.js";
import { ask, liveAnswer } from "../ui/forms.js";
import { notice, toast } from "../ui/parts.js";
import { stationSearch } from "../ui/station-search.js";
import { pauseNotice } from "./change-preview.js";
import { optionsOf } from "./explanation.js";

/** @import { Context } from "../core/context.js" */

/** @param {Context} context @param {Api.SwapRequest} request @param {Api.RequestExplanation | null} explanation */
export function askPin(context, request, explanation) {
  const route = path`/swap-requests/${request.id}/pin`;
  const choices = h("div", { role: "radiogroup", "aria-label": "Station", onchange: () => effect.update() });
  const chosen = () => /** @type {HTMLInputElement | null} */ (choices.querySelector(":checked"))?.value ?? "";
  /** @param {string} station @returns {Promise<Api.PinPreview>} */
  const tryOut = (station) => context.api.send("POST", `${route}/preview`, { station });
  const effect = liveAnswer("Working out the effect…", async () => describe(await tryOut(chosen()), context));

  /** @param {string} id */
  const choice = (id, checked = false) =>
    h(
      "label",
      { class: "choice" },
      h("input", { type: "radio", name: "station", value: id, checked }),
      h("span", {}, context.nameOf(id)),
      h("small", {}, id === request.station && "Its station now"),
    );

  choices.append(...(explanation ? optionsOf(explanation) : []).map((option) => choice(option.station)));
  const search = stationSearch(context, "Find another station", (id) => {
    const listed = [...choices.querySelectorAll("input")].find((input) => input.value === id);
    if (listed) listed.checked = true;
    else choices.append(choice(id, true));
    effect.update();
  });

  /** @param {Record<string, string>} values */
  async function submit({ station }) {
    if (!station) throw new ApiError(422, "Choose a station.");
    const { followed } = await tryOut(station); // again, since the vehicle drives on while the dialog is open
    if (!followed) {
      effect.update();
      throw new ApiError(409, "It is not pinned. Choose another station.");
    }
    await context.api.send("POST", route, { station });
    toast(`${request.vehicle} is pinned to ${context.nameOf(station)}.`);
    context.refresh();
  }

  const note = h("p", { class: "muted" }, "It goes there even beyond a quota, though never out of its range.");
  ask(`Pin ${request.vehicle} to a station`, {
    content: [note, choices, search, effect.element, pauseNotice(context)],
    confirm: "Pin",
    submit,
  });
}

/** @param {Api.PinPreview} preview @param {Context} context */
function describe(preview, { clock }) {
  const { arrives_at = null, wait_seconds = null } = preview;
  if (!preview.followed)
    return notice("warn", h("strong", {}, "The pin would not be followed. "), preview.reason_detail);
  const arrival = `It would arrive at ${clock.time(arrives_at)}`;
  const stock = preview.waits_for_pack && `${stockWords(preview)}. `;
  if (wait_seconds === null) return notice("warn", h("strong", {}, "No swap is in sight. "), stock, `${arrival}.`);
  const trip = `${arrival}, and ${wait_seconds < 1 ? "need not wait" : `wait ${duration(wait_seconds)}`}.`;
  return stock ? notice("warn", h("strong", {}, "It would wait for a pack. "), stock, trip) : notice("good", trip);
}

/** @param {Api.PinPreview} preview */
function stockWords({ ready_packs, packs_per_swap }) {
  if (ready_packs === 0) return "No pack that fits is ready there";
  if (ready_packs >= packs_per_swap) return "Vehicles ahead of it take the packs that are ready";
  return `The station has ${counted(ready_packs, "pack")} ready, and it takes ${packs_per_swap}`;
}
