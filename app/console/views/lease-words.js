// Leases, their days and their refusals in words.

import { ApiError, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { counted, dayName, number, periodOf } from "../core/format.js";

/** @import { Context } from "../core/context.js" */

const MOST_NAMED = 5;

/** @param {{customer: string | null, first_day: string}} lease */
export const leaseName = ({ customer, first_day }) => customer || `Lease from ${dayName(first_day)}`;

/** @param {Api.Shortage} shortage @param {Context} context */
export function shortageWords(shortage, context) {
  const counts =
    shortage.packs_wanted === null
      ? "no arrangement fits"
      : `${number(shortage.packs_wanted)} wanted, ${number(shortage.packs_available)} available`;
  return `${periodOf(shortage)}, ${context.modelNames(shortage.battery_models)}: ${counts}`;
}

/** The same failure, with customers and days in place of ids. @param {unknown} error @param {Context} context */
export async function withCustomers(error, context) {
  if (!(error instanceof ApiError)) return error;
  /** @type {{reason?: string, leases?: {id: string, packs_lacking?: number}[], shortages?: Api.Shortage[]}} */
  const { reason, leases = [], shortages = [] } = error.problem;
  const nameOf = (/** @type {string} */ id) => context.api.get(path`/leases/${id}`).then(leaseName, () => "a lease");
  const names = await Promise.all(leases.slice(0, MOST_NAMED).map(({ id }) => nameOf(id)));
  const others = leases.length > MOST_NAMED ? ` and ${counted(leases.length - MOST_NAMED, "other")}` : "";
  let text = error.message;
  if (reason === "breaks_leases") text = `This would leave ${names.join(", ")}${others} short of packs.`;
  else if (leases.length) text = `These packs are promised to ${names.join(", ")}${others}, and no others will do.`;
  else if (reason === "not_enough_packs") {
    text = ["There are not enough packs", ...shortages.slice(0, 3).map((each) => shortageWords(each, context))].join(
      ". ",
    );
  } else if (reason === "time_limit") text = "No answer was found in time. Nothing has changed; try again.";
  for (const [quoted, id] of text.matchAll(/(?:the lease )?“(lease_\w+)”/g)) {
    const name = await nameOf(id);
    text = text.replace(quoted, () => name);
  }
  return new ApiError(error.status, text.replace(/the maintenance “[^”]*”/, "maintenance"), error.problem);
}

/**
 * For a dialog whose change may leave leases short: it is refused at first, and can then be forced.
 * @param {Context} context @param {string} label
 */
export function leaseOverride(context, label) {
  const [element, box] = [h("div"), h("input", { type: "checkbox" })];

  /** @param {"PUT" | "PATCH"} method @param {string} route @param {object} body */
  async function send(method, route, body) {
    try {
      const answer = await context.api.send(method, route, body, { force: box.checked });
      context.refresh();
      return answer;
    } catch (error) {
      if (error instanceof ApiError && error.problem.reason === "breaks_leases") {
        element.replaceChildren(h("label", { class: "choice" }, box, `${label}, and flag those leases`));
      }
      throw await withCustomers(error, context);
    }
  }

  function withdraw() {
    box.checked = false;
    element.replaceChildren();
  }
  return { element, send, withdraw };
}
