// Planning vans' routes, printing their stops, and ticking those off. The plan is kept in this browser.

import { h, patch } from "../core/dom.js";
import { counted, duration, number } from "../core/format.js";
import { form } from "../ui/forms.js";
import { button, field, heading, notice, select, table, toast } from "../ui/parts.js";

/** @import { Context } from "../core/context.js" */
/** @import { Mark } from "../map/draw.js" */
/** @typedef {{done: number, part: number, aboard: Record<string, string[]>}} Progress Stops and cargoes ticked off, and ids by model. */
/** @typedef {{plan: Api.TransferPlan, progress: Progress[]}} Kept */

/**
 * @param {Context} context @param {() => void} onChange @param {() => void} onFinished
 * @param {() => Promise<void>} whenFree the service makes one plan at a time
 */
export function vanPlan(context, onChange, onFinished, whenFree) {
  const item = `swapdispatch.vans.${context.overview.network.id}.${context.overview.network.created_at}`;
  /** @type {Kept | null} */
  let kept = JSON.parse(localStorage.getItem(item) ?? "null");
  const routes = h("div", { class: "stack printed" });
  const element = h(
    "section",
    { class: "card wide", hidden: !context.may("operator") },
    heading("Vans", "Routes that take packs where they belong, and faulty or worn ones to the depot"),
    h("div", { class: "padded stack" }, planForm(context, ask), routes),
  );

  /** @param {unknown} spec */
  async function ask(spec) {
    const loaded = kept?.progress.some(
      ({ done }, van) => done > 0 && kept?.plan.routes[van].stops[done - 1].packs_aboard,
    );
    if (loaded && !confirm("A van of the present plan still has packs aboard. Replace the plan?")) return;
    await whenFree();
    /** @type {Api.TransferPlan} */
    const plan = await context.api.send("POST", "/transfer-plans", spec);
    kept = { plan, progress: plan.routes.map(() => ({ done: 0, part: 0, aboard: {} })) };
    show();
  }

  /** Each cargo is a transfer. One that is refused stops there, and the next try goes on from it. @param {Api.VanStop} stop @param {Progress} progress */
  async function tickOff(stop, progress) {
    const cargoes = [
      ...stop.unload.map((cargo) => ({ cargo, loads: false })),
      ...stop.load.map((cargo) => ({ cargo, loads: true })),
    ];
    try {
      for (const { cargo, loads } of cargoes.slice(progress.part)) {
        const { packs, battery_model, batteries } = cargo;
        const aboard = progress.aboard[battery_model ?? ""] ?? [];
        if (loads) {
          /** @type {Api.Transfer} */
          const moved = await context.api.create("/transfers", {
            from_station: stop.station,
            packs,
            battery_model,
            batteries,
          });
          progress.aboard[battery_model ?? ""] = [...aboard, ...moved.batteries];
        } else if (stop.station) {
          const named = aboard.length >= packs ? aboard.slice(0, packs) : null;
          await context.api.create("/transfers", { to_station: stop.station, packs, battery_model, batteries: named });
          progress.aboard[battery_model ?? ""] = aboard.slice(named ? packs : 0);
        }
        progress.part++;
      }
      Object.assign(progress, { done: progress.done + 1, part: 0 });
    } finally {
      show();
      context.refresh();
    }
    if (kept?.progress.every(({ done }, van) => done === kept?.plan.routes[van].stops.length)) {
      toast("Every stop is done.");
      onFinished();
    }
  }

  /** @param {Api.VanTour} route @param {Progress} progress */
  function stopList(route, progress) {
    const words = (/** @type {Api.Cargo[]} */ cargoes) =>
      cargoes
        .map(({ packs, battery_model, batteries }) =>
          batteries
            ? `Faulty or worn: ${batteries.join(", ")}`
            : `${packs} × ${context.modelNames([battery_model ?? ""])}`,
        )
        .join("; ");
    const state = (/** @type {Api.VanStop} */ stop, place = route.stops.indexOf(stop)) =>
      place < progress.done ? "✓" : place === progress.done && button("Done", () => tickOff(stop, progress));
    return [
      h(
        "h3",
        {},
        `${route.van}: ${counted(route.stops.length, "stop")}, ${number(route.km)} km, ${duration(route.seconds)}`,
      ),
      table(
        `Stops of ${route.van}`,
        [
          { head: "After", cell: (stop) => duration(stop.arrives_after_seconds) },
          { head: "Stop", cell: (stop) => (stop.station ? context.nameOf(stop.station) : "Workshop") },
          { head: "Unload", cell: (stop) => words(stop.unload) },
          { head: "Load", cell: (stop) => words(stop.load) },
          { head: "Aboard", cell: (stop) => stop.packs_aboard, numeric: true },
          { head: "Done", cell: (stop) => state(stop), numeric: true },
        ],
        route.stops,
      ),
    ];
  }

  function show() {
    if (!kept) return;
    const { plan, progress } = kept;
    localStorage.setItem(item, JSON.stringify(kept));
    const gain = plan.saving_minutes_a_day
      ? `It should save drivers ${duration(plan.saving_minutes_a_day * 60)} a day`
      : "It fetches faulty and worn packs";
    const saving = `${gain}, for ${duration(plan.van_minutes * 60)} of the vans’ time.`;
    patch(
      routes,
      notice("good", plan.routes.length ? saving : "No move is worth the drive."),
      plan.routes.map((route, van) => h("div", { class: "boxed" }, stopList(route, progress[van]))),
      plan.routes.length > 0 &&
        h(
          "div",
          { class: "controls" },
          button("Print", () => print()),
        ),
    );
    onChange();
  }

  /** An arrow from each stop that is left to the next. @returns {Mark[]} */
  const marks = () =>
    (kept?.plan.routes ?? []).flatMap(({ stops }, van) =>
      stops
        .slice(0, -1)
        .map(
          (place, index) =>
            /** @type {Mark} */ ({ kind: "vehicle", place, radius: 5, towards: stops[index + 1], highlighted: true }),
        )
        .slice(Math.max((kept?.progress[van].done ?? 0) - 1, 0)),
    );

  queueMicrotask(show);
  return { element, marks };
}

/** @param {Context} context @param {(spec: unknown) => Promise<void>} ask */
function planForm(context, ask) {
  const input = (/** @type {string} */ name, /** @type {number} */ value, /** @type {number} */ max) =>
    h("input", { name, value, max, type: "number", min: 1, required: true });
  const depots = select(
    { name: "depot", required: true },
    context.overview.stations.map(({ id }) => [id, context.nameOf(id)]),
  );

  /** @param {Record<string, string>} values */
  function submit({ vans, packs, hours, days, depot }) {
    const { lat, lon } = context.stations.get(depot) ?? {};
    const van = { lat, lon, capacity_packs: Number(packs), shift_seconds: Number(hours) * 3600 };
    return ask({
      vans: Array.from({ length: Number(vans) }, (_, row) => ({ id: `Van ${row + 1}`, ...van })),
      payback_days: Number(days),
    });
  }

  const fields = [
    field("Vans", input("vans", 1, 50)),
    field("Packs in a van", input("packs", 12, 1000)),
    field("Shift, hours", input("hours", 8, 24)),
    field("Depot, beside", depots),
    field("Pays back within, days", input("days", 7, 3650), "Drivers must gain as much time as the vans spend."),
  ];
  return form({ content: h("div", { class: "fields" }, fields), confirm: "Plan routes", submit });
}
