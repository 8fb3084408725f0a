// A map on a plain canvas. Without the internet, Plotly's maps have no fonts and no symbols but the circle, and
// they need WebGL, which remote desktops often lack.

import { h, patch } from "../core/dom.js";
import { go } from "../core/router.js";
import { iconButton } from "../ui/parts.js";
import { drawMarks, isCrowded } from "./draw.js";
import { drawGround, scaleOf, tileSettings } from "./ground.js";
import { symbol } from "./shapes.js";
import { project, Viewport } from "./viewport.js";

/** @import { Drawn, Mark, Projected } from "./draw.js" */
/** @import { Kind } from "./shapes.js" */
/** @import { Place, Point } from "./viewport.js" */

const CLICK_SLOP_PIXELS = 4;
const FIT_MARGIN_PIXELS = 48;
const KEY_STEP_PIXELS = 60;
const MAX_SEEKING_STEPS = 7;
const ZOOM_STEP = 1.6;

export class MapView {
  #viewport = new Viewport();
  /** @type {Projected[]} */
  #marks = [];
  /** @type {Drawn[]} */
  #drawn = [];
  /** @type {Point[]} */
  #home = [];
  #isAtHome = true; // until the user moves it, it follows the size of the window and of the network
  /** @type {Point | null} */
  #sought = null;
  #picked = "";
  #frame = 0;
  #canvas = h("canvas", { tabindex: 0, role: "application" });
  #tooltip = h("div", { class: "tooltip", hidden: true });
  #scale = h("span", { class: "scale" });
  #legend = h("ul", { class: "legend" });

  /**
   * @param {string} label
   * @param {AbortSignal} closed
   * @param {(place: Place) => void} [onPlace] called for a click anywhere; without it, a click follows a mark's link
   */
  constructor(label, closed, onPlace) {
    this.onPlace = onPlace;
    this.#canvas.ariaLabel = `${label}. Arrow keys move it, plus and minus zoom, Enter picks what is at the centre.`;
    this.element = h(
      "div",
      { class: onPlace ? "map placing" : "map" },
      this.#canvas,
      h(
        "div",
        { class: "zoom" },
        iconButton("plus", "Zoom in", () => this.#move(() => this.#viewport.zoom(ZOOM_STEP))),
        iconButton("minus", "Zoom out", () => this.#move(() => this.#viewport.zoom(1 / ZOOM_STEP))),
        iconButton("frame", "Show everything", () => this.goHome()),
      ),
      h("div", { class: "map-foot" }, this.#legend, h("small", {}, tileSettings.tile_attribution, this.#scale)),
      this.#tooltip,
    );
    const sizes = new ResizeObserver(() => this.#redraw());
    sizes.observe(this.element);
    closed.addEventListener("abort", () => sizes.disconnect());
    addEventListener("themechange", () => this.#redraw(), { signal: closed });
    this.#listenToPointer();
    this.#canvas.addEventListener("keydown", (event) => this.#onKey(event));
  }

  /** @param {Mark[]} marks @param {Place[]} home what "Show everything" frames @param {[Kind, string][]} legend */
  show(marks, home, legend) {
    this.#marks = marks.map((mark) => ({ mark, at: project(mark.place), to: mark.towards && project(mark.towards) }));
    this.#home = home.map(project);
    patch(
      this.#legend,
      legend.map(([kind, name]) => h("li", {}, symbol(kind), name)),
    );
    this.#redraw();
  }

  goHome() {
    this.#isAtHome = true;
    this.#redraw();
  }

  /** Go to a place if it is out of sight or lost in a crowd, unless it was just picked here. @param {Place} place */
  reveal(place) {
    if (this.#picked !== location.hash) this.#sought = project(place);
    this.#picked = "";
    this.#redraw();
  }

  /** @param {Point} point */
  #seek(point) {
    const viewport = this.#viewport;
    if (viewport.shows(viewport.toPixel(point), -30) && !isCrowded(viewport, this.#marks)) return;
    this.#isAtHome = false;
    viewport.centre = point;
    for (let step = 0; step < MAX_SEEKING_STEPS && isCrowded(viewport, this.#marks); step++) viewport.zoom(2.5);
  }

  /** @param {() => unknown} change */
  #move(change) {
    this.#isAtHome = false;
    this.#tooltip.hidden = true;
    change();
    this.#redraw();
  }

  #redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#draw();
    });
  }

  #draw() {
    const [canvas, viewport] = [this.#canvas, this.#viewport];
    const pen = canvas.getContext("2d", { alpha: false });
    if (!pen || canvas.clientWidth === 0) return;
    [viewport.width, viewport.height] = [canvas.clientWidth, canvas.clientHeight];
    const [width, height] = [viewport.width, viewport.height].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    if (this.#isAtHome) viewport.fit(this.#home, FIT_MARGIN_PIXELS, this.#legend.offsetHeight);
    if (this.#sought) this.#seek(this.#sought);
    this.#sought = null;
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    drawGround(pen, viewport, () => this.#redraw());
    this.#drawn = drawMarks(pen, viewport, this.#marks);
    const scale = scaleOf(viewport);
    this.#scale.textContent = scale.label;
    this.#scale.style.width = `${scale.pixels}px`;
    canvas.dataset.marks = String(this.#drawn.length);
  }

  /** The mark under a pixel, or else the nearest within `slack`. @param {Point} pixel @param {number} slack */
  #markAt(pixel, slack) {
    let [found, least] = [/** @type {Drawn | null} */ (null), slack];
    for (const each of this.#drawn) {
      const distance = Math.max(0, Math.hypot(each.x - pixel.x, each.y - pixel.y) - each.radius);
      if (each.mark.describe && distance <= least) [found, least] = [each, distance];
    }
    return found;
  }

  /** @param {Point} pixel @param {number} slack */
  #pick(pixel, slack) {
    const href = this.#markAt(pixel, slack)?.mark.href;
    this.#picked = href ?? "";
    if (this.onPlace) this.onPlace(this.#viewport.toPlace(pixel));
    else if (href) go(href);
  }

  /** @param {Drawn | null} drawn */
  #describe(drawn) {
    this.#tooltip.hidden = !drawn;
    this.#canvas.classList.toggle("over-link", !!drawn?.mark.href);
    if (!drawn) return;
    const [title, ...lines] = drawn.mark.describe?.() ?? [];
    this.#tooltip.replaceChildren(h("strong", {}, title), ...lines.map((line) => h("div", {}, line)));
    const { offsetWidth: width, offsetHeight: height } = this.#tooltip;
    const above = drawn.y - drawn.radius - height - 8;
    this.#tooltip.style.left = `${Math.max(8, Math.min(this.#viewport.width - width - 8, drawn.x - width / 2))}px`;
    this.#tooltip.style.top = `${above > 8 ? above : drawn.y + drawn.radius + 8}px`;
  }

  #listenToPointer() {
    const canvas = this.#canvas;
    const pixelOf = (/** @type {MouseEvent} */ event) => ({ x: event.offsetX, y: event.offsetY });
    /** @type {(Point & {isDrag: boolean}) | null} */
    let held = null;
    canvas.onpointerdown = (event) => {
      if (event.button !== 0 || !event.isPrimary) return;
      held = { ...pixelOf(event), isDrag: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      const pixel = pixelOf(event);
      if (!held) return this.#describe(this.#markAt(pixel, CLICK_SLOP_PIXELS));
      const [right, down] = [pixel.x - held.x, pixel.y - held.y];
      if (!event.isPrimary || (!held.isDrag && Math.hypot(right, down) < CLICK_SLOP_PIXELS)) return;
      held = { ...pixel, isDrag: true };
      this.#move(() => this.#viewport.pan(right, down));
    };
    canvas.onpointerup = (event) => {
      if (held && !held.isDrag) this.#pick(pixelOf(event), CLICK_SLOP_PIXELS);
      held = null;
    };
    canvas.onpointercancel = canvas.onpointerleave = () => {
      held = null;
      this.#describe(null);
    };
    canvas.ondblclick = (event) => this.#move(() => this.#viewport.zoom(ZOOM_STEP, pixelOf(event)));
    canvas.onwheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 33);
      this.#move(() => this.#viewport.zoom(2 ** (-pixels / 300), pixelOf(event)));
    };
  }

  /** @param {KeyboardEvent} event */
  #onKey(event) {
    const viewport = this.#viewport;
    /** @type {Record<string, (() => void) | undefined>} */
    const moves = {
      ArrowLeft: () => viewport.pan(KEY_STEP_PIXELS, 0),
      ArrowRight: () => viewport.pan(-KEY_STEP_PIXELS, 0),
      ArrowUp: () => viewport.pan(0, KEY_STEP_PIXELS),
      ArrowDown: () => viewport.pan(0, -KEY_STEP_PIXELS),
      "+": () => viewport.zoom(ZOOM_STEP),
      "=": () => viewport.zoom(ZOOM_STEP),
      "-": () => viewport.zoom(1 / ZOOM_STEP),
    };
    const move = moves[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (move) this.#move(move);
    else if (event.key === "Enter") this.#pick(viewport.middle, KEY_STEP_PIXELS);
    else if (event.key === "Home") this.goHome();
    else return;
    event.preventDefault();
  }
}
