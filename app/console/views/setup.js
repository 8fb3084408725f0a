// Set up: from an empty network to its first request, and importing files at any later time.

import { h, patch } from "../core/dom.js";
import { counted } from "../core/format.js";
import { go, href, route } from "../core/router.js";
import { heading, icon } from "../ui/parts.js";
import { fileExport } from "./export.js";
import { firstRequest } from "./first-request.js";
import { fileImport } from "./import.js";
import { quickStock } from "./quick-stock.js";
import { settingsForm } from "./settings.js";

/** @import { Context, View, ViewMaker } from "../core/context.js" */

const STEPS = { network: "Network", stations: "Stations", packs: "Packs", request: "First request" };
const MORE = {
  vehicles: "Vehicles",
  "battery-models": "Battery models",
  "demand-history": "Demand history",
  export: "Export",
  settings: "Settings",
};

/** @param {string} present @param {Record<string, string | false>} [done] a note on each step that is done */
export function stepList(present, done) {
  const current = (/** @type {string} */ step) => ({ "aria-current": step === present && "step" });
  const steps = Object.entries(STEPS).map(([step, title], index) => {
    const note = done?.[step];
    const mark = note ? h("span", { class: "step done" }, icon("check")) : h("span", { class: "step" }, index + 1);
    const target = done && step !== "network" ? href("setup", { step }) : null;
    const attributes = { class: "step-link", href: target, ...current(step) };
    return h("li", {}, h(target ? "a" : "div", attributes, mark, h("strong", {}, title), h("small", {}, note)));
  });
  const more = Object.entries(MORE).map(([step, title]) =>
    h("li", {}, h("a", { class: "step-link plain", href: href("setup", { step }), ...current(step) }, title)),
  );
  return [h("ol", {}, steps), done && [h("h3", {}, "More"), h("ul", {}, more)]];
}

/**
 * @param {string} step @param {Context} context @param {AbortSignal} closed
 * @returns {[title: string, note: string, content: HTMLElement[], update?: View["update"]]}
 */
function contentOf(step, context, closed) {
  const then = (/** @type {string} */ next) => () => go(href("setup", { step: next }));
  /** @param {Api.ImportReport["kind"]} kind @param {string} columns @param {() => void} [onDone] */
  const file = (kind, columns, onDone) => fileImport(context, kind, columns, closed, onDone);
  switch (step) {
    case "packs": {
      const list = file("batteries", "id, model, capacity_kwh, soc_percent, station", then("request"));
      return [
        "Packs",
        "Dispatch counts on the packs that each station holds.",
        [list, quickStock(context, then("request"))],
      ];
    }
    case "request": {
      const { element, update } = firstRequest(context, closed);
      return [
        "Place a request",
        "Click on the map where a vehicle runs low, and see where it is sent.",
        [element],
        update,
      ];
    }
    case "vehicles":
      return ["Vehicles", "Each names the battery models that it takes.", [file(step, "id, battery_models, range_km")]];
    case "battery-models":
      return ["Battery models", "What each holds, and when it counts as ready.", [file(step, "id, capacity_kwh")]];
    case "demand-history":
      return [
        "Demand history",
        "Past requests let dispatch look ahead from its first day.",
        [file(step, "at, lat, lon")],
      ];
    case "export":
      return ["Export", "For a spreadsheet or a map, or to edit and import again.", [fileExport(context)]];
    case "settings":
      return ["Settings", "They hold from the next tick. The API has further ones.", [settingsForm(context)]];
    default:
      return [
        "Stations",
        "Nothing is written until you have read the dry run.",
        [file("stations", "name, lat, lon", then("packs"))],
      ];
  }
}

/** @type {ViewMaker} */
export function setupView(context, closed) {
  const [steps, card] = [h("nav", { "aria-label": "Steps" }), h("section", { class: "card" })];
  /** @type {{step: string, closing: AbortController, update?: View["update"]} | undefined} */
  let open;
  let hasRequests = false;

  /** @param {AbortSignal} signal */
  async function update(signal) {
    const { network, stations } = context.overview;
    const packs = stations.reduce((sum, station) => sum + station.packs, 0);
    const step = route().params.step ?? "stations";
    if (step !== open?.step) {
      open?.closing.abort();
      const closing = new AbortController();
      const [title, note, content, updateStep] = contentOf(step, context, AbortSignal.any([closed, closing.signal]));
      card.replaceChildren(heading(title, note), h("div", { class: "padded stack" }, content));
      open = { step, closing, update: updateStep };
    }
    await open.update?.(signal);
    hasRequests ||= (await context.api.get("/swap-requests", { limit: 1 }, signal)).items.length > 0;
    const done = {
      network: network.name || network.id,
      stations: stations.length > 0 && counted(stations.length, "station"),
      packs: packs > 0 && counted(packs, "pack"),
      request: hasRequests && "Placed",
    };
    patch(steps, stepList(step, done));
  }

  return { element: h("div", { class: "view setup" }, steps, card), update };
}
