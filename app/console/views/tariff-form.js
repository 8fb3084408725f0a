// The network's own tariff, and whether its stations plan their charging. The API also sets both by station.

import { path } from "../core/api.js";
import { h } from "../core/dom.js";
import { counted, words } from "../core/format.js";
import { dropZone } from "../ui/drop-zone.js";
import { form } from "../ui/forms.js";
import { button, field, heading, loading, messageOf, notice, toast } from "../ui/parts.js";

/** @import { Context } from "../core/context.js" */

/** @param {Context} context @param {AbortSignal} closed @param {() => void} onSaved */
export function tariffForm(context, closed, onSaved) {
  const body = h("div", { class: "padded stack" }, loading());
  const id = context.overview.network.tariff ?? "default";
  const route = path`/tariffs/${id}`;

  /** @param {string} name @param {unknown} value @param {import("../core/dom.js").Attributes} [more] */
  const amount = (name, value, more) =>
    h("input", { name, type: "number", step: "any", value: String(value ?? ""), ...more });

  /** @param {Partial<Api.TariffPeriod>} period Its days and months are kept as they are. */
  function periodRow({ starts = "", ends = "", price_per_kwh, days, months }) {
    const time = (/** @type {string} */ name, /** @type {string} */ value) =>
      h("input", { name, type: "time", value: value.replace("24:", "00:"), required: true });
    const when = [days?.map(words).join(", "), months && `months ${months.join(", ")}`].filter(Boolean).join("; ");
    /** @type {HTMLElement} */
    const row = h(
      "div",
      { class: "fields" },
      field("From", time("starts", starts), when),
      field("Until", time("ends", ends)),
      field("Price in this period", amount("price", price_per_kwh, { required: true })),
      h("input", { type: "hidden", name: "when", value: JSON.stringify({ days, months }) }),
      h(
        "div",
        { class: "controls" },
        button("Remove", () => row.remove(), "quiet"),
      ),
    );
    return row;
  }

  /** @param {Api.Tariff | undefined} tariff */
  function show(tariff) {
    const { charging, wait_price_per_minute } = context.overview.network;
    const periods = h("div", { class: "stack" }, tariff?.periods.map(periodRow));

    /** @param {Record<string, string>} values @param {FormData} data */
    async function submit(values, data) {
      const [starts, ends, prices, when] = ["starts", "ends", "price", "when"].map((name) =>
        data.getAll(name).map(String),
      );
      const spec = {
        currency: values.currency,
        price_per_kwh: Number(values.base),
        price_per_peak_kw: Number(values.peak),
        periods: starts.map((start, row) => ({
          starts: start,
          ends: ends[row],
          price_per_kwh: Number(prices[row]),
          ...JSON.parse(when[row]),
        })),
      };
      const stored = await context.api.send(tariff ? "PATCH" : "PUT", route, spec);
      const settings = {
        tariff: id,
        charging: "planned" in values ? "planned" : "immediate",
        wait_price_per_minute: values.minute ? Number(values.minute) : null,
      };
      context.overview.network = await context.api.send("PATCH", "", settings);
      toast("Tariff saved.");
      show(stored);
      onSaved();
    }

    /** @param {File} file */
    const addPrices = (file) =>
      context.api.send("POST", `${route}/prices`, file).then(
        (stored) => {
          show(stored);
          onSaved();
        },
        (error) => toast(messageOf(error), "bad"),
      );
    const content = [
      h(
        "div",
        { class: "fields" },
        field("Currency", h("input", { name: "currency", value: tariff?.currency, required: true, maxlength: 20 })),
        field("Price of a kWh", amount("base", tariff?.price_per_kwh, { required: true }), "Outside the periods"),
        field(
          "Price of a peak kW",
          amount("peak", tariff?.price_per_peak_kw || null, { min: 0 }),
          "For the month’s highest",
        ),
        field(
          "Worth of a driver’s minute",
          amount("minute", wait_price_per_minute, { min: 0 }),
          "Higher keeps more packs ready. Empty: the default.",
        ),
      ),
      periods,
      h(
        "label",
        { class: "choice" },
        h("input", { type: "checkbox", name: "planned", checked: charging === "planned" }),
        "Plan charging. Stations must be able to follow a power limit.",
      ),
    ];
    const hint = `With starts_at and price_per_kwh. It has ${counted(tariff?.prices.length ?? 0, "dated price")}.`;
    body.replaceChildren(
      form(
        { content, confirm: "Save", submit },
        button("Add a period", () => periods.append(periodRow({}))),
      ),
      tariff ? dropZone("Drop day-ahead prices here", hint, addPrices) : "",
    );
  }

  context.api.all("/tariffs", {}, closed).then(
    (/** @type {Api.PageTariff} */ { items }) => show(items.find((each) => each.id === id)),
    (error) => body.replaceChildren(notice("bad", messageOf(error))),
  );
  return h("section", { class: "card wide" }, heading("Tariff", "For the stations that have none of their own"), body);
}
