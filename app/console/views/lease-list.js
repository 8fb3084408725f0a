// The leases themselves: those of the calendar's days, those in trouble, past ones, or what a search finds.

import { h, patch } from "../core/dom.js";
import { counted, number, periodOf, words } from "../core/format.js";
import { route } from "../core/router.js";
import { pageButtons } from "../ui/filters.js";
import { badge, empty, table } from "../ui/parts.js";
import { leaseActions } from "./lease-actions.js";
import { leaseName } from "./lease-words.js";

/** @import { Context } from "../core/context.js" */
/** @import { Tone } from "../ui/parts.js" */
/** @typedef {{first_day: string, last_day: string}} Period */

const PAGE_ROWS = 50;

/** @type {Record<Api.Lease["status"], Tone>} */
const TONES = { booked: "info", active: "good", overdue: "bad", returned: "plain", cancelled: "plain", lapsed: "warn" };

/** @param {Api.Lease} lease */
const isTrouble = (lease) => lease.at_risk || lease.status === "overdue";

/** With the overdue ones, whose packs are out today. @param {Context} context @param {Period} period @param {AbortSignal} signal */
export async function leasesDuring({ api, clock }, period, signal) {
  /** @type {[Api.PageLease, Api.PageLease | false]} */
  const [current, overdue] = await Promise.all([
    api.all("/leases", period, signal),
    period.first_day === clock.today && api.all("/leases", { status: "overdue" }, signal),
  ]);
  return [...(overdue ? overdue.items : []), ...current.items];
}

/** @param {Context} context */
export function leaseList(context) {
  const [list, paging] = [h("div", { class: "stacked" }), h("footer", { class: "paging" })];
  // While the list is the same one, a lease that is acted on keeps its place, whatever it has become.
  let shown = { address: "", wasTrouble: new Map(), changed: new Map(), lastChanged: "" };

  /** @param {Period} period @param {AbortSignal} signal @returns {Promise<Api.PageLease>} */
  async function read(period, signal) {
    const { show, q, cursor } = route().params;
    if (q || show === "past") {
      const query = { search: q, open: q ? null : false, newest_first: true, cursor, limit: PAGE_ROWS };
      return context.api.get("/leases", query, signal);
    }
    if (show !== "trouble") return { items: await leasesDuring(context, period, signal), next_cursor: null };
    const filters = [{ at_risk: true }, { status: "overdue" }];
    const pages = await Promise.all(filters.map((filter) => context.api.all("/leases", filter, signal)));
    return { items: pages.flatMap((page) => page.items), next_cursor: null };
  }

  /** @param {Period} period @param {AbortSignal} signal */
  async function update(period, signal) {
    const { show, q } = route().params;
    const page = await read(period, signal);
    if (shown.address !== location.hash) {
      shown = { address: location.hash, wasTrouble: new Map(), changed: new Map(), lastChanged: "" };
    }
    /** @type {Api.Lease[]} */
    const leases = [...new Map([...shown.changed.values(), ...page.items].map((each) => [each.id, each])).values()];
    for (const lease of leases) if (!shown.wasTrouble.has(lease.id)) shown.wasTrouble.set(lease.id, isTrouble(lease));
    const troubleFirst = (/** @type {Api.Lease} */ lease) =>
      `${Number(!shown.wasTrouble.get(lease.id))} ${lease.first_day} ${leaseName(lease)} ${lease.id}`;
    leases.sort((a, b) => troubleFirst(a).localeCompare(troubleFirst(b)));
    const nothing = { past: "No lease has ended yet", trouble: "No lease is short or overdue" }[show ?? ""];
    const title = q ? "No lease matches" : (nothing ?? "No lease in these days");
    patch(list, leases.length ? rows(q || show === "past" ? page.items : leases) : empty(title));
    patch(paging, pageButtons("Newest", "Older", page.next_cursor));
    if (shown.lastChanged && document.activeElement === document.body) {
      /** @type {HTMLElement | null} */ (list.querySelector("[aria-current]"))?.focus({ preventScroll: true });
    }
  }

  /** @param {Api.Lease} lease */
  function remember(lease) {
    shown.changed.set(lease.id, lease);
    shown.lastChanged = lease.id;
  }

  /** @param {Api.Lease[]} leases */
  const rows = (leases) =>
    table(
      "Leases",
      [
        { head: "Customer", cell: leaseName },
        { head: "Status", cell: status },
        { head: "Days", cell: periodOf },
        { head: "Packs", cell: (lease) => h("span", { title: lease.batteries.join(", ") }, packsOf(lease)) },
        { head: "Models", cell: (lease) => context.modelNames(lease.battery_models) },
        { head: "", cell: (lease) => context.may("operator") && leaseActions(context, lease, remember), numeric: true },
      ],
      leases,
      ({ id }) => ({
        "data-key": id,
        tabindex: -1,
        "aria-current": id === (shown.lastChanged || route().params.lease) && "true",
      }),
    );

  return { element: h("div", {}, list, paging), update };
}

/** @param {Api.Lease} lease */
const packsOf = ({ packs, returned_batteries: back, ended_at }) =>
  counted(packs, "pack") + (back.length && !ended_at ? `, ${number(back.length)} back` : "");

/** @param {Api.Lease} lease */
function status({ status, at_risk, packs_lacking, overdue_batteries: awaited }) {
  const lack =
    status === "booked" ? `Lacks ${counted(packs_lacking, "pack")}` : `${counted(packs_lacking, "pack")} unfit`;
  return [
    badge(status === "active" ? "Out" : words(status), TONES[status]),
    at_risk && [" ", badge(lack, "bad")],
    awaited.length > 0 && [" ", badge(`Awaits ${counted(awaited.length, "overdue pack")}`, "warn")],
  ];
}
