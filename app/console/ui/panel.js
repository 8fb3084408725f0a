// The frame of a side panel that shows the one thing which a parameter of the URL names.

import { h, patch } from "../core/dom.js";
import { go, hrefWith } from "../core/router.js";
import { empty, heading, iconButton, loading } from "./parts.js";

/** @import { Child } from "../core/dom.js" */

export class Panel {
  #head = h("div");
  #state = h("div");
  #id = "";

  /** @param {string} parameter @param {HTMLElement[]} content */
  constructor(parameter, ...content) {
    this.close = () => go(hrefWith({ [parameter]: null }));
    this.body = h("div", { class: "scrolling stack padded" }, content);
    const onkeydown = (/** @type {KeyboardEvent} */ event) => {
      if (event.key === "Escape") this.close();
    };
    this.element = h("div", { class: "panel", tabindex: -1, onkeydown }, this.#head, this.#state, this.body);
  }

  /** When the selection has changed, the last one's figures and buttons must not stay. @param {string} id @param {string} title */
  begin(id, title) {
    if (id === this.#id) return;
    this.#id = id;
    this.#setTitle(title);
    this.body.scrollTop = 0;
    this.body.hidden = true;
    patch(this.#state, loading());
  }

  /** @param {string} title @param {Child} note */
  show(title, note) {
    this.#setTitle(title, note);
    this.body.hidden = false;
    patch(this.#state);
  }

  /** @param {string} text */
  showMissing(text) {
    this.body.hidden = true;
    patch(this.#state, empty("Not found", text));
  }

  /** @param {string} title @param {Child} [note] */
  #setTitle(title, note) {
    patch(this.#head, heading(title, note, iconButton("close", "Close the panel", this.close)));
  }
}
