// Forms that send something: on the page, or in a dialog that asks before an action.

import { ApiError } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { loading, messageOf, notice } from "./parts.js";

/** @import { Child } from "../core/dom.js" */

const TYPING_MS = 300;

/**
 * @typedef {object} FormSpec
 * @property {Child} content
 * @property {string} confirm The label of its button.
 * @property {string} [look]
 * @property {(values: Record<string, string>, data: FormData) => Promise<unknown>} submit A failure is shown in the
 *   form, which keeps what was typed.
 */

/** @param {FormSpec} spec @param {Child} [otherButtons] */
export function form({ content, confirm, look = "primary", submit }, otherButtons) {
  const failure = h("div");
  const send = h("button", { class: look }, confirm);
  const footer = h("footer", { class: "controls" }, otherButtons, send);
  const element = h("form", { class: "stack", onsubmit }, content, failure, footer);

  /** @param {SubmitEvent} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (send.ariaBusy) return;
    send.ariaBusy = "true";
    patch(failure);
    try {
      const data = new FormData(element);
      await submit(/** @type {Record<string, string>} */ (Object.fromEntries(data)), data);
    } catch (error) {
      patch(failure, notice("bad", messageOf(error)));
      if (!(error instanceof ApiError)) throw error;
    } finally {
      send.ariaBusy = null;
    }
  }
  return element;
}

/** @param {string} title @param {FormSpec} spec */
export function ask(title, spec) {
  /** @type {HTMLDialogElement} */
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, h("h2", {}, title));
  const back = h("button", { type: "button", onclick: () => dialog.close() }, "Back");
  dialog.append(form({ ...spec, submit: (...given) => spec.submit(...given).then(() => dialog.close()) }, back));
  document.body.append(dialog);
  dialog.showModal();
}

/**
 * An answer that follows what is being typed or chosen. Only that to the latest change is shown.
 * @param {string} waiting @param {() => Promise<Child>} find
 */
export function liveAnswer(waiting, find) {
  const element = h("div", { class: "stack", role: "status" });
  let edits = 0;

  async function update() {
    const edit = ++edits;
    patch(element, loading(waiting));
    await new Promise((resolve) => setTimeout(resolve, TYPING_MS));
    const content = edit === edits && (await find().catch((error) => notice("warn", messageOf(error))));
    if (edit === edits) patch(element, content);
  }
  return { element, update };
}
