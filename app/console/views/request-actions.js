// Pinning, releasing and cancelling a request.

import { ApiError, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { ask } from "../ui/forms.js";
import { button, toast } from "../ui/parts.js";
import { stationSearch } from "../ui/station-search.js";
import { optionsOf, verdictOf } from "./explanation.js";

/** @import { Context } from "../core/context.js" */

/** @param {Context} context @param {Api.SwapRequest} request @param {Api.RequestExplanation | null} explanation */
export function requestActions(context, request, explanation) {
  if (request.ended_at || !context.may("fleet")) return null;

  /** @param {string} step @param {string} done @param {object} [body] */
  async function act(step, done, body) {
    await context.api.send("POST", path`/swap-requests/${request.id}/${step}`, body);
    toast(done);
    context.refresh();
  }

  /** @param {string} id @param {string} note */
  const choice = (id, note, checked = false) =>
    h(
      "label",
      { class: "choice" },
      h("input", { type: "radio", name: "station", value: id, checked }),
      h("span", {}, context.nameOf(id)),
      h("small", {}, id === request.station ? `Its station now · ${note}` : note),
    );

  function askPin() {
    const options = explanation ? optionsOf(explanation) : [];
    const choices = h("div", { role: "radiogroup", "aria-label": "Station" });
    choices.append(...options.map((option) => choice(option.station, verdictOf(option))));
    const search = stationSearch(context, "Find another station", (id) => {
      const listed = [...choices.querySelectorAll("input")].find((input) => input.value === id);
      if (listed) listed.checked = true;
      else choices.append(choice(id, "", true));
    });
    const note = h("p", { class: "muted" }, "It goes there even beyond a quota, though never out of its range.");
    ask(`Pin ${request.vehicle} to a station`, {
      content: [note, choices, search],
      confirm: "Pin",
      submit: async ({ station }) => {
        if (!station) throw new ApiError(422, "Choose a station.");
        await act("pin", `${request.vehicle} is pinned to ${context.nameOf(station)}.`, { station });
      },
    });
  }

  const askCancel = () =>
    ask(`Cancel the request of ${request.vehicle}?`, {
      content: h("p", {}, "Its place in the queue goes to others. The vehicle will have to ask again."),
      confirm: "Cancel request",
      look: "danger",
      submit: () => act("cancel", `The request of ${request.vehicle} is cancelled.`),
    });

  const isHeld = !!request.pinned_station || request.barred_stations.length > 0 || request.status === "assigned";
  return h(
    "div",
    { class: "controls" },
    context.may("operator") && [
      button("Pin…", askPin),
      isHeld && button("Release", () => act("release", `The next tick chooses afresh for ${request.vehicle}.`)),
    ],
    button("Cancel request…", askCancel),
  );
}
