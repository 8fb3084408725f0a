// The first step of an empty installation.

import { ApiError, clientOf, service } from "../core/api.js";
import { may } from "../core/context.js";
import { h, patch } from "../core/dom.js";
import { duration, number } from "../core/format.js";
import { presets } from "../core/presets.js";
import { go, href } from "../core/router.js";
import { form } from "../ui/forms.js";
import { empty, field, heading, messageOf, select } from "../ui/parts.js";
import { stepList } from "./setup.js";

/** @import { Shell } from "../ui/shell.js" */

/** @param {Shell} shell */
export function newNetwork(shell) {
  if (!may(shell.me, "operator")) return empty("No network yet", "Creating one takes an operator’s or an admin’s key.");
  const ownZone = new Intl.DateTimeFormat().resolvedOptions().timeZone;
  const zones = [...new Set(["UTC", ownZone, ...Intl.supportedValuesOf("timeZone")])];
  const zone = select(
    { name: "time_zone" },
    zones.map((each) => [each, each]),
    ownZone,
  );
  const id = h("input", { name: "id", required: true, maxlength: 100, pattern: "[^\\/]+", value: shell.me.network });
  const name = h("input", { name: "name", maxlength: 500, placeholder: "Taipei scooters", oninput: suggestId });
  const speed = h("input", { name: "speed_kmh", type: "number", min: 1, step: "any", required: true });
  const [fleet, usual] = [h("select", { name: "preset", required: true }), h("small")];
  presets().then(offer, (error) => patch(usual, messageOf(error)));
  let suggested = "";

  /** @param {Api.Preset[]} all */
  function offer(all) {
    function describe() {
      const { speed_kmh, swap_seconds, charger_kw } = all[fleet.selectedIndex];
      speed.value = String(speed_kmh);
      patch(
        usual,
        `Unless a station says otherwise, a swap takes ${duration(swap_seconds)}, and a charger gives ${number(charger_kw)} kW.`,
      );
    }
    fleet.append(...all.map((preset) => h("option", { value: preset.id }, preset.name)));
    fleet.onchange = describe;
    describe();
  }

  function suggestId() {
    if (id.value !== suggested) return;
    suggested = (name.value.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? []).join("-");
    id.value = suggested;
  }

  /** @param {Record<string, string>} values */
  async function submit(values) {
    const network = values.id.trim();
    // A PUT would silently reset the settings of a network that has this id.
    shell.networks = (await service.all("/networks")).items;
    if (shell.networks.some((each) => each.id === network)) throw new ApiError(409, "A network has this id already.");
    const settings = {
      name: values.name || null,
      time_zone: values.time_zone,
      preset: values.preset,
      speed_kmh: Number(values.speed_kmh),
    };
    shell.networks.push(await clientOf(network).send("PUT", "", settings));
    go(href("setup", { network, step: "stations" }));
  }

  const content = h(
    "div",
    { class: "fields pairs" },
    field("Name", name),
    field("Id", id, "It goes into the API’s paths, and cannot be changed."),
    field("Time zone", zone, "For opening hours, reports and this console."),
    h("label", { class: "field" }, h("span", {}, "Fleet"), fleet, usual),
    field("Mean speed, km/h", speed, "To estimate drives."),
  );
  const card = h(
    "section",
    { class: "card" },
    heading("Create a network", "A network is one fleet and the stations that serve it."),
    h("div", { class: "padded" }, form({ content, confirm: "Create network", submit })),
  );
  return h("div", { class: "view setup" }, h("nav", { "aria-label": "Steps" }, stepList("network")), card);
}
