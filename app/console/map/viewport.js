// Web Mercator: the world is the unit square, and a viewport is the part of it that fills the canvas.

/** @typedef {{lat: number, lon: number}} Place */
/** @typedef {{x: number, y: number}} Point */

const EQUATOR_METRES = 40_075_017;
const MAX_LATITUDE = 85.05;
const TILE_PIXELS = 256;
const [MIN_SCALE, MAX_FIT_SCALE, MAX_SCALE] = [1, 14, 19].map((zoom) => TILE_PIXELS * 2 ** zoom);

/** @param {Place} place @returns {Point} */
export function project({ lat, lon }) {
  const radians = (Math.max(-MAX_LATITUDE, Math.min(MAX_LATITUDE, lat)) * Math.PI) / 180;
  return { x: lon / 360 + 0.5, y: 0.5 - Math.asinh(Math.tan(radians)) / (2 * Math.PI) };
}

/** @param {Point} point @returns {Place} */
function unproject({ x, y }) {
  return { lat: (Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) * 180) / Math.PI, lon: (x - Math.floor(x)) * 360 - 180 };
}

export class Viewport {
  centre = { x: 0.5, y: 0.5 };
  scale = MIN_SCALE; // pixels across the world
  width = 0;
  height = 0;

  /** @param {Point} point of the world @returns {Point} */
  toPixel({ x, y }) {
    return {
      x: (x - this.centre.x) * this.scale + this.width / 2,
      y: (y - this.centre.y) * this.scale + this.height / 2,
    };
  }

  /** @param {Point} pixel @returns {Point} */
  toWorld({ x, y }) {
    return {
      x: (x - this.width / 2) / this.scale + this.centre.x,
      y: (y - this.height / 2) / this.scale + this.centre.y,
    };
  }

  /** @param {Point} pixel */
  toPlace(pixel) {
    return unproject(this.toWorld(pixel));
  }

  /** @param {Point} pixel @param {number} margin beyond the edges */
  shows({ x, y }, margin) {
    return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
  }

  get middle() {
    return { x: this.width / 2, y: this.height / 2 };
  }

  get metresPerPixel() {
    return (EQUATOR_METRES * Math.cos((unproject(this.centre).lat * Math.PI) / 180)) / this.scale;
  }

  get tileZoom() {
    return Math.round(Math.log2(this.scale / TILE_PIXELS));
  }

  /** @param {number} right @param {number} down pixels by which the picture moves */
  pan(right, down) {
    const within = (/** @type {number} */ value) => Math.max(0, Math.min(1, value));
    this.centre = { x: within(this.centre.x - right / this.scale), y: within(this.centre.y - down / this.scale) };
  }

  /** @param {number} factor @param {Point} pixel that stays where it is */
  zoom(factor, pixel = this.middle) {
    const held = this.toWorld(pixel);
    this.scale = Math.max(MIN_SCALE, Math.min(MAX_SCALE, this.scale * factor));
    const moved = this.toPixel(held);
    this.pan(pixel.x - moved.x, pixel.y - moved.y);
  }

  /** @param {Point[]} points @param {number} margin in pixels @param {number} foot pixels that are covered */
  fit(points, margin, foot) {
    if (points.length === 0) return;
    const [left, right] = extent(points.map((point) => point.x));
    const [top, bottom] = extent(points.map((point) => point.y));
    const fitting = (/** @type {number} */ pixels, /** @type {number} */ span) =>
      Math.max(pixels - 2 * margin, 0.8 * pixels) / span;
    const scale = Math.min(fitting(this.width, right - left), fitting(this.height - foot, bottom - top), MAX_FIT_SCALE);
    this.centre = { x: (left + right) / 2, y: (top + bottom) / 2 };
    this.scale = Math.max(MIN_SCALE, scale || 0);
    this.pan(0, -foot / 2);
  }
}

/** @param {number[]} values */
const extent = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
