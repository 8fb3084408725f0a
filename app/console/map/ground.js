// What lies under the marks: the operator's tiles if there are any, or else a grid that gives the scale.

import { isDark, themed } from "../core/theme.js";

/** @import { Viewport } from "./viewport.js" */

const KEPT_TILES = 300;
const LEAST_SQUARE_PIXELS = 56;

/** @type {{tile_url: string | null, tile_attribution: string}} */
export const tileSettings = await fetch("console/settings.json").then((response) => response.json());

/** @type {Map<string, HTMLImageElement>} */
const tiles = new Map();

/** A round distance, and its length on the screen. @param {Viewport} viewport */
export function scaleOf(viewport) {
  const least = LEAST_SQUARE_PIXELS * viewport.metresPerPixel;
  const power = 10 ** Math.floor(Math.log10(least));
  const metres = power * ([1, 2, 5].find((step) => step * power >= least) ?? 10);
  return { label: metres < 1000 ? `${metres} m` : `${metres / 1000} km`, pixels: metres / viewport.metresPerPixel };
}

/** @param {CanvasRenderingContext2D} pen @param {Viewport} viewport @param {() => void} redraw */
export function drawGround(pen, viewport, redraw) {
  pen.fillStyle = themed("map");
  pen.fillRect(0, 0, viewport.width + 1, viewport.height + 1); // the last pixel may be a part of one
  if (tileSettings.tile_url) drawTiles(pen, viewport, tileSettings.tile_url, redraw);
  else drawGrid(pen, viewport);
}

/** @param {CanvasRenderingContext2D} pen @param {Viewport} viewport */
function drawGrid(pen, viewport) {
  // A square's width in the world changes with latitude; counted from a nearby corner, that does not make it swim.
  const step = scaleOf(viewport).pixels;
  const cell = 2 ** (3 - viewport.tileZoom) * 4;
  const corner = (/** @type {number} */ value) => Math.round(value / cell) * cell;
  const origin = viewport.toPixel({ x: corner(viewport.centre.x), y: corner(viewport.centre.y) });
  pen.fillStyle = themed("map-grid");
  for (let x = origin.x % step; x < viewport.width; x += step) pen.fillRect(Math.round(x), 0, 1, viewport.height);
  for (let y = origin.y % step; y < viewport.height; y += step) pen.fillRect(0, Math.round(y), viewport.width, 1);
}

/** @param {CanvasRenderingContext2D} pen @param {Viewport} viewport @param {string} template @param {() => void} redraw */
function drawTiles(pen, viewport, template, redraw) {
  const zoom = viewport.tileZoom;
  const count = 2 ** zoom;
  const index = (/** @type {number} */ value) => Math.max(0, Math.min(count - 1, Math.floor(value * count)));
  const first = viewport.toWorld({ x: 0, y: 0 });
  const last = viewport.toWorld({ x: viewport.width, y: viewport.height });
  const side = Math.ceil(viewport.scale / count);
  for (let x = index(first.x); x <= index(last.x); x++) {
    for (let y = index(first.y); y <= index(last.y); y++) {
      const image = tile(template.replace("{z}", `${zoom}`).replace("{x}", `${x}`).replace("{y}", `${y}`), redraw);
      const corner = viewport.toPixel({ x: x / count, y: y / count });
      if (image.naturalWidth) pen.drawImage(image, Math.floor(corner.x), Math.floor(corner.y), side, side);
    }
  }
  // A veil keeps any provider's colours behind ours.
  pen.globalAlpha = isDark() ? 0.78 : 0.5;
  pen.fillRect(0, 0, viewport.width, viewport.height);
  pen.globalAlpha = 1;
}

/** @param {string} url @param {() => void} redraw */
function tile(url, redraw) {
  const image = tiles.get(url) ?? Object.assign(new Image(), { src: url });
  image.onload = redraw;
  tiles.delete(url);
  tiles.set(url, image);
  if (tiles.size > KEPT_TILES) tiles.delete(tiles.keys().next().value ?? "");
  return image;
}
