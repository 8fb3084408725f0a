// Draws marks, the lines between them, and as many names as fit.

import { shortened } from "../core/format.js";
import { themed } from "../core/theme.js";
import { shapeOf } from "./shapes.js";

/** @import { Kind } from "./shapes.js" */
/** @import { Place, Point, Viewport } from "./viewport.js" */

/**
 * @typedef {object} Mark
 * @property {Kind} kind
 * @property {Place} place
 * @property {number} radius In pixels, where there is room.
 * @property {string} [label]
 * @property {string} [figure] Written inside it.
 * @property {Place} [towards] It points there, along a line.
 * @property {number} [reachKm] The radius of a disc around it.
 * @property {boolean} [selected]
 * @property {boolean} [important] It shrinks less in a crowd, and names keep clear of it.
 * @property {boolean} [highlighted] Its line stands out.
 * @property {() => string[]} [describe] The lines of its tooltip.
 * @property {string} [href] Where a click on it leads.
 */
/** @typedef {{mark: Mark, at: Point, to?: Point}} Projected */
/** @typedef {Point & {mark: Mark, radius: number, to?: Point}} Drawn */

const MAX_LABELS = 80;
const MAX_LINES = 1200;
const LEAST_RADIUS_FOR_SHAPE = 2.5;
const LEAST_RADIUS_FOR_FIGURE = 8;
const CROWDED_SHRINK = 0.6; // below it, no names are drawn
const ROOMY_PIXELS = 46; // between named marks, at which they are drawn at full size

/** @type {Map<string, HTMLCanvasElement>} */
const sprites = new Map();
addEventListener("themechange", () => sprites.clear());

/**
 * Later marks lie on top, and are the first to get their names.
 * @param {CanvasRenderingContext2D} pen
 * @param {Viewport} viewport
 * @param {Projected[]} marks
 * @returns {Drawn[]} those in sight
 */
export function drawMarks(pen, viewport, marks) {
  const all = marks.map(({ mark, at, to }) => {
    const { x, y } = viewport.toPixel(at);
    return { x, y, mark, radius: mark.radius, to: to && viewport.toPixel(to) };
  });
  const visible = all.filter((each) => viewport.shows(each, 20));
  const shrink = shrinkFor(visible.filter((each) => each.mark.label));
  for (const each of visible)
    each.radius = Math.max(
      1.5,
      each.radius * (each.mark.selected ? 1 : each.mark.important ? Math.sqrt(shrink) : shrink),
    );
  drawReach(pen, viewport, all);
  drawLines(
    pen,
    all.filter((each) => each.to && (viewport.shows(each, 0) || viewport.shows(each.to, 0))),
  );
  const isBackground = (/** @type {Drawn} */ { mark }) =>
    !mark.label && !mark.important && !mark.selected && (!mark.describe || visible.length > MAX_LINES);
  for (const each of visible) if (isBackground(each)) drawMark(pen, each);
  drawLabels(pen, viewport, visible, shrink < CROWDED_SHRINK);
  for (const each of visible) if (!isBackground(each)) drawMark(pen, each);
  return visible;
}

/** @param {Viewport} viewport @param {Projected[]} marks */
export function isCrowded(viewport, marks) {
  const named = marks.filter(({ mark }) => mark.label).map(({ at }) => viewport.toPixel(at));
  return shrinkFor(named.filter((pixel) => viewport.shows(pixel, 20))) < CROWDED_SHRINK;
}

/** Marks shrink where they crowd. @param {Point[]} named */
function shrinkFor(named) {
  const cells = new Set(named.map(({ x, y }) => Math.floor(x / ROOMY_PIXELS) * 4096 + Math.floor(y / ROOMY_PIXELS)));
  return Math.max(0.3, Math.min(1, 1.25 * Math.sqrt((cells.size + 4) / (named.length + 4))) ** 1.2);
}

/** @param {CanvasRenderingContext2D} pen @param {Viewport} viewport @param {Drawn[]} marks */
function drawReach(pen, viewport, marks) {
  const pixelsPerKm = 1000 / viewport.metresPerPixel;
  pen.beginPath();
  for (const { x, y, mark } of marks) {
    if (!mark.reachKm) continue;
    pen.moveTo(x, y);
    pen.arc(x, y, mark.reachKm * pixelsPerKm, 0, 2 * Math.PI);
  }
  pen.fillStyle = themed("reach");
  pen.fill();
}

/** Thousands of lines would be a fog, so then only the highlighted are drawn. @param {CanvasRenderingContext2D} pen @param {Drawn[]} marks */
function drawLines(pen, marks) {
  const anyHighlighted = marks.some((each) => each.mark.highlighted);
  pen.strokeStyle = themed("route");
  for (const { x, y, to, mark } of marks) {
    if (!to || (marks.length > MAX_LINES && !mark.highlighted)) continue;
    pen.globalAlpha = mark.highlighted ? 0.95 : anyHighlighted || marks.length > 200 ? 0.28 : 0.5;
    pen.lineWidth = mark.highlighted ? 2 : 1;
    pen.beginPath();
    pen.moveTo(x, y);
    pen.lineTo(to.x, to.y);
    pen.stroke();
  }
  pen.globalAlpha = 1;
}

/** @param {CanvasRenderingContext2D} pen @param {Drawn} drawn */
function drawMark(pen, { x, y, to, radius, mark }) {
  if (mark.selected) {
    pen.beginPath();
    pen.arc(x, y, radius * 1.15 + 5, 0, 2 * Math.PI);
    pen.lineWidth = 2;
    pen.strokeStyle = themed("text");
    pen.stroke();
  }
  if (radius < LEAST_RADIUS_FOR_SHAPE && mark.kind === "vehicle") {
    pen.fillStyle = themed("route");
    pen.fillRect(Math.round(x) - 1, Math.round(y) - 1, 2, 2);
    return;
  }
  const sixteenths = to && mark.kind === "vehicle" ? Math.round((Math.atan2(to.y - y, to.x - x) * 16) / Math.PI) : 0;
  const image = sprite(mark.kind, Math.round(radius * 2) / 2, sixteenths);
  const side = image.width / devicePixelRatio;
  const snapped = (/** @type {number} */ value) => Math.round((value - side / 2) * devicePixelRatio) / devicePixelRatio;
  pen.drawImage(image, snapped(x), snapped(y), side, side);
  if (!mark.figure || radius < LEAST_RADIUS_FOR_FIGURE) return;
  const shape = shapeOf(mark.kind);
  pen.font = `600 ${radius > 13 ? 12 : 10.5}px ${themed("font")}`;
  pen.textAlign = "center";
  pen.fillStyle = themed(shape.hollow ? "text" : `on-${shape.colour}`);
  pen.fillText(mark.figure, snapped(x) + side / 2, snapped(y) + side / 2 + (radius > 13 ? 4.3 : 3.8));
}

/** Copying a small picture is many times quicker than filling its path. @param {Kind} kind @param {number} radius @param {number} sixteenths of a half turn */
function sprite(kind, radius, sixteenths) {
  const name = `${kind} ${radius} ${sixteenths} ${devicePixelRatio}`;
  const known = sprites.get(name);
  if (known) return known;
  const { path, colour, hollow } = shapeOf(kind);
  const image = document.createElement("canvas");
  image.width = image.height = 2 * Math.ceil((radius * 1.35 + 2) * devicePixelRatio);
  const pen = /** @type {CanvasRenderingContext2D} */ (image.getContext("2d"));
  const unit = radius / 9;
  pen.translate(image.width / 2, image.height / 2);
  pen.rotate((sixteenths * Math.PI) / 16);
  pen.scale(unit * devicePixelRatio, unit * devicePixelRatio);
  pen.lineJoin = "round";
  pen.lineWidth = Math.min(hollow ? 3.5 : 3, radius / (hollow ? 1.4 : 3)) / unit;
  pen.strokeStyle = themed(hollow ? colour : "map");
  pen.fillStyle = themed(hollow ? "surface" : colour);
  pen.stroke(new Path2D(path));
  pen.fill(new Path2D(path));
  sprites.set(name, image);
  return image;
}

/** @param {CanvasRenderingContext2D} pen @param {Viewport} viewport @param {Drawn[]} marks @param {boolean} onlySelected */
function drawLabels(pen, viewport, marks, onlySelected) {
  const named = marks.filter((each) => each.mark.label).reverse();
  const taken = marks
    .filter(({ mark }) => mark.label || mark.important)
    .map(({ x, y, radius }) => [x - radius, y - radius, x + radius, y + radius]);
  const isFree = (/** @type {number[]} */ [left, top, right, bottom]) =>
    left > 0 &&
    right < viewport.width &&
    !taken.some((box) => left < box[2] && right > box[0] && top < box[3] && bottom > box[1]);
  pen.textAlign = "left";
  pen.lineJoin = "round";
  pen.lineWidth = 3;
  pen.strokeStyle = themed("map");
  for (const { x, y, radius, mark } of named.slice(0, MAX_LABELS)) {
    if (onlySelected && !mark.selected) continue;
    const text = shortened(mark.label ?? "", 26);
    pen.font = `${mark.selected ? 600 : 500} 11px ${themed("font")}`;
    const width = pen.measureText(text).width;
    const gap = radius + (mark.selected ? 11 : 5);
    const boxes = [
      [x + gap, y - 7],
      [x - gap - width, y - 7],
      [x - width / 2, y + gap - 2],
      [x - width / 2, y - gap - 12],
    ].map(([left, top]) => [left, top, left + width, top + 14]);
    const box = boxes.find(isFree) ?? (mark.selected ? boxes[0] : null);
    if (!box) continue;
    taken.push([box[0] - 4, box[1], box[2] + 4, box[3]]);
    pen.fillStyle = themed(mark.selected ? "text" : "muted");
    pen.strokeText(text, box[0], box[1] + 11);
    pen.fillText(text, box[0], box[1] + 11);
  }
}
