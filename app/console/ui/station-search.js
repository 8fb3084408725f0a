// A box that finds a station by part of its name or id: the keyboard's way to any of thousands.

import { CONDITION_NAMES, conditionOf } from "../core/conditions.js";
import { h, patch } from "../core/dom.js";
import { symbol } from "../map/shapes.js";

/** @import { Context } from "../core/context.js" */

const SHOWN = 8;

/** @param {Api.StationGlance} station @param {string} text */
export const matches = (station, text) =>
  `${station.name ?? ""}\n${station.id}`.toLowerCase().includes(text.trim().toLowerCase());

/** @param {Context} context @param {string} label @param {(id: string) => void} onChosen */
export function stationSearch(context, label, onChosen) {
  const listId = `stations-${Math.random().toString(36).slice(2)}`;
  const list = h("div", { role: "listbox", id: listId, "aria-label": "Stations" });
  const input = h("input", {
    type: "search",
    role: "combobox",
    placeholder: label,
    autocomplete: "off",
    "aria-label": label,
    "aria-controls": listId,
    "aria-expanded": "false",
    oninput: () => offer(0),
    onblur: clear,
    onkeydown,
  });
  /** @type {Api.StationGlance[]} */
  let found = [];
  let active = 0;

  /** @param {number} index */
  function offer(index) {
    found = input.value
      ? context.overview.stations.filter((station) => matches(station, input.value)).slice(0, SHOWN)
      : [];
    active = (index + found.length) % (found.length || 1);
    input.ariaExpanded = String(found.length > 0);
    input.setAttribute("aria-activedescendant", found.length ? `${listId}-${active}` : "");
    patch(list, found.map(option), !!input.value && found.length === 0 && h("p", {}, "No station matches."));
  }

  /** @param {Api.StationGlance} station @param {number} index */
  function option(station, index) {
    const condition = conditionOf(station);
    return h(
      "div",
      {
        role: "option",
        id: `${listId}-${index}`,
        "aria-selected": String(index === active),
        onclick: () => choose(station),
      },
      symbol(condition),
      h("span", {}, station.name || station.id),
      h("small", {}, CONDITION_NAMES[condition]),
    );
  }

  function clear() {
    input.value = "";
    offer(0);
  }

  /** @param {Api.StationGlance} station */
  function choose(station) {
    clear();
    onChosen(station.id);
  }

  /** @param {KeyboardEvent} event */
  function onkeydown(event) {
    if (event.isComposing) return;
    if (event.key === "ArrowDown" || event.key === "ArrowUp") offer(active + (event.key === "ArrowDown" ? 1 : -1));
    else if (event.key !== "Enter") return;
    else if (found[active]) choose(found[active]);
    event.preventDefault();
  }

  list.onmousedown = (event) => event.preventDefault(); // or the box would lose the focus, and clear, before the click
  return h("div", { class: "search" }, input, list);
}
