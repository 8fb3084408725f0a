// Each kind of mark has its own shape as well as its own colour. The map, its legend and the lists draw from here.

/** @typedef {keyof typeof SHAPES} Kind */
/** @typedef {{path: string, colour: string, hollow?: boolean}} Shape A path within ±10, and a variable of the theme. */

const CIRCLE = "M-9 0a9 9 0 1 0 18 0a9 9 0 1 0-18 0";
const SQUARE = "M-6-8h12q2 0 2 2v12q0 2-2 2h-12q-2 0-2-2v-12q0-2 2-2";
const DIAMOND = "M-1.4-10.4q1.4-1.2 2.8 0l9 9q1.2 1.4 0 2.8l-9 9q-1.4 1.2-2.8 0l-9-9q-1.2-1.4 0-2.8z";
const CROSS = "M-8-5l3-3 5 5 5-5 3 3-5 5 5 5-3 3-5-5-5 5-3-3 5-5z";

const SHAPES = {
  stocked: { path: CIRCLE, colour: "good" },
  low: { path: SQUARE, colour: "warn" },
  short: { path: DIAMOND, colour: "bad" },
  unpowered: { path: SQUARE, colour: "bad", hollow: true },
  stale: { path: DIAMOND, colour: "stale", hollow: true },
  bare: { path: CIRCLE, colour: "muted", hollow: true },
  closed: { path: CROSS, colour: "faint" },
  vehicle: { path: "M10 0L-8 8L-4 0L-8-8z", colour: "route" },
  pending: { path: CIRCLE, colour: "route", hollow: true },
  unassigned: { path: "M0-10L10 8H-10z", colour: "bad" },
  existing: { path: CIRCLE, colour: "muted" },
  built: { path: DIAMOND, colour: "good" },
  facility: { path: SQUARE, colour: "stale" },
  covered: { path: CIRCLE, colour: "demand" },
  uncovered: { path: CROSS, colour: "bad" },
};

/** @param {Kind} kind @returns {Shape} */
export const shapeOf = (kind) => SHAPES[kind];

/** The same shape as an icon beside text. @param {Kind} kind */
export function symbol(kind) {
  const { path, colour, hollow } = shapeOf(kind);
  const paint = `var(--${colour})`;
  return svg("-12 -12 24 24", "symbol", { d: path, ...(hollow ? { fill: "none", stroke: paint } : { fill: paint }) });
}

/** @param {string} viewBox @param {string} className @param {Record<string, string>} pathAttributes */
export function svg(viewBox, className, pathAttributes) {
  const make = (/** @type {string} */ tag, /** @type {Record<string, string>} */ attributes) => {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return element;
  };
  const picture = make("svg", { viewBox, class: className, "aria-hidden": "true" });
  picture.append(make("path", pathAttributes));
  return picture;
}
