// Pinning, releasing and cancelling a request.

import { path } from "../core/api.js";
import { h } from "../core/dom.js";
import { ask } from "../ui/forms.js";
import { button, toast } from "../ui/parts.js";
import { askPin } from "./pin.js";

/** @import { Context } from "../core/context.js" */

/** @param {Context} context @param {Api.SwapRequest} request @param {Api.RequestExplanation | null} explanation */
export function requestActions(context, request, explanation) {
  if (request.ended_at || !context.may("fleet")) return null;

  /** @param {string} step @param {string} done */
  async function act(step, done) {
    await context.api.send("POST", path`/swap-requests/${request.id}/${step}`);
    toast(done);
    context.refresh();
  }

  const askCancel = () =>
    ask(`Cancel the request of ${request.vehicle}?`, {
      content: h("p", {}, "Its place in the queue goes to others. The vehicle will have to ask again."),
      confirm: "Cancel request",
      look: "danger",
      submit: () => act("cancel", `The request of ${request.vehicle} is cancelled.`),
    });

  const isHeld = !!request.pinned_station || request.barred_stations.length > 0;
  const afresh = request.status === "arrived" ? "It stays where it has arrived." : "The next tick chooses afresh.";
  return h(
    "div",
    { class: "controls" },
    context.may("operator") && [
      button("Pin…", () => askPin(context, request, explanation)),
      isHeld && button("Release", () => act("release", `${request.vehicle} is released. ${afresh}`)),
    ],
    button("Cancel request…", askCancel),
  );
}
