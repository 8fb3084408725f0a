// A driver's page, opened as `/driver#key=KEY`. It makes every call that a driver's app needs.

import "../core/theme.js";
import { clientOf, key, path, service } from "../core/api.js";
import { h, patch } from "../core/dom.js";
import { capitalized, counted, duration, number } from "../core/format.js";
import { takeKeyFromLink } from "../core/router.js";

const POLL_MS = 3000;
const main = /** @type {HTMLElement} */ (document.querySelector("main"));
const problem = /** @type {HTMLElement} */ (document.getElementById("problem"));

/** @type {Record<string, string>} */
const OBSTACLES = {
  closed: "is closed",
  out_of_range: "is out of range",
  incompatible: "has no pack that fits",
  no_pack_in_time: "has too long a wait",
  barred: "is not open to you",
  quota_full: "is full",
};
/** @type {Partial<Record<Api.SwapRequest["status"], string>>} */
const ENDINGS = {
  completed: "Your swap is done.",
  cancelled: "Your request was cancelled.",
  expired: "Your request has expired.",
};

/** @type {Api.Key | undefined} */
let me;
/** The request that was last seen open, so that the driver is told how it ended. */
let followed = "";
let latestRead = 0;

async function read() {
  const turn = ++latestRead;
  me ??= /** @type {Api.Key} */ (await service.get("/me"));
  const { network, vehicle } = me;
  if (!network || !vehicle) throw new Error("This page needs a driver’s key.");
  const api = clientOf(network);
  /** @type {[Api.DriverOptions, Api.PageSwapRequest]} */
  const [options, requests] = await Promise.all([
    api.get(path`/vehicles/${vehicle}/options`),
    api.get("/swap-requests", { newest_first: true, limit: 1 }),
  ]);
  if (turn !== latestRead) return;
  const [last] = requests.items;
  const open = last && !last.ended_at ? last : null;
  followed = open?.id ?? followed;
  const step = (/** @type {string} */ name) => api.send("POST", path`/swap-requests/${followed}/${name}`, {});

  /** @param {string} [station] the driver's own choice; without one, dispatch chooses */
  async function ask(station) {
    if (open) await step("cancel");
    await api.create("/swap-requests", { vehicle, station }, { wait_seconds: 3 });
  }

  patch(
    main,
    h("h1", {}, h("span", {}, vehicle), h("span", {}, `${Math.round(options.soc_percent)}%`)),
    h("meter", { max: 100, low: 25, optimum: 100, value: options.soc_percent, "aria-label": "Charge" }),
    open ? trip(open, options.items, step) : advice(options, last?.id === followed && ENDINGS[last.status], ask),
    h("h2", {}, open ? "Other stations" : "Stations"),
    h(
      "ol",
      {},
      options.items.filter((each) => each.station !== open?.station).map((each) => station(each, ask)),
    ),
  );
}

/** @param {Api.DriverOptions} options @param {string | false | undefined} news @param {() => Promise<void>} ask */
const advice = (options, news, ask) =>
  h(
    "section",
    { class: options.swap_now && "now", role: "status" },
    news && h("p", {}, news),
    h("h2", {}, options.swap_now ? "Swap now" : "Keep driving"),
    h("p", {}, options.reason),
    button("Find me a station", () => ask(), options.swap_now),
  );

/** @param {Api.SwapRequest} request @param {Api.DriverOption[]} options @param {(name: string) => Promise<void>} step */
function trip(request, options, step) {
  const there = options.find((each) => each.station === request.station);
  const name = there?.name ?? request.station;
  const refusal = request.choice_refused && `The station that you chose ${OBSTACLES[request.choice_refused]}.`;
  const diversion = request.diverted_from.length > 0 && "Your station has changed.";
  const wait =
    request.wait_seconds === null ? "No pack is in sight yet." : `Expected wait: ${duration(request.wait_seconds)}.`;
  const map = there && `https://www.google.com/maps/dir/?api=1&destination=${there.lat},${there.lon}`;
  const isAssigned = request.status === "assigned";
  return h(
    "section",
    { class: "now", role: "status" },
    (refusal || diversion) && h("p", { class: "news" }, refusal || diversion),
    h("h2", {}, name ? `${isAssigned ? "Drive to" : "You are at"} ${name}` : "Looking for a station…"),
    h("p", {}, name ? [isAssigned && there && `${duration(there.drive_seconds)} away. `, wait] : request.reason_detail),
    isAssigned && map && h("a", { class: "button primary", href: map, target: "_blank", rel: "noopener" }, "Navigate"),
    isAssigned && button("I have arrived", () => step("arrive")),
    request.status === "arrived" && button("I have swapped", () => step("complete"), true),
    button("Cancel", () => step("cancel")),
  );
}

/** @param {Api.DriverOption} option @param {(station: string) => Promise<void>} ask */
function station(option, ask) {
  const wait = option.wait_seconds === null ? "no pack in sight" : `wait ${duration(option.wait_seconds)}`;
  const stock = option.ruled_out
    ? `It ${OBSTACLES[option.ruled_out]}`
    : `${counted(option.ready_packs, "pack")} on arrival, ${wait}`;
  return h(
    "li",
    { "data-key": option.station },
    h(
      "div",
      {},
      h("strong", {}, option.name ?? option.station),
      h("small", {}, `${duration(option.drive_seconds)} · ${number(option.drive_km)} km`),
      h("small", {}, stock),
    ),
    !option.ruled_out && button("Go", () => ask(option.station)),
  );
}

/** @param {string} label @param {() => Promise<unknown>} action */
const button = (label, action, isPrimary = false) =>
  h(
    "button",
    { type: "button", class: isPrimary && "primary", "data-key": label, onclick: () => attempt(action) },
    label,
  );

/** Act, then show how things stand, or what went wrong. @param {() => Promise<unknown>} [action] */
async function attempt(action) {
  try {
    await action?.();
    await read();
    problem.textContent = "";
  } catch (error) {
    problem.textContent = capitalized(error instanceof Error ? error.message : String(error));
  }
}

const link = takeKeyFromLink();
if (link) key.set(link.key);
addEventListener("hashchange", () => location.reload());
(async () => {
  for (;;) {
    if (!document.hidden) await attempt();
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
})();
