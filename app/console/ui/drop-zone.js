import { h } from "../core/dom.js";
import { icon } from "./parts.js";

/** @import { Child } from "../core/dom.js" */

/** A place to drop a file on, or to press to choose one. @param {string} label @param {Child} hint @param {(file: File) => unknown} onFile */
export function dropZone(label, hint, onFile) {
  const title = h("strong", {}, label);
  /** @type {HTMLInputElement} */
  const input = h("input", { type: "file", class: "unseen", "aria-label": label, onchange: () => take(input.files) });
  const zone = h("label", { class: "drop" }, input, icon("upload"), title, h("small", {}, hint));

  /** @param {FileList | null | undefined} files */
  async function take(files) {
    const chosen = files?.[0];
    if (!chosen) return;
    // A copy, so that what is sent later is what was previewed, even if the file is saved again meanwhile.
    const file = new File([await chosen.arrayBuffer()], chosen.name);
    input.value = ""; // so that the same file can be chosen again once it is mended
    title.textContent = file.name;
    zone.classList.add("filled");
    onFile(file);
  }

  zone.ondragover = (event) => {
    event.preventDefault();
    zone.classList.add("hovered");
  };
  zone.ondragleave = () => zone.classList.remove("hovered");
  zone.ondrop = (event) => {
    event.preventDefault();
    zone.classList.remove("hovered");
    take(event.dataTransfer?.files);
  };
  return zone;
}
