// Plotly charts in the console's theme. Its script is large, so it is loaded with the first chart.

import { h } from "../core/dom.js";
import { themed } from "../core/theme.js";

/** @typedef {Record<string, any>} Settings */
/** @typedef {{traces: Settings[], layout?: Settings}} Figure */
/** @typedef {{react: (...settings: unknown[]) => Promise<unknown>, purge: (element: Element) => void}} Plotly */

const CONFIG = { displayModeBar: false, typesetMath: false, showTips: false };

/** @type {Promise<Plotly> | undefined} */
let library;

function loadPlotly() {
  library ??= new Promise((resolve, reject) => {
    const onerror = () => {
      library = undefined;
      reject(new Error("The charts' script could not be loaded."));
    };
    const onload = () => resolve(/** @type {any} */ (window).Plotly);
    document.head.append(h("script", { src: "console/plotly.min.js", onload, onerror }));
  });
  return library;
}

/** Plotly reads its labels as markup, so users' text goes through here. @param {string} text */
export const asText = (text) => text.replaceAll(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);

/** @param {Settings} layout */
function styled(layout) {
  const font = { family: themed("font"), size: 12, color: themed("muted") };
  const axis = { fixedrange: true, automargin: true, zeroline: false, gridcolor: themed("line"), ticklabelstandoff: 6 };
  return {
    font,
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    margin: { l: 8, r: 12, t: 8, b: 8 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    hoverlabel: { bgcolor: themed("surface"), bordercolor: themed("edge"), font: { ...font, color: themed("text") } },
    ...layout,
    xaxis: { ...axis, showgrid: false, showspikes: false, ...layout.xaxis },
    yaxis: { ...axis, rangemode: "tozero", ...layout.yaxis },
  };
}

export class Chart {
  /** @type {(() => Figure) | undefined} */
  #describe;
  #drawn = "";

  /** @param {string} label @param {AbortSignal} closed */
  constructor(label, closed) {
    this.element = h("div", { class: "chart", role: "img", "aria-label": label });
    this.closed = closed;
    const sizes = new ResizeObserver(() => this.#draw());
    sizes.observe(this.element);
    addEventListener("themechange", () => this.#draw(), { signal: closed });
    closed.addEventListener("abort", () => {
      sizes.disconnect();
      if (this.#drawn) library?.then((plotly) => plotly.purge(this.element));
    });
  }

  /** @param {() => Figure} describe called again when the theme changes */
  show(describe) {
    this.#describe = describe;
    this.#draw();
  }

  async #draw() {
    if (!this.#describe) return;
    const plotly = await loadPlotly().catch(() => null);
    this.element.classList.toggle("failed", !plotly);
    const { clientWidth: width, clientHeight: height } = this.element;
    if (!plotly || this.closed.aborted || width === 0) return;
    const { traces, layout = {} } = this.#describe();
    const whole = styled({ ...layout, width, height });
    const wanted = JSON.stringify([traces, whole]);
    if (wanted === this.#drawn) return; // drawing again would close the label under the pointer
    this.#drawn = wanted;
    await plotly.react(this.element, traces, whole, CONFIG);
  }
}

/** Ticks for an axis of whole numbers. @param {number} highest */
export const wholeTicks = (highest) => (highest <= 6 ? { dtick: 1, range: [-0.1, Math.max(highest, 2) + 0.3] } : {});
