// Controls whose state is a parameter of the URL. Changing one goes back to the first page.

import { h } from "../core/dom.js";
import { go, hrefWith, replace, route } from "../core/router.js";
import { button } from "./parts.js";

const TYPING_MS = 200;

/** A search box for the parameter `q`. @param {string} placeholder */
export function searchBox(placeholder) {
  let timer = 0;
  const apply = () => element.isConnected && replace(hrefWith({ cursor: null, q: element.value.trim() }));
  const oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(apply, TYPING_MS);
  };
  /** @type {HTMLInputElement} */
  const element = h("input", { type: "search", maxlength: 500, placeholder, "aria-label": "Search", oninput });
  const update = () => {
    if (element !== document.activeElement) element.value = route().params.q ?? "";
  };
  return { element, update };
}

/** One choice among a few. @param {string} label @param {string} parameter @param {[string, string][]} choices value and label */
export const segments = (label, parameter, choices) =>
  h(
    "nav",
    { class: "segments", "aria-label": label },
    choices.map(([value, text]) =>
      h(
        "a",
        {
          href: hrefWith({ cursor: null, [parameter]: value }),
          "aria-current": value === (route().params[parameter] ?? "") && "true",
        },
        text,
      ),
    ),
  );

/** @param {string} first @param {string} next the buttons' labels @param {string | null} cursor of the next page */
export const pageButtons = (first, next, cursor) => [
  !!route().params.cursor && button(first, () => go(hrefWith({ cursor: null }))),
  !!cursor && button(next, () => go(hrefWith({ cursor }))),
];
